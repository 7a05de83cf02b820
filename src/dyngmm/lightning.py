"""The DataModule and the LightningModules, for a Trainer of your own.

>>> import numpy as np
>>> from lightning import Trainer
>>> from dyngmm.lightning import MixtureStage, OdeStage, SnapshotDataModule
>>> t = np.arange(5).repeat(100)
>>> table = {"t": t, "x": np.random.default_rng(0).normal(t)}
>>> data = SnapshotDataModule.from_frame(table, "t", "x", validation=0.1)
>>> mixture = MixtureStage.from_data(data, K=3)
>>> Trainer(max_epochs=5, barebones=True).fit(mixture, datamodule=data)
>>> ode = OdeStage.from_mixture(mixture, data)
>>> Trainer(max_epochs=5, barebones=True).fit(ode, datamodule=data)
>>> round(ode.to_model(data).distribution(2).mean.item())
2
"""

from dyngmm.models.baselines.maf import MafStage
from dyngmm.models.dynamics.field_stage import FieldStage
from dyngmm.models.dynamics.ode_stage import OdeStage
from dyngmm.models.likelihood.module import DensityModule
from dyngmm.models.mixture.stage import MixtureStage
from dyngmm.runs.data_module import SnapshotDataModule

__all__ = [
    "DensityModule",
    "FieldStage",
    "MafStage",
    "MixtureStage",
    "OdeStage",
    "SnapshotDataModule",
]
