"""A long table, one row per observation, as snapshots."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.advice import own_clock_notes, why_arms_need_subjects
from dyngmm.data.long_tables.binning import FEW_ROWS, Bins, bin_times
from dyngmm.data.long_tables.columns import IS_MISSING, OR_DROP, Cells, as_frame, require_columns
from dyngmm.data.long_tables.years import check_years
from dyngmm.data.notes import armless, listing
from dyngmm.data.rosters.arms import Arms, read_arms
from dyngmm.data.rosters.participants import Participants
from dyngmm.data.rosters.values import level_key
from dyngmm.data.snapshots import SINGLE_SERIES, Schema, Series, Snapshots
from dyngmm.data.times import Clock, typed_times
from dyngmm.errors import InputError
from dyngmm.settings.data import RowOptions
from dyngmm.settings.limits import MOST_FEATURES

_KEEP_ROWS = RowOptions(time_bins=None, drop_missing=False, date_order=None)


def frame_dataset(
    table: Any,
    time: str,
    features: Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    options: RowOptions = _KEEP_ROWS,
    source: str = "table",
    randomisation: float | None = None,
    origin: np.datetime64 | None = None,
    locate: Callable[[Hashable], str] = "Row {}".format,
) -> Dataset:
    """Rows that share a subject and a time form one snapshot.

    Durations in the `time` column become days. So do dates, counted for all subjects from
    `origin`, which by default is the midnight before the earliest. `locate` words a row's
    index label for messages.
    """
    frame, features = as_frame(table), [features] if isinstance(features, str) else list(features)
    numeric = [*features, *filter(None, [options.weight])]
    _check_columns(frame, time, features, numeric, subject, arm)
    cells = Cells(frame, locate)
    ids = cells.labels(subject) if subject is not None else np.full(len(frame), SINGLE_SERIES)
    quality, arms = _people(cells, ids, arm)

    gaps = {name: cells.missing(name) for name in [time, *numeric]}
    if not options.drop_missing:
        for name, gap in gaps.items():
            cells.refuse(name, gap, IS_MISSING + OR_DROP)
        cells.refuse(subject, ids == "", f"is no id. Fill it in or remove the row{OR_DROP}")
    if subject is not None:
        gaps[subject] = ids == ""
    complete = ~np.any(list(gaps.values()), axis=0)
    if not complete.any():
        raise InputError(f"Every row has a missing cell ({_counts(gaps)}). Name other columns.")
    frame, ids = frame[complete], ids[complete]
    weights, weightless = None, []
    if options.weight is not None:
        weights = _weights(Cells(frame, locate), options.weight)
        counts = pd.Series(ids[weights == 0]).value_counts()
        quality["dropped_weightless"] = counts.reindex(quality.index, fill_value=0)
        weightless = _weightless_notes(frame[time], ids, weights, options.weight)
        frame, ids, weights = (part[weights > 0] for part in (frame, ids, weights))

    cells = Cells(frame, locate)
    times, clock = _times(frame[time], cells, time, origin, options.date_order)
    notes = check_years(cells, time, times, are_dates=clock.origin is not None)
    x = np.column_stack([cells.numbers(name) for name in features])
    bins = bin_times(times, ids, options.time_bins, randomisation)
    start = (clock.origin or "")[:10]
    schema = Schema(
        [str(name) for name in features],
        [""] * len(features),
        f"days from {start}" if start else str(time),
        source,
        randomisation,
        time_column=str(time),
        subject_column=None if subject is None else str(subject),
        time_edges=bins.edges if bins else None,
        weight_column=options.weight,
        **clock._asdict(),
    )
    snapshots = _snapshots(schema, ids, quality["arm"], bins.times if bins else times, x, weights)
    notes += _alike_ids(snapshots.subjects) + own_clock_notes(times, ids, bool(start))
    if arm is not None:
        notes += arms.notes + armless(quality["arm"].to_dict())
    if dropped := int((~complete).sum()):
        notes.append(f"Left out {dropped:,} row(s) with a missing cell ({_counts(gaps)}).")
    notes += weightless + _size_notes(snapshots, time, bins)
    quality = _quality_table(quality, snapshots, start, options.drop_missing)
    return Dataset(snapshots, quality, notes, Participants({}, arm_places=arms.places))


def _check_columns(
    frame: pd.DataFrame,
    time: str,
    features: list[str],
    numeric: list[str],
    subject: str | None,
    arm: str | None,
) -> None:
    if not features:
        raise InputError("No features are named. Name at least one column of numbers.")
    if len(features) > MOST_FEATURES:
        raise InputError(
            f"{len(features):,} features are above the limit of {MOST_FEATURES}. "
            "Choose fewer, or use their principal components."
        )
    if arm is not None and subject is None:
        raise InputError(why_arms_need_subjects(arm))
    require_columns(frame, [time, *numeric, *(n for n in (subject, arm) if n is not None)])
    for name in numeric:
        if [time, *numeric].count(name) > 1:
            raise InputError(f"Column {name!r} is named twice. Give each column one role.")
    if frame.empty:
        raise InputError("The table is empty: it has no rows.")


def _weights(cells: Cells, name: str) -> np.ndarray:
    weights = cells.numbers(name)
    cells.refuse(name, weights < 0, "is a negative weight. Correct it or remove the row")
    if not weights.any():
        raise InputError(f"Every weight in column {name!r} is 0. Name another column, or none.")
    return weights


def _people(cells: Cells, ids: np.ndarray, arm: str | None) -> tuple[pd.DataFrame, Arms]:
    """Each subject's `arm` and `readings_read`, indexed by its id, and the arms as read."""
    sizes = {name: len(rows) for name, rows in _rows_by_subject(ids)}
    given: dict[str, str] = {}
    arms = Arms([], {}, [])
    if arm is not None:
        labels = cells.labels(arm)
        repeated = pd.DataFrame({"id": ids, "arm": labels}).duplicated().to_numpy()
        rows = np.flatnonzero(~repeated & (ids != ""))
        arms = read_arms(ids[rows].tolist(), labels[rows].tolist(), cells.places(rows))
        for row, name, label in zip(rows, ids[rows], arms.labels, strict=True):
            if label and given.setdefault(name, label) != label:
                cells.refuse(
                    arm,
                    np.arange(len(ids)) == row,
                    f"puts subject {name!r} in a second arm, after {given[name]!r}. "
                    "Give each subject one",
                )
    people = {name: (given.get(name, ""), size) for name, size in sizes.items()}
    return pd.DataFrame.from_dict(people, "index", columns=["arm", "readings_read"]), arms


