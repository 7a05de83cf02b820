# Any other argument of Lightning's Trainer may be added, here or for one stage.
accelerator: cpu  # or gpu, or auto
devices: 1        # on each node
num_nodes: 1      # more need torchrun
threads: 1        # per process; the tensors are small, so more helps only a large K or d
max_epochs: null  # of every stage; null: each stage's own limit
stages:
  dictionary: {max_epochs: null}
  ode: {max_epochs: null}
  maf: {max_epochs: null}
