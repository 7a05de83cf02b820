# @package _global_
# The case study of the paper: glucose and its rate of change, with five components.
K: 5
data:
  features: [glucose, rate]
