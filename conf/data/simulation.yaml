# The paper's simulated process, or another with a known density.
name: simulation
process: paper   # or curved, birth, heavy, fixed
d: 1
n: 200           # draws at each time
times: 11        # evenly spaced from 0 to 1
seed: ${seed}
