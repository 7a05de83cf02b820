"""Which windows are compared together."""

import numpy as np

from dyngmm.inference.spans import compared_spans, span_weights

WEEKS = np.arange(1.0, 13)


def hours(*arms):
    """From each person's weeks, which count from 1."""
    people = [(side, weeks) for side, arm in enumerate(arms) for weeks in arm]
    amounts = np.zeros((2, len(people), len(WEEKS)))
    for person, (side, weeks) in enumerate(people):
        amounts[side, person] = 168 * np.isin(WEEKS, weeks)
    return amounts


def test_leaving_makes_no_visits():
    spans = compared_spans(hours([WEEKS] * 8, [WEEKS] * 4 + [[1, 2]] * 4), WEEKS)
    assert (spans.at_visits, spans.of_time.tolist()) == (False, list(range(12)))


def test_staggered_weeks_make_a_span_of_each_round():
    controls = [WEEKS[first::4] for first in range(4)] * 2
    spans = compared_spans(hours([WEEKS] * 8, controls), WEEKS)
    assert spans.of_time.tolist() == [0] * 4 + [1] * 4 + [2] * 4


def test_a_late_visit_joins_its_span_and_the_other_arm_counts_alike():
    spans = compared_spans(hours([WEEKS] * 8, [[5, 11]] * 7 + [[6, 12]]), WEEKS)
    assert spans.of_time[[4, 5, 10, 11]].tolist() == [0, 0, 1, 1]
    assert spans.emphasis[0, :6].tolist() == [0, 0, 0, 0, 7 / 8, 1 / 8]


def test_nobody_is_lost_if_both_arms_come_to_visits():
    spans = compared_spans(hours([[11]] * 7 + [[12]], [[11]] * 8), WEEKS)
    assert spans.of_time[10:].tolist() == [0, 0]
    assert spans.emphasis.all()


def test_a_span_that_few_reach_counts_for_less():
    amounts = hours([WEEKS[:2]] * 2 + [[1]] * 14, [WEEKS[:2]] * 16)[..., :2]
    np.testing.assert_allclose(span_weights(amounts), [0.8, 0.2])
