# A sweep that wandb hands out to agents. It needs an account:
#   wandb sweep conf/wandb_sweep.yaml
#   DYNGMM_PATH=exports wandb agent SWEEP_ID
# This file is uploaded, so put no path in it. Take paths from the agent's environment instead, by
# adding to the command:  - data=cgm  - data.path=${oc.env:DYNGMM_PATH}
program: dyngmm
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
command:
  - ${program}
  - train
  - logger=wandb
  - logger.mode=online
  - holdout=0.2
  - ${args_no_hyphens}
