"""Events on traces built by hand, and on real ones against iglu."""

import numpy as np
import pytest

import dyngmm
from dyngmm.cgm.clinical.events import RULES, find_events
from dyngmm.data.windows import sampling

GAP = None


def events_of(seconds, glucose):
    interval = sampling.local_intervals(seconds)
    return find_events(seconds, glucose, sampling.wear_minutes(seconds, interval), interval)


def events(kind, *stretches, step=5, edges=True, jitter=0):
    """The start and length in minutes of each, for stretches of a value and its minutes."""
    stretches = [(120, 300), *stretches, (120, 300)] if edges else stretches
    values = np.concatenate([[value] * (minutes // step) for value, minutes in stretches]).astype(
        float
    )
    seconds = 60 * (step * np.arange(len(values)) - 300 * edges)
    seconds += np.random.default_rng(0).integers(-jitter, jitter + 1, len(values))
    worn = ~np.isnan(values)
    found = events_of(seconds[worn], values[worn]).query("kind == @kind")
    assert ((found["end"] - found["start"]) * 1440).tolist() == pytest.approx(
        found["minutes"].tolist(), abs=0.01
    )
    return [
        (round(1440 * start), round(m))
        for start, m in zip(found["start"], found["minutes"], strict=True)
    ]


@pytest.mark.parametrize(
    ("kind", "stretches", "expected"),
    [
        ("hypo_1", [(69, 15)], [(0, 15)]),
        ("hypo_1", [(69, 10)], []),
        ("hypo_1", [(70, 60)], []),
        ("hypo_1", [(60, 10), (80, 5), (60, 10)], []),
        ("hypo_1", [(60, 15), (80, 10), (60, 5)], [(0, 30)]),
        ("hypo_1", [(60, 15), (80, 15), (60, 15)], [(0, 15), (30, 15)]),
        ("hypo_1", [(60, 5), (80, 5), (60, 20)], [(10, 20)]),
        ("hypo_1", [(50, 15)], [(0, 15)]),
        ("hypo_2", [(60, 20), (53, 15), (54, 20)], [(20, 15)]),
        ("hypo_extended", [(60, 120)], []),
        ("hypo_extended", [(60, 125)], [(0, 125)]),
        ("hypo_extended", [(60, 100), (80, 5), (60, 100)], []),
        ("hyper_1", [(180, 60)], []),
        ("hyper_1", [(190, 30), (260, 30), (190, 30)], [(0, 90)]),
        ("hyper_2", [(190, 30), (260, 30), (190, 30)], [(30, 30)]),
        ("hyper_extended", [(260, 85), (200, 60)], []),
        ("hyper_extended", [(260, 45), (200, 30), (260, 45), (200, 20)], [(0, 140)]),
        ("hyper_extended", [(260, 45), (200, 35), (260, 45)], []),
        ("hyper_extended", [(260, 45), (170, 20), (260, 45)], [(0, 110)]),
        ("hyper_extended", [(260, 100), (200, 200), (260, 100)], [(0, 400)]),
        ("hyper_extended", [(260, 100), (170, 15), (260, 30)], [(0, 100)]),
        ("hyper_extended", [(260, 100), (170, 15), (260, 90)], [(0, 100), (115, 90)]),
        ("hypo_1", [(60, 15), (GAP, 40), (60, 15)], [(0, 70)]),
        ("hypo_1", [(60, 15), (GAP, 45), (60, 15)], [(0, 15), (60, 15)]),
        ("hypo_1", [(60, 10), (GAP, 60), (60, 10)], []),
        ("hypo_1", [(60, 15), (GAP, 600)], [(0, 15)]),
        ("hyper_extended", [(260, 45), (GAP, 50), (260, 45)], []),
    ],
)
def test_each_edge_of_the_rules(kind, stretches, expected):
    assert events(kind, *stretches) == expected


@pytest.mark.parametrize("step", [1, 3, 5, 15])
def test_the_sampling_interval_does_not_matter(step):
    day = [(60, 15), (80, 15), (60, 135), (120, 45), (300, 90)]
    assert events("hypo_1", *day, step=step) == [(0, 15), (30, 135)]
    assert events("hypo_extended", *day, step=step) == [(30, 135)]
    assert events("hyper_extended", *day, step=step) == [(210, 90)]
    assert not events("hypo_1", (60, 15 - step), step=step)
    assert not events("hypo_extended", (60, 120), step=step)


def test_jitter_does_not_lose_an_event():
    assert len(events("hypo_1", *[(60, 15), (80, 15)] * 20, jitter=20)) == 20


def test_the_record_may_start_or_end_inside_an_event():
    assert events("hypo_1", (60, 20), (120, 60), (60, 15), edges=False) == [(0, 20), (80, 15)]
    assert events("hypo_1", (120, 60), (60, 15), (80, 5), edges=False) == [(60, 15)]


def gap_free(readings, minutes):
    """Each stretch of a day or more without a missed reading, set on an even grid."""
    seconds = readings["time"].to_numpy().astype("datetime64[s]").astype(int)
    breaks = np.flatnonzero(np.abs(np.diff(seconds) - 60 * minutes) > 60) + 1
    parts = np.split(readings["glucose"].to_numpy(), breaks)
    return [part for part in parts if len(part) * minutes >= 1440]


# From iglu-python 0.4.3's episode_calculation, which has no extended hyperglycaemia.
IGLU = {
    ("P01", 15): [291, 43, 20, 490, 259],
    ("P05", 15): [129, 23, 24, 455, 124],
    ("P15", 5): [220, 51, 4, 692, 210],
    ("P17", 5): [116, 33, 9, 386, 153],
}


@pytest.mark.parametrize(("person", "minutes"), IGLU)
def test_counts_equal_iglus_on_real_stretches(real_data, person, minutes):
    readings = dyngmm.read_cgm(real_data / "brist1d" / "glucose" / f"{person}.csv")
    kinds = [
        kind
        for part in gap_free(readings, minutes)
        for kind in events_of(60 * minutes * np.arange(len(part)), part)["kind"]
    ]
    assert [kinds.count(kind) for kind in list(RULES)[:5]] == IGLU[person, minutes]
