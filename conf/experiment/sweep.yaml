# @package _global_
# Components, bandwidth and ridge, scored on held-out data. Rank the runs with `dyngmm compare`.
holdout: 0.2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      K: 3,5,8
      bandwidth_scale: 0.25,0.5,1
      ridge: 1e-4,1e-2
