# @package _global_
# The paper's estimator with its measured faults mended; see docs/models.md.
model:
  name: dyn_gmm
  transport: false            # move mass between snapshots, in place of stage 2
  auto: false                 # choose among dyn_gmm, drift_gmm and transport_gmm, as model=auto
  mixture:                    # stage 1
    loss: mmd                 # or likelihood: a closer density, but swayed by stray values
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
    shared: true              # one field for a cohort; false: an ODE for each subject
    reuse: false              # take the field of the `dictionary` run, if it has one; apply does
    link: positive_part       # or softmax
    start: smoother           # or first_snapshot, which is always an ODE for each subject
    width: 64
    depth: 1                  # hidden layers
    solver: rk4               # torchdiffeq's method: also euler, midpoint, dopri5 and others
    adjoint: false            # gradients by the adjoint method
    step: 0.01                # of the solver: a share of a subject's span, or of 50 usual gaps
    learning_rate: 1.0e-4     # of Adam, for a subject's ODE; the field's L-BFGS finds its own
    epochs: 100               # of the network, at most
    patience: 3               # epochs without gain on held-out data; null: run them all
    weight_decay: 1.0e-10
