"""What is compared: which two arms, over which span, and from which baseline."""

import json
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dyngmm.data.snapshots import Schema
from dyngmm.errors import InputError
from dyngmm.inference.mmd import MOST_POINTS
from dyngmm.settings.analysis import AnalysisSettings

EVERYONE = "everyone"
_CONTROL = re.compile(r"(control|ctrl|placebo|sham|standard|usual|untreated|sc\b|no\b)", re.I)
_MOST_LABELS = 20  # in a message


@dataclass(frozen=True)
class Design:
    arms: tuple[str, str] | None  # differences are the first minus the second
    start: float
    end: float
    randomisation: float | None  # set only if there is data on both sides of it

    @classmethod
    def choose(
        cls, schema: Schema, arms: Sequence[str], times: np.ndarray, settings: AnalysisSettings
    ) -> "Design":
        """From each person's arm and all the times that have data."""
        first, last = float(times.min()), float(times.max())
        randomisation = schema.randomisation
        if randomisation is not None and not first < randomisation <= last:
            randomisation = None
        end = last if settings.end is None else settings.end
        start = first if randomisation is None or randomisation > end else randomisation
        start = start if settings.start is None else settings.start
        if not ((times >= start) & (times <= end)).any():
            raise InputError(
                f"The span from {start:g} to {end:g} holds no snapshot. The data runs from "
                f"{first:g} to {last:g} ({schema.time_label}): change analysis.start or "
                "analysis.end."
            )
        pair = _pair(arms, settings.arms)
        if pair and (people := sum(arm in pair for arm in arms)) > MOST_POINTS:
            raise InputError(
                f"The two arms have {people:,} people, and the tests take at most {MOST_POINTS:,}. "
                "Keep the arm of a random sample only: the others are still fitted."
            )
        return cls(pair, max(start, first), min(end, last), randomisation)

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times <= self.end)

    def groups(self, arms: np.ndarray) -> dict[str, np.ndarray]:
        """A mask for each arm compared, or one for everyone if there is no comparison."""
        if self.arms is None:
            return {EVERYONE: np.ones(len(arms), bool)}
        return {arm: arms == arm for arm in self.arms}


def _pair(arms: Sequence[str], named: list[str] | None) -> tuple[str, str] | None:
    # The reference comes first: a label that reads like a control, else the first in order.
    labels = sorted(set(arms) - {""}, key=lambda label: (not _CONTROL.match(label), label))
    listed = ", ".join(map(repr, labels[:_MOST_LABELS])) + ", ..." * (len(labels) > _MOST_LABELS)
    if named is None:
        if len(labels) > 2:
            raise InputError(
                f"There are {len(labels)} arms: {listed}. Name the two to compare, as in "
                f"{_override(labels[-1], labels[0])}."
            )
        return (labels[1], labels[0]) if len(labels) == 2 else None
    for label in named:
        if label not in labels:
            remedy = f"Choose from {listed}" if labels else "The data has no arms, so remove it"
            raise InputError(f"analysis.arms names {label!r}, which is no arm. {remedy}.")
    if named[0] == named[1]:
        raise InputError(f"analysis.arms names {named[0]!r} twice. Choose two of {listed}.")
    return named[0], named[1]


def _override(*labels: str) -> str:
    """Quoted for both the shell and the config's grammar."""
    pair = json.dumps(labels, ensure_ascii=False, separators=(",", ":"))
    return shlex.quote(f"analysis.arms={pair}")
