"""The rows as a fit and a score see them. Sound data passes unchanged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dyngmm.data.preparation.outliers import Fences, with_logs
from dyngmm.data.preparation.rounding import Ties, rounding_steps
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.errors import InputError
from dyngmm.settings.suggestions import suggestion

_SAMPLED_ROWS = 50_000
_ROWS_FOR_STEP = 2000  # enough to find one subject's rounding step, which varies by device


class Preparation:
    """Clips far outliers, spreads repeated values, and takes logarithms, in that order.

    Attributes:
        logged: for each feature, whether it is fitted as its logarithm.
        coarse: for each feature, whether every fit sees its repeated values spread.
        notes: what was changed.
    """

    def __init__(self, snapshots: Snapshots, log_features: Sequence[str], clip: bool) -> None:
        schema = snapshots.schema
        self.logged = _logged_mask(schema.features, log_features)
        rng, share = np.random.default_rng(0), _SAMPLED_ROWS / snapshots.n_rows
        samples, extremes, subject_steps = [], [], {}
        for series in snapshots:
            x = series.x
            extremes.append(np.array([(column.min(), column.max()) for column in x.T]).T)
            self._require_positive(series, extremes[-1][0], schema.features)
            count = int(np.ceil(share * len(x)))
            samples.append(x if share >= 1 else x[rng.choice(len(x), count, replace=False)])
            if len(x) >= _ROWS_FOR_STEP:
                subject_steps[series.subject] = rounding_steps(
                    x[:: len(x) // _ROWS_FOR_STEP], schema
                )
        rows = np.concatenate(samples)

        self._fences = Fences(rows, self.logged)
        if clip:
            suspects = np.flatnonzero(self._fences.crossed_by(np.array(extremes)).any((1, 2)))
            self._fences.search((snapshots[int(index)] for index in suspects), snapshots.n_rows)
        if self._fences.found:
            rows = rows[~self._fences.crossed_by(rows).any(1)]
        self._ties = Ties(rows, schema, subject_steps)
        self.coarse = self._ties.coarse
        self.notes = self._fences.notes(schema) + self._ties.notes()

    @property
    def changes_fit(self) -> bool:
        return bool(self.notes) or bool(self.logged.any())

    def for_fit(self, series: Series, fine: bool = False) -> Series:
        """Only coarse ties are spread; with `fine`, for a model that can follow them, all are."""
        x = self._clipped_and_spread(series, self._ties.coarse | fine)
        return replace(series, x=with_logs(x, self.logged))

    def for_scores(self, series: Series) -> Series:
        """In the data's units, with all ties spread."""
        return replace(series, x=self._clipped_and_spread(series, np.ones_like(self.logged)))

    def least_sds(self, centres: np.ndarray) -> np.ndarray:
        """How narrow Gaussians at `centres`, `[K, d]`, may be. Both are in the fit's units."""
        centres = np.exp(centres, out=centres.copy(), where=self.logged)
        sds = self._ties.least_sds(centres)
        return np.divide(sds, centres, out=sds, where=self.logged)

    def _clipped_and_spread(self, series: Series, features: np.ndarray) -> np.ndarray:
        return self._ties.spread(
            replace(series, x=self._fences.clip(series)), features, self.logged
        )

    def _require_positive(self, series: Series, least: np.ndarray, names: list[str]) -> None:
        for index in np.flatnonzero(self.logged & (least <= 0)):
            time = series.times[series.snapshot_of_row()[series.x[:, index].argmin()]]
            raise InputError(
                f"The feature {names[index]!r} is {least[index]:g} at time {time:g} of "
                f"{series.subject!r}, and has no logarithm. Add a constant to it, or leave it out "
                "of log_features."
            )


def _logged_mask(features: list[str], chosen: Sequence[str]) -> np.ndarray:
    for name in chosen:
        if name not in features:
            raise InputError(
                f"log_features names {name!r}, which is not among the features "
                f"({', '.join(features[:30])}).{suggestion(name, features)}"
            )
    return np.isin(features, list(chosen))
