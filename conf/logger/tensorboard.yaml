# View with: tensorboard --logdir runs
name: tensorboard
tensorboard: true
