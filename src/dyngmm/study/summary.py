"""Means and standard errors over the replicates of a simulation study."""

import pandas as pd

_SETTING = ["process", "d", "n", "model"]


def over_time(results: pd.DataFrame) -> pd.DataFrame:
    """The L2 error of each estimate at each time."""
    groups = results.groupby([*_SETTING, "estimate", "time"], sort=False)
    return groups.agg(
        l2=("l2", "mean"),
        standard_error=("l2", "sem"),
        l2_of_zero=("l2_of_zero", "first"),
        replicates=("l2", "size"),
    ).reset_index()


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """A row per setting and model, with errors averaged over times and then over replicates."""
    final = results["estimate"] == "final"
    measures = results[[*_SETTING, "replicate", "fit_seconds", "choice_seconds"]].assign(
        l2_observed=results["l2"].where(final & results["observed"]),
        l2_between=results["l2"].where(final & ~results["observed"]),
        l2_stage1=results["l2"].where(~final),
        l2_of_zero=results["l2_of_zero"].where(final & results["observed"]),
        log_density=results["log_density"].where(final),
    )
    replicates = measures.groupby([*_SETTING, "replicate"], sort=False).mean()
    groups = replicates.groupby(_SETTING, sort=False)
    errors = groups[["l2_observed", "l2_between", "log_density"]].sem().add_suffix("_se")
    summary = pd.concat([groups.size().rename("replicates"), groups.mean(), errors], axis=1)
    return summary.reset_index().sort_values(["process", "d", "n"], kind="stable")
