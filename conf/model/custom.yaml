# @package _global_
# Your own subclass of dyngmm.lightning.DensityModule. Add its own keys as +model.KEY=VALUE.
model:
  name: custom
  _target_: ???        # as my.Model, from an installed module or one in the working folder
  epochs: null         # null leaves each of these to the class
  max_steps: null
  batch_size: null
  learning_rate: null
  patience: null
