# @package _global_
# The appendix of the paper: glucose alone, with three components.
K: 3
data:
  features: [glucose]
