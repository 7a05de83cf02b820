"""Which arms are compared, and which of them is the reference."""

import json
import re
import shlex
from collections import Counter

from dyngmm.data.rosters.arms import head_count, stray_labels
from dyngmm.data.rosters.participants import Participants
from dyngmm.data.rosters.values import level_key
from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.tables.cells import squash

MOST_ARMS = 8
_MOST_LABELS = 20  # in a message
_CONTROL = "control|ctrl|placebo|sham|standard|usual|untreated"
_ONLY_CONTROL = re.compile(f"({_CONTROL})s?(of)?(care|therapy|treatment)?(group|arm)?|soc|pbo")
_LIKE_CONTROL = re.compile(rf"(?i){_CONTROL}|sc\b|no\b|.*\b(placebo|sham)\b")
_TREATMENT = re.compile("control(iq|led|ler|to(range|target))")


def choose_arms(
    people: Participants, named: list[str] | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The arms with the reference last, and notes on that choice. `named` is `analysis.arms`."""
    counts = Counter(
        arm for periods in people.periods.values() for arm in {p.arm for p in periods} if arm
    )
    labels = sorted(counts, key=lambda label: (_unlike_control(label), label))
    counted = {label: f"{label!r} ({counts[label]:,})" for label in labels}
    strays = stray_labels(counts)
    notes = []
    for label in (label for label in strays if label not in (named or ())):
        place = f", first at {people.arm_places[label]}" if label in people.arm_places else ""
        notes.append(f"The arm {label!r} ({head_count(counts[label])}{place}) {strays[label]}.")
    if named is not None:
        return _named_arms(named, labels), tuple(notes)
    # A run folder keeps no lines, and no roster that could be corrected.
    if notes and people.arm_places:
        others = first_few(
            [counted[label] for label in labels if label not in strays], _MOST_LABELS
        )
        example = _override(*labels[1:MOST_ARMS], labels[0])
        raise InputError(
            f"{' '.join(notes[:3])} The others are {others}. Correct the label or leave it empty; "
            f"if it is right, name the arms to compare, as in {example}."
        )
    _check_count(labels, labels)
    if len(labels) < 2:
        return (), ()
    reason = "its label reads like a control"
    if _unlike_control(labels[0]) > 1:
        reason = "no label reads like a control, and it is the first in alphabetical order"
    elif _unlike_control(labels[0]) == _unlike_control(labels[1]):
        reason = "it is the first in alphabetical order of those that read like a control"
    notes.append(
        f"The reference arm is {labels[0]!r}, since {reason}. For another, list the arms in "
        f"analysis.arms with the reference last. People in each: {', '.join(counted.values())}."
    )
    return (*labels[1:], labels[0]), tuple(notes)


def _unlike_control(label: str) -> int:
    """0 for `Usual care`, 1 for `Standard dose`, 2 for `Pump`, and 3 for `Control-IQ`."""
    if _TREATMENT.match(squash(label)):
        return 3
    if _ONLY_CONTROL.fullmatch(squash(label)):
        return 0
    return 1 if _LIKE_CONTROL.match(label) else 2


def _named_arms(named: list[str], labels: list[str]) -> tuple[str, ...]:
    _check_count(named, labels)
    spelled = {level_key(label): label for label in labels}
    arms = [name if name in labels else spelled.get(level_key(name), name) for name in named]
    for arm in arms:
        if arm not in labels:
            remedy = (
                f"Choose from {_listed(labels)}" if labels else "The data has no arms, so remove it"
            )
            raise InputError(f"analysis.arms names {arm!r}, which is no arm. {remedy}.")
        if arms.count(arm) > 1:
            raise InputError(f"analysis.arms names {arm!r} twice. Choose from {_listed(labels)}.")
    return tuple(arms)


def _check_count(compared: list[str], labels: list[str]) -> None:
    if labels and len(compared) > MOST_ARMS:
        raise InputError(
            f"There are {len(labels)} arms: {_listed(labels)}. Name up to {MOST_ARMS} to compare, "
            f"with the reference last, as in {_override(labels[-1], labels[0])}."
        )


def _listed(labels: list[str]) -> str:
    return first_few([repr(label) for label in labels], _MOST_LABELS)


def _override(*labels: str) -> str:
    """Quoted for both the shell and the config's grammar."""
    listed = json.dumps(labels, ensure_ascii=False, separators=(",", ":"))
    return shlex.quote(f"analysis.arms={listed}")
