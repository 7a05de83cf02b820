"""A view is a request for data, with its sizes and its seed.

It draws one sample to train on, and keeps what that sample left over to validate on. No view looks
at the arms, or trains or validates on the rows of `holdout`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from dyngmm.data.split import Split


class Sample(NamedTuple):
    """What a view drew. `validation` is one batch, or None if nothing was left over."""

    training: Any
    validation: Any


class Turn(NamedTuple):
    """Which process asks for batches, of how many, and in which epoch."""

    rank: int = 0
    processes: int = 1
    epoch: int = 0


class View(ABC):
    """By default an epoch is the whole sample, as one batch for every process."""

    @abstractmethod
    def sample(self, data: Split) -> Sample: ...

    @abstractmethod
    def everything(self, data: Split, turn: Turn) -> Iterator[Any]:
        """All the fitted data, shared among the processes, for prediction."""

    def steps(self, training: Any) -> int:
        return 1

    def epoch(self, training: Any, turn: Turn) -> Iterator[Any]:
        return (training for _ in range(self.steps(training)))
