"""Holding out, batching and spilling to disk lose no row."""

import numpy as np
import pytest

from dyngmm.data import holdout, spool
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Schema, Series, Snapshots
from dyngmm.data.views.base import Turn
from dyngmm.data.views.rows import Rows
from dyngmm.data.views.snapshots import WholeSnapshots
from dyngmm.errors import InputError

SCHEMA = Schema(["row"], [""], "days", "test")


def person(subject, weeks=20, each_day=10):
    """Each row's value is its number."""
    rows = np.arange(weeks * 7 * each_day)
    times, sizes = 7 * np.arange(weeks) + 3.5, np.full(weeks, 7 * each_day)
    return Series(subject, "", times, sizes, rows[:, None] * 1.0, blocks=rows // each_day)


def test_whole_days_and_whole_inner_windows_are_held_out():
    kept, held = (part[0] for part in holdout.split(Snapshots(SCHEMA, [person("a")]), 0.2, 0))
    assert sorted(np.r_[kept.x[:, 0], held.x[:, 0]]) == list(range(1400))
    assert not set(kept.x[:, 0] // 10) & set(held.x[:, 0] // 10)
    assert len(held.x) / 1400 == pytest.approx(0.2, abs=0.03)
    assert len(kept.times) == 18
    assert kept.times[[0, -1]].tolist() == [3.5, 136.5]


@pytest.mark.parametrize("seed", range(6))
def test_one_of_five_times_is_held_out_whole(seed):
    kept, held = holdout.split(Snapshots(SCHEMA, [person("a", weeks=5)]), 0.2, seed)
    assert (kept.n_snapshots, held.n_rows) == (4, 70)


def test_named_times_are_held_out_but_for_a_subjects_ends():
    cohort = Snapshots(SCHEMA, [person("a", 5), person("b", 3)])
    data = SnapshotLoaders(cohort, holdout_times=[10.5, 17.5])
    assert [times.tolist() for times in data.held_out.times] == [[10.5, 17.5], [10.5]]
    assert "1 subject(s) keep" in data.notes[0]
    for time, message in ((11, "nearest is at 10.5"), (3.5, "first or last")):
        with pytest.raises(InputError, match=message):
            SnapshotLoaders(cohort, holdout_times=[time])


def test_what_is_held_out_of_one_person_depends_on_no_other():
    alone, together = (
        holdout.split(Snapshots(SCHEMA, map(person, names)), 0.2, 0)[1] for names in ("b", "ab")
    )
    np.testing.assert_array_equal(alone[0].x, together[1].x)


def test_every_snapshot_is_served_once_from_disk(monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 100)
    cohort = [person("a", 3, 1000), person("b", 1), person("c").select(np.arange(1400) % 91 < 40)]
    data = SnapshotLoaders(Snapshots(SCHEMA, cohort))
    served = sorted(
        (index.item(), x[:size].tolist())
        for step in WholeSnapshots().everything(data, Turn())
        for indices, batch in step
        for index, x, size in zip(indices, batch.x, batch.sizes, strict=True)
    )
    assert served == list(enumerate(x.tolist() for series in cohort for x in series.samples()))
    rows = np.concatenate([series.x for series in cohort])
    assert (data.mean.item(), data.sd.item()) == pytest.approx((rows.mean(), rows.std()))


def test_small_snapshots_count_less_in_the_reference():
    cohort = [person("a", 2, 10), person("b", 3, 30), person("c", 1, 300)]
    reference = (
        SnapshotLoaders(Snapshots(SCHEMA, cohort)).sample(WholeSnapshots(6, 6 * 90)).training
    )
    assert reference.sizes.tolist() == [30, 30, 90, 90, 90, 90]
    assert reference.thinned(210).sizes.tolist() == [15, 15, 45, 45, 45, 45]


@pytest.mark.parametrize("validation", [0, 0.2])
@pytest.mark.parametrize("view", [WholeSnapshots(8, 200), Rows()])
def test_training_validation_and_test_share_no_row(view, validation):
    data = SnapshotLoaders(Snapshots(SCHEMA, [person("a")]), 0.2, validation=validation)
    batches = data.sample(view)
    values = [b.x * data.sd + data.mean if view == Rows() else b.rows for b in batches]
    # Whole numbers are spread by up to a half.
    trained, validated = ({round(x) for x in rows.flatten().tolist()} for rows in values)
    held_out = set(data.held_out[0].x[:, 0])
    assert min(len(trained), len(validated)) > 50
    assert not trained & validated
    assert not (trained | validated) & held_out
