# @package _global_
# The paper's recipe and hyperparameters, to the letter.
defaults:
  - dyn_gmm
  - _self_

ridge: 1.0e-2
bandwidth_scale: 1.0
model:
  name: dyn_gmm_paper
  mixture:
    standardise: false
    covariance: full
    em_steps: 0
    shrinkage: 0
    reference_snapshots: 1024  # the paper pools them all, and its dictionary stays near k-means
    optimiser: adam
    learning_rate: 1.0e-3
    iterations: 50
    steps: 20
    tolerance: 0
  ode:
    shared: false
    start: first_snapshot
    depth: 2
    learning_rate: 1.0e-3
    epochs: 2000
    patience: null
