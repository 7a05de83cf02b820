name: wandb
project: dyngmm
entity: null
mode: ${oc.env:WANDB_MODE,offline}  # online needs an account
