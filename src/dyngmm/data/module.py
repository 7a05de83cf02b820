"""The DataModule's loaders, which serve each module the view of the snapshots that it asks for."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, IterableDataset

from dyngmm.data.split import Split
from dyngmm.data.views.base import Sample, Turn, View
from dyngmm.data.views.rows import Rows, scored_rows
from dyngmm.data.views.series import WholeSeries
from dyngmm.data.views.snapshots import WholeSnapshots
from dyngmm.errors import InputError

VIEWS = {"rows": Rows(), "snapshots": WholeSnapshots(), "series": WholeSeries(pilot=True)}
NOTHING_LEFT_OVER = (
    "The stage trains on all the data, so its validation loss is of data that it has seen. To set "
    "some aside, add validation=0.1."
)


class SnapshotLoaders(Split, LightningDataModule):
    """A module's `view` is a `View`, or a name in `VIEWS`. Without one it gets rows.

    `dyngmm.lightning.SnapshotDataModule` adds the ways to make one from a user's data.
    """

    def train_dataloader(self) -> DataLoader:
        view = self._view()
        training = self.sample(view).training
        return _loader(_Epoch(lambda: view.epoch(training, self._turn()), view.steps(training)))

    def val_dataloader(self) -> DataLoader:
        """One batch: of the share that the user set aside, or of what the sample left over."""
        training, validation = self.sample(self._view())
        if validation is None:
            warnings.warn(NOTHING_LEFT_OVER, stacklevel=2)
        return _loader(_Epoch(lambda: [training if validation is None else validation], 1))

    def test_dataloader(self) -> DataLoader:
        """The rows of `holdout`, whatever the view."""
        if self.held_out is None:
            raise InputError("There are no rows to test on. Make the DataModule with holdout=0.2.")
        return _loader(_Stream(lambda: scored_rows(self, held_out=True)))

    def predict_dataloader(self) -> DataLoader:
        """This process's share of all the fitted data."""
        view = self._view()
        return _loader(_Stream(lambda: view.everything(self, self._turn())))

    def sample(self, view: View) -> Sample:
        """The view's sample, drawn once."""
        if view not in self._samples:
            with torch.inference_mode(False):  # `validate` may come before `fit`
                self._samples[view] = view.sample(self)
        return self._samples[view]

    def score(self, model: Any) -> None:
        """Add to a model's metrics what this data says of it. The loaders alone add nothing."""

    @cached_property
    def _samples(self) -> dict[View, Sample]:
        return {}

    def _view(self) -> View:
        view = getattr(self.trainer and self.trainer.lightning_module, "view", "rows")
        if not isinstance(view, View) and view not in VIEWS:
            raise InputError(f"A module's view cannot be {view!r}. Use {', '.join(VIEWS)}.")
        return view if isinstance(view, View) else VIEWS[view]

    def _turn(self) -> Turn:
        if (trainer := self.trainer) is None:
            return Turn()
        return Turn(trainer.global_rank, trainer.world_size, trainer.current_epoch)


class _Stream(IterableDataset):
    """Ready batches, made anew for each pass."""

    def __init__(self, batches: Callable[[], Iterable[Any]]) -> None:
        self.batches = batches

    def __iter__(self) -> Iterator[Any]:
        yield from self.batches()


class _Epoch(_Stream):
    def __init__(self, batches: Callable[[], Iterable[Any]], steps: int) -> None:
        super().__init__(batches)
        self.steps = steps

    def __len__(self) -> int:
        return self.steps


def _loader(batches: _Stream) -> DataLoader:
    # With a generator of its own, it leaves torch's default one alone.
    return DataLoader(batches, None, collate_fn=lambda batch: batch, generator=torch.Generator())
