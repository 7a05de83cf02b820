# @package _global_
# dyn_gmm with means and covariances that are splines of time.
defaults:
  - dyn_gmm
  - _self_

model:
  name: drift_gmm
  mixture:
    spline_sizes: [1, 2, 3, 4, 6, 9]  # BIC picks one for the means and one for the covariances
    shrinkage: 30                     # this start pools the weights over time, so it is the steadier
