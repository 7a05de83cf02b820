"""What the two forms of stage 2 share: their curves, and stopping by held-out data."""

import math

from lightning import LightningModule

from dyngmm.settings.model import OdeSettings

SUBJECTS_AT_ONCE = 128  # bounds the memory of a solve, and the cost of choosing the epochs


class DynamicsStage(LightningModule):
    """Trains an ODE of the weights. Its curves are logged under `name`."""

    def __init__(self, name: str, settings: OdeSettings) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.name, self.settings = name, settings
        self.best_epoch, self.best_loss = 0, math.inf

    def stop_unless_gaining(self, loss: float, to_beat: float) -> bool:
        """Whether this held-out loss is the new best. Training ends when patience runs out."""
        self.log(f"{self.name}/held_out_loss", loss)
        if gained := loss < to_beat:
            self.best_epoch, self.best_loss = self.current_epoch, loss
        self.trainer.should_stop = self.current_epoch - self.best_epoch == self.settings.patience
        return gained
