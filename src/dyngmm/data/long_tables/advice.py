"""What to tell those whose long table calls for another kind of analysis."""

import numpy as np
import pandas as pd

from dyngmm.data.long_tables.binning import FEW_ROWS

_SHARED_SPAN = 0.9  # of the whole table's, that the average subject covers if all go together
_EPOCH = 3e8  # larger numbers may be seconds since 1970


def why_arms_need_subjects(arm: str) -> str:
    return (
        f"The groups in column {arm!r} cannot be tested without subjects: rows of one subject or "
        "batch are alike, so a test needs several independent subjects in each group. Name the "
        f"subject column too. Without one, name {arm!r} as the subject instead, to fit and show "
        "each group with no test; or, if every row is independent, compare two groups at one "
        "time with dyngmm.mmd_test."
    )


def own_clock_notes(times: np.ndarray, ids: np.ndarray, are_dates: bool) -> list[str]:
    """On raw time stamps of subjects who were seen over different spans."""
    if not (are_dates or times.min() > _EPOCH):
        return []
    spans = pd.Series(times).groupby(ids).agg(["min", "max", "size", "nunique"])
    is_raw = spans["size"].sum() < FEW_ROWS * spans["nunique"].sum()
    if not is_raw or (spans["max"] - spans["min"]).mean() >= _SHARED_SPAN * np.ptp(times):
        return []
    return [
        "The subjects' time stamps cover different spans, and a long table compares them on the "
        "calendar. To count each one's time from their own day 0, use data=wearable, or "
        "dyngmm.fit_wearable."
    ]
