"""A CGM trial's endpoints: the consensus metrics by day and night, event rates and targets."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dyngmm.cgm.clinical import hours
from dyngmm.cgm.clinical.events import RULES
from dyngmm.cgm.clinical.limits import HIGH, LOW, TIGHT_HIGH, VERY_HIGH, VERY_LOW
from dyngmm.cgm.clinical.metrics import CONSENSUS_METRICS, indices
from dyngmm.data.averages import (
    ALL_HOURS,
    DAYTIME,
    NIGHTTIME,
    Average,
    Averages,
    OutcomeId,
    OutcomesByPerson,
)
from dyngmm.data.windows.hours import night_hours

PARTS = (ALL_HOURS, DAYTIME, NIGHTTIME)
RANGES = {  # mg/dL, as the bins of `hours` bound them
    "time_in_range": (LOW, HIGH),
    "time_in_tight_range": (LOW, TIGHT_HIGH),
    "time_below_70": (0, LOW),
    "time_below_54": (0, VERY_LOW),
    "time_above_180": (HIGH, np.inf),
    "time_above_250": (VERY_HIGH, np.inf),
}
OUTSIDE = ("time_below_54", "time_below_70", "time_above_180", "time_above_250")
SKEWED = {"time_below_70", "time_below_54", "time_above_250"}
TIME_IN_RANGE, MEAN, RATE = (
    OutcomeId("time_in_range"),
    OutcomeId("mean"),
    OutcomeId("rate_mean_absolute"),
)
EVENT_RATES = [OutcomeId(f"{kind}_rate") for kind in RULES]
HOURLY_MEANS = [OutcomeId(f"mean_hour_{hour:02d}") for hour in range(24)]
NIGHT_OVER_DAY, RATE_OVER_SD = OutcomeId("night_over_day"), OutcomeId("rate_over_sd")
_SQUARE = "mean_square"

Metrics = dict[str, np.ndarray]
# Each has the metric whose baseline it is adjusted for, and a rule on the follow-up and the change.
TARGETS: dict[str, tuple[str, Callable[[Metrics, Metrics], np.ndarray]]] = {
    "in_range_over_70": ("time_in_range", lambda now, _: now["time_in_range"] > 70),
    "in_range_up_5": ("time_in_range", lambda _, up: up["time_in_range"] >= 5),
    "in_range_up_10": ("time_in_range", lambda _, up: up["time_in_range"] >= 10),
    "below_70_under_4": ("time_below_70", lambda now, _: now["time_below_70"] < 4),
    "below_54_under_1": ("time_below_54", lambda now, _: now["time_below_54"] < 1),
    "above_180_under_25": ("time_above_180", lambda now, _: now["time_above_180"] < 25),
    "above_250_under_5": ("time_above_250", lambda now, _: now["time_above_250"] < 5),
    "in_range_over_70_and_below_70_under_4": (
        "time_in_range",
        lambda now, _: (now["time_in_range"] > 70) & (now["time_below_70"] < 4),
    ),
    "in_range_over_70_and_below_54_under_1": (
        "time_in_range",
        lambda now, _: (now["time_in_range"] > 70) & (now["time_below_54"] < 1),
    ),
    "mean_under_154_and_below_54_under_1": (
        "mean",
        lambda now, _: (now["mean"] < 154) & (now["time_below_54"] < 1),
    ),
    "in_range_up_10_and_below_54_held": (
        "time_in_range",
        lambda _, up: (up["time_in_range"] > 10) & (up["time_below_54"] <= 0.5),
    ),
}


def whole_day(windows: pd.DataFrame, worn: np.ndarray) -> Averages:
    """From the rows of `cgm_metrics.csv`, and each window's hours."""
    values = {name: windows[name].to_numpy() for name in (*RANGES, "mean")}
    values[_SQUARE] = (
        windows["mean"] ** 2 + windows["sd"].fillna(0) ** 2 * (1 - 1 / windows["n"])
    ).to_numpy()
    averages = {OutcomeId(name): Average(column, worn) for name, column in values.items()}
    return averages | {
        OutcomeId("wear_time"): Average(windows["wear_time"].to_numpy(), np.ones(len(worn)))
    }


def by_hour(totals: np.ndarray, night: list[int], window_days: float) -> Averages:
    """Day, night and each hour's mean, from `[windows, 24, hours.COLUMNS]`."""
    at_night, bins = night_hours(night), len(hours.BINS)
    upper = np.append(hours.LIMITS, np.inf)
    averages: Averages = {}
    for part, mask in ((DAYTIME, ~at_night), (NIGHTTIME, at_night)):
        part_totals = totals[:, mask].sum(1, dtype=float)
        minutes = part_totals[:, :bins].sum(1)
        sums = {"mean": part_totals[:, bins], _SQUARE: part_totals[:, bins + 1]}
        for name, (low, high) in RANGES.items():
            sums[name] = 100 * part_totals[:, :bins][:, (upper > low) & (upper <= high)].sum(1)
        averages |= {
            OutcomeId(name, part): Average.of_totals(total, minutes) for name, total in sums.items()
        }
        worn = (100 * minutes / (60 * mask.sum() * window_days)).clip(max=100)
        averages[OutcomeId("wear_time", part)] = Average(worn, np.ones(len(worn)))
    minutes = totals[..., :bins].sum(2, dtype=float)
    return averages | {
        key: Average.of_totals(totals[:, h, bins], minutes[:, h])
        for h, key in enumerate(HOURLY_MEANS)
    }


def event_rates(totals: np.ndarray, worn: np.ndarray) -> Averages:
    """Events per observed week, from the same totals and each window's hours."""
    counts = totals[..., -len(RULES) :].sum(1, dtype=float)
    return {
        key: Average.of_totals(168 * count, worn)
        for key, count in zip(EVENT_RATES, counts.T, strict=True)
    }


def derived(pooled: OutcomesByPerson) -> OutcomesByPerson:
    """The metrics that are no means over windows, and so must be taken after pooling them."""
    values: OutcomesByPerson = {}
    for part in (part for part in PARTS if OutcomeId("mean", part) in pooled):
        mean = pooled[OutcomeId("mean", part)]
        sd = np.sqrt((pooled[OutcomeId(_SQUARE, part)] - mean**2).clip(0))
        metrics = {"sd": sd} | indices(
            mean, sd, [pooled[OutcomeId(name, part)] for name in OUTSIDE]
        )
        values |= {OutcomeId(name, part): column for name, column in metrics.items()}
    if OutcomeId("mean", NIGHTTIME) in pooled:
        values[NIGHT_OVER_DAY] = (
            pooled[OutcomeId("mean", NIGHTTIME)] / pooled[OutcomeId("mean", DAYTIME)]
        )
    if RATE in pooled:
        values[RATE_OVER_SD] = pooled[RATE] / values[OutcomeId("sd")].clip(1e-6)
    return values


def targets(follow_up: OutcomesByPerson, baseline: OutcomesByPerson | None) -> OutcomesByPerson:
    """100 where a target is met, and 0 where not. One on a change needs the baseline."""
    now = {name: follow_up[OutcomeId(name)] for name in CONSENSUS_METRICS}
    change = {
        name: now[name] - (baseline[OutcomeId(name)] if baseline else np.nan)
        for name in CONSENSUS_METRICS
    }
    values = {}
    for name, (metric, is_met) in TARGETS.items():
        known = ~np.isnan((change if "_up_" in name else now)[metric])
        values[OutcomeId(name)] = np.where(known, 100.0 * is_met(now, change), np.nan)
    return values
