"""A callback that watches the components move. From the top of the clone:

python train.py data=simulation +callbacks.means._target_=examples.callback.PrintMeans
"""

from lightning import Callback, LightningModule, Trainer

from dyngmm.lightning import MixtureStage


class PrintMeans(Callback):
    """A callback is handed to every stage, so it looks at which one it has."""

    def __init__(self, every: int = 1) -> None:
        self.every = every

    def on_train_epoch_end(self, trainer: Trainer, stage: LightningModule) -> None:
        if isinstance(stage, MixtureStage) and trainer.current_epoch % self.every == 0:
            means = stage.means()[:, 0].numpy().round(2).tolist()
            print(f"Epoch {trainer.current_epoch}: the means are {means}")
