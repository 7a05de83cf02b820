# @package _global_
# The paper's estimator with its measured faults mended; see docs/models.md.
model:
  name: dyn_gmm
  mixture:                    # stage 1
    standardise: true
    spline_sizes: [1]         # coefficients per component over time; 1: the components stand still
    covariance: auto          # full, tied, spherical, tied_spherical, or auto: by BIC
    em_steps: 20              # after k-means
    shrinkage: 1.0            # toward that start; it fades as the sample grows
    reference_snapshots: 256  # the sample on which the dictionary is fitted
    reference_rows: 65536
    optimiser: lbfgs
    learning_rate: 1.0
    iterations: 30            # at most
    steps: 10                 # of the optimiser in one iteration
    tolerance: 1.0e-5         # relative gain of an iteration at which to stop
  ode:                        # stage 2
    link: positive_part       # or softmax
    start: smoother           # or first_snapshot
    width: 64
    depth: 1                  # hidden layers
    step: 0.01                # of the solver, on a clock from 0 to 1
    learning_rate: 1.0e-4
    epochs: 100               # at most
    patience: 3               # epochs without gain on held-out snapshots; null: run them all
    weight_decay: 1.0e-10
