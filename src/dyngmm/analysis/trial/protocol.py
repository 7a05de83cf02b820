"""The protocol's tests: a fixed order that stops at the first failure, and non-inferiority."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.catalogue import OVERALL, Catalogue
from dyngmm.analysis.trial.endpoints import Endpoints
from dyngmm.data.averages import ALL_HOURS, OutcomeId
from dyngmm.errors import InputError
from dyngmm.inference.families import conclude, p_against
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.phrases import first_few
from dyngmm.settings.analysis import AnalysisSettings

HIERARCHY_COLUMNS = ["outcome", "margin", "p_value", "confirmed", "contrast", "step", "status"]
HIERARCHY_COLUMNS += ["estimate", "lower", "upper"]
CONFIRMED, FAILED, HARM, NOT_REACHED = "confirmed", "not confirmed", "worse", "not reached"


class Step(NamedTuple):
    """One test that the protocol names."""

    name: str
    key: OutcomeId
    margin: float  # NaN for a test of any difference
    number: float  # from 1; NaN for a margin whose outcome is not in the hierarchy
    better: int  # the sign of a benefit; 0 if that is unknown


def plan_steps(catalogue: Catalogue, settings: AnalysisSettings) -> list[Step]:
    """Read and check the hierarchy and the margins.

    An outcome with a margin may stand twice: for non-inferiority, and later for superiority.
    """
    keys = _keys_by_name(catalogue, settings)
    for setting in ("hierarchy", "margins"):
        for name in getattr(settings, setting):
            if name not in keys:
                close = get_close_matches(name, keys, 1)
                remedy = (
                    f"Did you mean {close[0]!r}?"
                    if close
                    else f"Choose from {first_few([*keys], 8)}."
                )
                raise InputError(
                    f"analysis.{setting} names {name!r}, which is no outcome of this run. {remedy} "
                    "A column of the roster must also stand in analysis.outcomes."
                )
    better = {name: catalogue.better.get(key.outcome, 0) for name, key in keys.items()}
    for name, margin in settings.margins.items():
        _check_margin(name, margin, better[name])

    steps, margins = [], dict(settings.margins)
    for number, name in enumerate(settings.hierarchy, 1):
        if settings.hierarchy.count(name) > 1 + (name in settings.margins):
            raise InputError(f"analysis.hierarchy names {name!r} again. Leave the repeat out.")
        if name in settings.margins:
            better[name] = -int(np.sign(settings.margins[name]))
        steps.append(Step(name, keys[name], margins.pop(name, np.nan), number, better[name]))
    return steps + [Step(n, keys[n], m, np.nan, -int(np.sign(m))) for n, m in margins.items()]


def run_steps(
    steps: Sequence[Step],
    contrasts: Mapping[str, Sequence[Endpoints]],
    overall: Mapping[str, float],
) -> pd.DataFrame:
    """The rows of `hierarchy.csv`, from each contrast's endpoints and its overall p-value.

    Several contrasts share the level equally, and each goes down the order by itself.
    """
    rows = []
    for label, sources in contrasts.items():
        is_open = True
        for step in steps:
            row: dict[str, Any] = {"p_value": overall.get(label, np.nan)}
            if step.name != OVERALL:
                row = _test(step, sources)
                row["p_value"] = np.minimum(row["p_value"] * len(contrasts), 1)
            status = CONFIRMED if row["p_value"] <= SIGNIFICANCE else FAILED
            if (
                status == CONFIRMED
                and np.isnan(step.margin)
                and step.better * row.get("estimate", 0) < 0
            ):
                status = HARM
            if not np.isnan(step.number):
                status = status if is_open else NOT_REACHED
                is_open = status == CONFIRMED
            names = {"outcome": step.name, "margin": step.margin, "contrast": label}
            result = {"step": step.number, "status": status, "confirmed": status == CONFIRMED}
            rows.append(row | names | result)
    return pd.DataFrame(rows, columns=HIERARCHY_COLUMNS)


def _test(step: Step, sources: Sequence[Endpoints]) -> dict[str, float]:
    """A one-sided p-value is doubled, so that every step is judged at the same level."""
    data = next(source for source in sources if step.key in source.observed[0])
    if not len(data.contrast.x):
        return {"p_value": np.nan}
    fit = data.fit(*data.outcomes([step.key]))
    estimate, lower, upper, p, *_ = (float(part[0]) for part in conclude(fit, simultaneous=False))
    if not np.isnan(step.margin):
        is_worse = (estimate - step.margin) * step.margin >= 0
        p = 1.0 if is_worse else p_against(fit, step.margin)
    return {"estimate": estimate, "lower": lower, "upper": upper, "p_value": p}


def _keys_by_name(catalogue: Catalogue, settings: AnalysisSettings) -> dict[str, OutcomeId]:
    """As `effects.csv` names them. One by day or by night has that as its last word."""
    keys = {OVERALL: OutcomeId(OVERALL)}
    for family in sorted(catalogue.families.values(), key=lambda family: family.simultaneous):
        keys |= {k.outcome if k.hours == ALL_HOURS else "_".join(k): k for k in family.keys}
    for name in settings.outcomes:
        if name in keys:
            raise InputError(
                f"analysis.outcomes names {name!r}, as an outcome of the readings is called too. "
                "Rename the roster's column."
            )
    return keys | {name: OutcomeId(name) for name in settings.outcomes}


def _check_margin(name: str, margin: float, better: int) -> None:
    if name == OVERALL:
        raise InputError("analysis.margins: the overall test has no estimate. Name an outcome.")
    if not margin:
        raise InputError(f"analysis.margins: {name} is 0, which is no margin. Leave it out.")
    if margin * better > 0:
        raise InputError(
            f"analysis.margins: {name} = {margin:g} lies on the side of benefit. Give the worst "
            f"difference that is acceptable, with its sign, such as {-margin:g}."
        )
