"""The one data type that every model is fitted to."""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dyngmm.data.spool import Spool
from dyngmm.data.times import Clock

SINGLE_SERIES = "series"


@dataclass(frozen=True)
class Schema:
    """What the numbers mean. Plain values only, since it is saved with the model."""

    features: list[str]
    units: list[str]  # one per feature; "" where unknown
    time_label: str  # "days" for windows, else the name of the time column
    source: str  # shown to the user; says so if the data is simulated
    randomisation: float | None = None  # earlier times are the baseline
    window_days: float | None = None  # set if readings were cut into windows
    lag_minutes: float | None = None  # over which rates were taken
    time_column: str | None = None  # of a long table, as is the rest
    subject_column: str | None = None
    time_edges: list[float] | None = None  # of the bins, if the times were pooled
    origin: str | None = None  # these three are a `Clock`
    timezone: str | None = None
    date_order: str | None = None
    weight_column: str | None = None
    interval_minutes: float | None = None  # the usual one; set for a wearable alone, as is the rest
    rate_minutes: float | None = None  # over which `rates` were taken
    rates: dict[str, str] | None = None  # the feature of which each is the rate of change
    above: dict[str, list[float]] | None = None  # thresholds, by feature
    below: dict[str, list[float]] | None = None

    @property
    def has_windows(self) -> bool:
        """Whether people have their own day 0, and their readings are cut into windows."""
        return self.window_days is not None

    @property
    def has_daily_quantiles(self) -> bool:
        """Whether each day has enough readings for quantiles of its own."""
        return self.has_windows and (self.interval_minutes or 0) <= 30

    @property
    def clock(self) -> Clock:
        """A model of format 1 has its day 0 in the label alone."""
        labelled = re.fullmatch(r"days from (\d{4}-\d\d-\d\d)", self.time_label)
        origin = self.origin or (labelled[1] if labelled else None)
        return Clock(origin, self.timezone, self.date_order)


@dataclass(frozen=True)
class Series:
    """One subject's snapshots. The rows of `x` are grouped by snapshot, in time order."""

    subject: str
    arm: str  # "" without arms
    times: np.ndarray  # [m], increasing
    sizes: np.ndarray  # [m], all positive
    x: np.ndarray  # [sum(sizes), d]
    blocks: np.ndarray | None = None  # per row; rows of a block (a day) are held out together
    weights: np.ndarray | None = None  # per row, all positive; None if every row counts once

    def samples(self) -> list[np.ndarray]:
        """One `[n, d]` view per snapshot."""
        return np.split(self.x, np.cumsum(self.sizes)[:-1])

    def snapshot_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.times)), self.sizes)

    def totals(self) -> np.ndarray:
        """How much each snapshot counts: its rows, or the sum of their weights."""
        return self.sizes if self.weights is None else self.sums(self.weights)

    def effective_sizes(self) -> np.ndarray:
        """Kish's number of unweighted rows that would tell as much, in any unit of weight."""
        if self.weights is None:
            return self.sizes
        shares = self.weights / self.totals().repeat(self.sizes)
        return np.round(1 / self.sums(shares**2)).astype(np.int64)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each snapshot, the sum of a value of each row."""
        return np.add.reduceat(values, self.sizes.cumsum() - self.sizes)

    def select(self, rows: np.ndarray) -> "Series":
        """Keep the rows of a mask, and the snapshots that still have any."""
        sizes = np.add.reduceat(rows, self.sizes.cumsum() - self.sizes, dtype=np.int64)
        blocks, weights = (None if v is None else v[rows] for v in (self.blocks, self.weights))
        present, x = sizes > 0, self.x.compress(rows, axis=0)  # several times as fast as x[rows]
        return Series(
            self.subject, self.arm, self.times[present], sizes[present], x, blocks, weights
        )


class Snapshots:
    """A cohort's ragged, time-indexed samples. One series is a cohort of one.

    Subjects, arms, times and sizes stay in memory; the rows are read one subject at a time.
    """

    def __init__(self, schema: Schema, cohort: Iterable[Series] = ()) -> None:
        self.schema = schema
        self.subjects: list[str] = []
        self.arms: list[str] = []
        self.times: list[np.ndarray] = []
        self.sizes: list[np.ndarray] = []
        self.totals: list[np.ndarray] = []  # as `Series.totals`
        self.checksum = 0  # of everything but the arms
        self._series: Spool[Series] = Spool()
        for series in cohort:
            self.append(series)

    def append(self, series: Series) -> None:
        """Add a subject. One without snapshots is no part of the cohort."""
        if not len(series.times):
            return
        self.subjects.append(series.subject)
        self.arms.append(series.arm)
        self.times.append(series.times)
        self.sizes.append(series.sizes)
        self.totals.append(series.totals())
        self._series.append(series)
        self.checksum = zlib.crc32(series.subject.encode(), self.checksum)
        for array in (series.times, series.sizes, series.x, series.weights):
            if array is not None:
                self.checksum = zlib.crc32(np.ascontiguousarray(array).data, self.checksum)

    @property
    def n_rows(self) -> int:
        return int(sum(sizes.sum() for sizes in self.sizes))

    @property
    def n_snapshots(self) -> int:
        return sum(map(len, self.times))

    def __getitem__(self, index: int) -> Series:
        return self._series[index]

    def __iter__(self) -> Iterator[Series]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self.subjects)
