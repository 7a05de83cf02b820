defaults:
  - hydra_settings
  - _self_
  - model: dyn_gmm
  - data: trial
  - trainer: cpu
  - logger: csv
  - callbacks: null
  - analysis: default
  - experiment: null

K: 5                  # components; or auto, to choose on held-out rows
ridge: 1.0e-4         # of the weights' quadratic programme: a number, or one per component
bandwidth: median     # of each snapshot's pairwise distances; or a number, in the kernel's units
bandwidth_scale: 0.5  # a factor on the bandwidth
dictionary: null      # a run folder whose components to use, instead of fitting them
holdout: 0            # share of the data kept from the fit, for scoring
holdout_times: []     # times to leave out whole, and to score apart
holdout_seed: 0
validation: 0         # share set aside for validation curves; 0: what a stage's sample leaves over
log_features: []      # positive features to fit as logarithms; results keep the data's units
asinh_features: []    # likewise for skewed features that may be zero or below
bounds: null          # as {humidity: [0, 100], rain: [0, null]}; a pile of zeros is found without it
clip_outliers: true   # move far outliers to the edge of the other values, and name them
period: null          # the length of a season, in the time's unit, for forecasts; null: found if plain
seed: 0
ckpt_path: null       # a Lightning checkpoint, from which its stage goes on
tags: []              # for the loggers
out: runs/${now:%Y-%m-%d_%H-%M-%S_%f}
overwrite: false      # whether `out` may hold a finished run
report: true          # false: stop after the scores; `dyngmm report` makes the rest later
optimized_metric: null  # what a job returns to a sweeper; null: held_out_log_density

hydra:
  callbacks:
    sweep_notice:
      _target_: dyngmm.runs.jobs.SweepNotice
  help:
    header: |-
      dyngmm train [-m] [KEY=VALUE ...]: fit a model, compare the arms, write the report.
      For example: dyngmm train data=cgm data.path=exports data.roster=roster.csv K=5
