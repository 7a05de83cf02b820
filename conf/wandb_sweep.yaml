# A sweep that wandb hands out to agents. It needs an account:
#   wandb sweep conf/wandb_sweep.yaml
#   wandb agent SWEEP_ID
project: dyngmm
method: grid
metric:
  name: held_out_log_density
  goal: maximize
parameters:
  K:
    values: [3, 5, 8]
  bandwidth_scale:
    values: [0.25, 0.5, 1]
  ridge:
    values: [1.0e-4, 1.0e-2]
command:  # add your data's keys here
  - dyngmm
  - train
  - logger=wandb
  - logger.mode=online
  - holdout=0.2
  - ${args_no_hyphens}
