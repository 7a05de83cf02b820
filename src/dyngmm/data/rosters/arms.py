"""The labels of arms, as people type them: in several spellings, and with strays among them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from dyngmm.data.notes import listing
from dyngmm.data.rosters.values import level_key, usual_spellings
from dyngmm.tables.cells import Column, squash

NAMES = (
    "(study|trial|treatment|trt)?arm|(trt|tx|treatment|study|randomi[sz]ed)(group|grp)|allocation",
    "treatment|trt|tx|trt01p",
    "armcd",
    "group",
)
_NO_ARM = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", ".")
_UNASSIGNED = re.compile("screen(ing)?fail(ure|ed)?|scrnfail|notassgn|notassigned")  # CDISC's
_STATUS = re.compile(
    "withdr[ae]w.*|drop(ped)?out|excluded|lost(tofollowup)?|discontinued|notrandomi[sz]ed|pending"
)
_MOST_COMPARED = 50  # labels; each is compared with every other


class Arms(NamedTuple):
    """A column of arms, with one spelling for each."""

    labels: list[str]  # of each row; "" for none
    places: dict[str, str]  # where each label first stands
    notes: list[str]


def arm_labels(column: Column) -> np.ndarray:
    return np.where(column.among(_NO_ARM), "", column.labels())


def read_arms(ids: Sequence[str], cells: Sequence[str], places: Sequence[str]) -> Arms:
    """Labels that differ only in case or spacing are one arm. A screen failure is in none."""
    counts = Counter(cell for _, cell in dict.fromkeys(zip(ids, cells, strict=True)) if cell)
    usual = usual_spellings(counts)
    usual |= {cell: "" for cell in counts if _UNASSIGNED.fullmatch(squash(cell))}
    first = dict(zip(reversed(cells), reversed(places), strict=True))
    changes = [
        f"{cell!r} ({head_count(counts[cell])}, first at {first[cell]}) as "
        + (repr(arm) if arm else "no arm")
        for cell, arm in usual.items()
        if cell != arm
    ]
    return Arms(
        [usual.get(cell, "") for cell in cells],
        {arm: first[arm] for arm in usual.values() if arm},
        listing("Among the arms, took", changes),
    )


def stray_labels(counts: Mapping[str, int]) -> dict[str, str]:
    """The labels that seem to be no arms, each with the reason. `counts` has their people."""
    if not 2 <= len(counts) <= _MOST_COMPARED:
        return {}
    largest = sorted(counts, key=counts.__getitem__, reverse=True)
    several = len(counts) > 2
    usual, strays = counts[largest[1] if several else largest[0]], {}
    for rank, label in enumerate(largest):
        count = counts[label]
        meant = [arm for arm in largest[:rank] if _is_misspelt(label, arm, count / counts[arm])]
        if meant and (several or count == 1 < usual):
            strays[label] = f"may be a misspelling of {meant[0]!r}"
        elif rank and _STATUS.fullmatch(squash(label)):
            strays[label] = "reads like a person's status"
        elif (count == 1 < usual and several) or (count <= 1 + several and usual > 4 * count):
            strays[label] = "is too rare for an arm"
    return strays


def head_count(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _is_misspelt(label: str, arm: str, relative_size: float) -> bool:
    """A rare label need be less alike. `Dose A` and `Dose B` differ by design."""
    tags = [re.findall(r"\d+|\b\w\b|\b[ivx]+\b|[+-]$", text.casefold()) for text in (label, arm)]
    label, arm = level_key(label), level_key(arm)
    if tags[0] != tags[1] or abs(len(label) - len(arm)) > 1:
        return False
    if len(label) == len(arm) and sorted(label) != sorted(arm) and relative_size > 1 / 3:
        return False  # one letter can tell two treatments apart
    least = 0.75 if relative_size <= 1 / 3 else 0.85
    return SequenceMatcher(None, label, arm).ratio() >= least
