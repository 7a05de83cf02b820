# @package _global_
# A masked autoregressive flow with the paper's sizes, conditional on time and subject.
model:
  name: maf
  transform: affine  # or spline; with one feature, affine is only a Gaussian
  context: 128
  hidden: 64
  layers: 6
  blocks: 2          # residual blocks in a layer
  epochs: 50         # at most
  max_steps: 5000
  batch_size: 64
  learning_rate: 1.0e-3
  patience: 10       # epochs without a better validation loss
