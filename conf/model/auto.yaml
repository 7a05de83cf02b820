# @package _global_
# dyn_gmm, drift_gmm or transport_gmm: whichever best predicts times and rows that it sets aside.
# Where arms may be compared it is dyn_gmm. A key that you change applies to all three, except that
# spline_sizes is for drift_gmm alone.
defaults:
  - dyn_gmm
  - _self_

K: auto  # or a number, to choose only the model
model:
  name: auto
  auto: true
