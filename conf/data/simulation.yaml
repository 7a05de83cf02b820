# The paper's simulated process, or another with a known density.
name: simulation
process: paper   # or curved, birth, heavy, fixed; or a cohort: cycle, switch
d: 1
n: 200           # draws at each time
times: 11        # from 0 to 1: evenly spaced, or in a cohort each subject's own
subjects: 60     # of a cohort
seed: ${seed}
