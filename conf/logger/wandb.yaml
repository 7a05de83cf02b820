name: wandb
project: dyngmm
entity: null
mode: ${oc.env:WANDB_MODE,offline}  # or disabled; online needs an account
