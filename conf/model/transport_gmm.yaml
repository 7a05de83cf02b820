# @package _global_
# dyn_gmm's stage 1. Between snapshots, mass travels by optimal transport; no ODE is trained.
defaults:
  - dyn_gmm
  - _self_

model:
  name: transport_gmm
  transport: true
