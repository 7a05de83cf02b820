defaults:
  - config
  - _self_

run: ???  # the run folder whose dictionary and settings to use

hydra:
  help:
    header: |-
      dyngmm apply run=RUN_DIR [KEY=VALUE ...]: put new people or weeks on a saved dictionary.
      The model's and the windowing's keys default to that run's, not to those shown here.
