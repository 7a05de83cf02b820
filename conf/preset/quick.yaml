# @package _global_
# For `dyngmm study`: a few minutes on two cores.
n: [50, 200]
replicates: 2
out: studies/quick
