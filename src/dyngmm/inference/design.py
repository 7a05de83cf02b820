"""What is compared: which arms, in which kind of trial, and over which span."""

import json
import re
import shlex
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dyngmm.data.rosters.participants import Participants
from dyngmm.data.snapshots import Schema
from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.settings.analysis import AnalysisSettings

EVERYONE = "everyone"
AFTER, BEFORE = "after", "before"
MOST_ARMS = 8
_CONTROL = re.compile(r"(control|ctrl|placebo|sham|standard|usual|untreated|sc\b|no\b)", re.I)
_MOST_LABELS = 20  # in a message


class Kind(StrEnum):
    """The kinds of trial."""

    PARALLEL = "parallel"
    CROSSOVER = "crossover"
    BEFORE_AFTER = "before_after"
    DESCRIPTIVE = "descriptive"  # there is nothing to compare


@dataclass(frozen=True)
class Design:
    """The comparison that the roster and the settings call for."""

    kind: Kind
    arms: tuple[str, ...]  # each is compared with the last
    start: float
    end: float
    randomisation: float | None  # set only if there is data on both sides of it

    @classmethod
    def choose(
        cls, schema: Schema, people: Participants, times: np.ndarray, settings: AnalysisSettings
    ) -> "Design":
        """From the people's arms and all the times that have data."""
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
        labels = {period.arm for periods in people.periods.values() for period in periods}
        arms = _arms(labels, settings.arms)
        has_start = randomisation is not None and (people.has_dates or not schema.has_windows)
        if arms:
            switches = any(
                len({p.arm for p in given} - {""}) > 1 for given in people.periods.values()
            )
            kind = Kind.CROSSOVER if switches else Kind.PARALLEL
        elif has_start and not people.has_periods and len(people.periods) > 1:
            kind, arms = Kind.BEFORE_AFTER, (AFTER, BEFORE)
        else:
            kind = Kind.DESCRIPTIVE
        return cls(kind, arms, max(start, first), min(end, last), randomisation)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(arm, self.arms[-1]) for arm in self.arms[:-1]]

    @property
    def two_groups(self) -> tuple[str, str] | None:
        """The arms, if they are two groups of different people."""
        return self.pairs[0] if self.kind is Kind.PARALLEL and len(self.arms) == 2 else None

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times <= self.end)

    def groups(self, arms: np.ndarray) -> dict[str, np.ndarray]:
        """A mask for each arm of a parallel trial, or else one for everyone."""
        if self.kind is not Kind.PARALLEL:
            return {EVERYONE: np.ones(len(arms), bool)}
        return {arm: arms == arm for arm in self.arms}


def _arms(found: set[str], named: list[str] | None) -> tuple[str, ...]:
    # The reference is a label that reads like a control, else the first in order.
    labels = sorted(found - {""}, key=lambda label: (not _CONTROL.match(label), label))
    listed = first_few([repr(label) for label in labels], _MOST_LABELS)
    if labels and len(named or labels) > MOST_ARMS:
        raise InputError(
            f"There are {len(labels)} arms: {listed}. Name up to {MOST_ARMS} to compare, with the "
            f"reference last, as in {_override(labels[-1], labels[0])}."
        )
    if named is None:
        return (*labels[1:], labels[0]) if len(labels) > 1 else ()
    for label in named:
        if label not in labels:
            remedy = f"Choose from {listed}" if labels else "The data has no arms, so remove it"
            raise InputError(f"analysis.arms names {label!r}, which is no arm. {remedy}.")
        if named.count(label) > 1:
            raise InputError(f"analysis.arms names {label!r} twice. Choose from {listed}.")
    return tuple(named)


def _override(*labels: str) -> str:
    """Quoted for both the shell and the config's grammar."""
    pair = json.dumps(labels, ensure_ascii=False, separators=(",", ":"))
    return shlex.quote(f"analysis.arms={pair}")