def _weightless_notes(
    times: pd.Series, ids: np.ndarray, weights: np.ndarray, name: str
) -> list[str]:
    """Rows of weight 0 are left out. A whole snapshot of them is more likely a mistake."""
    snapshots = pd.Series(weights).groupby([ids, times.to_numpy()]).agg(["max", "size"])
    for subject, time in snapshots.index[(snapshots["max"] == 0) & (snapshots["size"] >= FEW_ROWS)]:
        whose = "" if subject == SINGLE_SERIES else f" of {subject!r}"
        raise InputError(
            f"Every weight in column {name!r} is 0 at time {time}{whose}, so there is no "
            "distribution there. Correct those rows, or remove them."
        )
    count = (weights == 0).sum()
    return [f"Left out {count:,} row(s) whose weight in {name!r} is 0."] if count else []


def _alike_ids(subjects: Sequence[str]) -> list[str]:
    groups = defaultdict(list)
    for subject in subjects:
        groups[level_key(subject)].append(repr(subject))
    alike = [" and ".join(group) for group in groups.values() if len(group) > 1]
    return listing("Taken as different subjects, though their ids are almost alike", alike)


def _rows_by_subject(ids: np.ndarray) -> list[tuple[str, np.ndarray]]:
    groups = pd.Series(ids).groupby(ids).indices
    return [(str(name), groups[name]) for name in sorted(groups) if name]


def _times(
    column: pd.Series, cells: Cells, name: str, origin: np.datetime64 | None, order: str | None
) -> tuple[np.ndarray, Clock]:
    column, order = typed_times(column, name, order)
    if column.dtype.kind not in "mM":
        return cells.numbers(name), Clock()
    clock = Clock()
    if column.dtype.kind == "M":
        day, zone = str(column.min().date() if origin is None else origin), column.dt.tz
        # A clock change can skip or repeat midnight. Take the day's earliest instant.
        start = pd.Timestamp(day).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        clock = Clock(start.isoformat(), getattr(zone, "key", None), order)
    return clock.numbers(column), clock


def _snapshots(
    schema: Schema,
    ids: np.ndarray,
    arms: pd.Series,
    times: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray | None,
) -> Snapshots:
    snapshots = Snapshots(schema)
    for name, rows in _rows_by_subject(ids):
        rows = rows[np.argsort(times[rows], kind="stable")]
        distinct, sizes = np.unique(times[rows], return_counts=True)
        counts = None if weights is None else weights[rows]
        snapshots.append(Series(name, arms[name], distinct, sizes, x[rows], weights=counts))
    return snapshots


def _counts(gaps: dict[str, np.ndarray]) -> str:
    return ", ".join(f"{gap.sum():,} in {name!r}" for name, gap in gaps.items() if gap.any())


def _size_notes(snapshots: Snapshots, time: str, bins: Bins | None) -> list[str]:
    usual, notes = np.median(np.concatenate(snapshots.sizes)), []
    if bins:
        notes.append(
            f"The times in {time!r} were pooled into {len(bins.edges) - 1} bins, for snapshots of "
            f"about {usual:.0f} rows. Set data.time_bins to another number, or to 0 for no bins."
        )
    if usual < FEW_ROWS:
        pool = ", or name no subject column to pool the subjects" if len(snapshots) > 1 else ""
        notes.append(
            f"Most snapshots have under {FEW_ROWS} rows, too few to show a distribution. "
            f"Set data.time_bins to a small number{pool}."
        )
    return notes


def _quality_table(
    people: pd.DataFrame, snapshots: Snapshots, origin: str, drops: bool
) -> pd.DataFrame:
    """The table of `data_quality.csv`."""
    counts = [(sizes.sum(), len(sizes)) for sizes in snapshots.sizes]
    kept = pd.DataFrame(counts, snapshots.subjects, ["rows", "windows"])
    kept = kept.reindex(people.index, fill_value=0)
    weightless = people.filter(["dropped_weightless"])
    missing = people["readings_read"] - kept["rows"] - weightless.sum(axis=1).astype(int)
    columns = {
        "arm": people["arm"],
        **({"origin": origin} if origin else {}),
        "readings_read": people["readings_read"],
        "readings_kept": kept["rows"],
        **({"dropped_missing": missing} if drops else {}),
        **weightless,
        "windows_kept": kept["windows"],
        "windows_dropped": 0,
    }
    return pd.DataFrame(columns).reset_index(names="subject")
