"""Wording for what a user should know about the data, short of an error."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from unicodedata import normalize


def listing(heading: str, items: Sequence[str]) -> list[str]:
    """One note that lists the items, or none if there are none."""
    return [f"{heading}: {', '.join(items)}."] if items else []


def arm_notes(arms: Mapping[str, str]) -> list[str]:
    """On subjects without an arm, and on labels that may be one arm typed in two ways."""
    spellings = defaultdict(list)
    for label in sorted(set(arms.values())):
        spellings[normalize("NFKC", label).casefold().rstrip(".")].append(repr(label))
    alike = [" and ".join(labels) for labels in spellings.values() if len(labels) > 1]
    armless = [subject for subject, arm in arms.items() if not arm]
    return listing("No arm, so in no comparison of arms", armless) + listing(
        "Taken as different arms, though spelled almost alike", alike
    )
