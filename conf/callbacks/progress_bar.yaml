# Lightning's own progress bar, with the losses.
progress_bar:
  _target_: lightning.pytorch.callbacks.TQDMProgressBar
