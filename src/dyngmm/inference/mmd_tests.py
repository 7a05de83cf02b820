"""MMD tests between two arms: at each time, for each component, and for all together.

One draw relabels, or multiplies, each person once for every outcome, component and time, which
keeps their dependence. Each of the three kinds of test is one family over both outcomes.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from dyngmm.inference.curves import Curves, cells
from dyngmm.inference.mmd import Embedding, MmdResampler
from dyngmm.inference.resampling import Calibration, adjusted_p_values, p_values

ALL = "all"
WILD_FEWEST = 30  # in each arm; see docs/evidence/calibration.md


def choose_calibration(outcomes: Mapping[str, Curves], arms: tuple[str, str]) -> Calibration:
    """The calibration for `auto`: wild only if both arms are large enough at every time."""
    shared = [curves.shared_by(arms) for curves in outcomes.values()]
    tested = np.hstack([_sizes(curves.present, curves.arms, arms).min(0) for curves in shared])
    return "wild" if len(tested) and tested.min() >= WILD_FEWEST else "permutation"


def mmd_tests(
    outcomes: Mapping[str, Curves],
    arms: tuple[str, str],
    calibration: Calibration,
    resamples: int,
    seed: int,
) -> pd.DataFrame:
    """The rows of tests.csv. There are none for a time that an arm does not cover."""
    outcomes = {name: curves.shared_by(arms) for name, curves in outcomes.items()}
    outcomes = {name: curves for name, curves in outcomes.items() if len(curves.times)}
    if not outcomes:
        return pd.DataFrame()
    first = next(iter(outcomes.values())).arms == arms[0]
    resampler = MmdResampler(first, calibration, resamples, seed)
    statistics = families(resampler, map(embeddings, outcomes.values()))
    labels = zip(*(_labels(name, curves, arms) for name, curves in outcomes.items()), strict=True)
    table = pd.concat(
        pd.concat(rows).assign(
            statistic=family[0], p_value=p_values(family), p_adjusted=adjusted_p_values(family)
        )
        for rows, family in zip(labels, statistics, strict=True)
    )
    columns = ["outcome", "component", "time", "statistic", "p_value", "p_adjusted"]
    table = table[[*columns, "arm_1", "n_1", "arm_2", "n_2"]].assign(calibration=calibration)
    return table.dropna(subset="statistic").reset_index(drop=True)


def embeddings(curves: Curves) -> Iterator[Embedding]:
    """The kernel features of the components at each time."""
    present = curves.present
    for step in range(len(curves.times)):
        yield Embedding.of(list(curves.values[:, step].T[..., None]), present[:, step])


def families(resampler: MmdResampler, outcomes: Iterable[Iterable[Embedding]]) -> list[np.ndarray]:
    """`[draws, tests]` for the overall tests, those of each component, and those at each time."""
    pointwise = [np.stack([resampler.statistics(e) for e in outcome], 1) for outcome in outcomes]
    by_component = [_mean_over_time(statistics) for statistics in pointwise]
    return [
        np.column_stack([statistics.mean(1) for statistics in by_component]),
        np.hstack(by_component),
        np.hstack([statistics.reshape(len(statistics), -1) for statistics in pointwise]),
    ]


def _mean_over_time(statistics: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(statistics)).sum(1)
    return np.nansum(statistics, 1) / np.where(counts, counts, np.nan)


def _sizes(present: np.ndarray, labels: np.ndarray, arms: tuple[str, str]) -> np.ndarray:
    return np.stack([present[labels == arm].sum(0) for arm in arms])


def _labels(outcome: str, curves: Curves, arms: tuple[str, str]) -> list[pd.DataFrame]:
    """What each column of `families` is, for one outcome."""
    count, present = curves.values.shape[2], curves.present
    sizes = _sizes(present, curves.arms, arms)
    totals = _sizes(present.sum(1) > 0, curves.arms, arms)
    kinds = [
        ({"component": [ALL], "time": np.nan}, totals),
        (cells(np.array([np.nan]), count), totals),
        (cells(curves.times, count), sizes.repeat(count, 1)),
    ]
    return [
        pd.DataFrame(rows).assign(outcome=outcome, arm_1=arms[0], n_1=n[0], arm_2=arms[1], n_2=n[1])
        for rows, n in kinds
    ]
