# @package _global_
# A search over components, bandwidth and ridge. It needs the extra: pip install '.[optuna]'
defaults:
  - override /hydra/sweeper: optuna

holdout: 0.2
report: false
optimized_metric: held_out_log_density

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 2   # trials that are proposed at a time, which a launcher can run side by side
    sampler:
      seed: 0   # so that a repeated search finds its finished jobs
    params:
      K: range(2, 12)
      bandwidth_scale: tag(log, interval(0.1, 2.0))
      ridge: tag(log, interval(1e-6, 1e-1))
