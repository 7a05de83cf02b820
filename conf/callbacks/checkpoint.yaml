# Keeps each stage's latest Lightning checkpoint, for ckpt_path or load_from_checkpoint.
checkpoint:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  dirpath: ${out}/checkpoints
