"""Totals for each hour of the day in each window, from which any night can be taken later."""

import numpy as np
import pandas as pd


def hour_cells(window: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, int]:
    """Each reading's row in a table with 24 for each window, and the number of rows.

    The readings are in order, with the time of their window and their own, in days.
    """
    new = np.diff(window, prepend=-np.inf) > 0
    hour = np.floor(day * 24 + 1e-6).astype(int) % 24
    return 24 * (np.cumsum(new) - 1) + hour, 24 * int(new.sum())


def night_hours(night: list[int]) -> np.ndarray:
    """A mask of the 24 hours, from `night[0]` up to `night[1]`, which may lie past midnight."""
    return (np.arange(24) - night[0]) % 24 < (night[1] - night[0]) % 24


def by_window(table: pd.DataFrame) -> np.ndarray:
    """The stored totals as `[windows, 24, columns]`."""
    return table.to_numpy().reshape(-1, 24, table.shape[1])
