# Shared by the commands: Hydra writes nothing for a single run, and logs nothing.
defaults:
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none
  - _self_

hydra:
  output_subdir: null
  callbacks:
    sweep_guard:
      _target_: dyngmm.runs.jobs.SweepGuard
  run:
    dir: .
  sweep:
    dir: ${out}
  job:
    name: dyngmm
    chdir: false
  help:
    template: |
      ${hydra.help.header}

      Groups (choose with GROUP=OPTION):

      $APP_CONFIG_GROUPS
      Keys (set with KEY=VALUE; those of a group depend on its option):

      $CONFIG
