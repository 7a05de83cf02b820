# @package _global_
# A kernel density estimate of each snapshot by Scott's rule, mixed linearly between times.
model:
  name: kde
