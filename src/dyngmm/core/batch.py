"""Ragged snapshots as one padded tensor."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence


class PaddedSnapshots(NamedTuple):
    x: Tensor  # [W, n, d], padded with zeros
    sizes: Tensor  # [W]
    times: Tensor  # [W]

    @classmethod
    def pad(cls, samples: Sequence[Tensor], times: Tensor) -> "PaddedSnapshots":
        sizes = torch.tensor([len(sample) for sample in samples])
        return cls(pad_sequence(list(samples), batch_first=True), sizes, times)

    def thinned(self, rows: int) -> "PaddedSnapshots":
        """The same share of each snapshot's first rows, about `rows` in all."""
        sizes = (self.sizes * min(rows / self.sizes.sum().item(), 1)).ceil().long()
        return PaddedSnapshots(self.x[:, : sizes.max()], sizes, self.times)

    @property
    def mask(self) -> Tensor:
        """`[W, n]`: false on the padding."""
        return torch.arange(self.x.shape[1], device=self.x.device) < self.sizes[:, None]

    @property
    def rows(self) -> Tensor:
        """`[sum(sizes), d]`."""
        return self.x[self.mask]
