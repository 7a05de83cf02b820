"""Train both stages under a Trainer of your own. Run it as `python examples/own_trainer.py`."""

import numpy as np
import pandas as pd
from lightning import Trainer
from lightning.pytorch.callbacks import EarlyStopping

from dyngmm.lightning import FieldStage, MixtureStage, SnapshotDataModule


def cohort(people: int = 12, seed: int = 0) -> pd.DataFrame:
    """People whose values move from a low mode to a high one over eight weeks."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"id": np.arange(people).repeat(800)})
    frame["week"] = np.tile(np.arange(8).repeat(100), people)
    chance = 0.1 + 0.08 * frame["week"] + rng.uniform(0, 0.2, people)[frame["id"]]
    return frame.assign(x=rng.normal(6 * (rng.random(len(frame)) < chance)))


def main() -> None:
    data = SnapshotDataModule.from_frame(
        cohort(), time="week", features=["x"], subject="id", holdout=0.2, validation=0.1
    )
    mixture = MixtureStage.from_data(data, K=2)
    Trainer(max_epochs=30, callbacks=[EarlyStopping("val/loss")]).fit(mixture, datamodule=data)

    field = FieldStage.from_mixture(mixture, data)
    trainer = Trainer(max_epochs=20)
    trainer.fit(field, datamodule=data)
    trainer.test(field, datamodule=data)

    print(field.to_model(data))


if __name__ == "__main__":
    main()
