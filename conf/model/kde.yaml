# @package _global_
# A kernel density estimate of each snapshot by Scott's rule, mixed linearly between times.
model:
  name: kde
  rule: scott  # for the width of the kernels; the only one
