name: wandb
wandb: true
project: dyngmm
entity: null
mode: ${oc.env:WANDB_MODE,offline}  # or disabled; online needs an account. WANDB_MODE=offline wins
log_model: false                    # upload model.pt as an artifact; it holds the subjects' ids
