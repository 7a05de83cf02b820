accelerator: cpu
devices: 1
threads: 1  # per process; the tensors are small, so more helps only a large K or d
