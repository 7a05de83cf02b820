"""Ranking runs on their held-out log-density."""

import pandas as pd

SCORE = "held_out_log_density"


def rank_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Best first, among the runs that were scored on the same rows (`held_out_set`)."""
    ranks = runs.groupby("held_out_set")[SCORE].rank(method="first", ascending=False)
    ranked = runs.assign(rank=ranks.astype(int)).sort_values(["held_out_set", "rank"])
    return ranked[["rank", *runs.columns]]
