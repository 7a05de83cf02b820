# @package _global_
# One Gaussian whose mean and log SD are penalised splines of time. For one feature only.
model:
  name: gamlss
  spline_size: 20
