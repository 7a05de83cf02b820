"""Wording for what a user should know about the data, short of an error."""

from collections.abc import Mapping, Sequence


def listing(heading: str, items: Sequence[str]) -> list[str]:
    """One note that lists the items, or none if there are none."""
    return [f"{heading}: {', '.join(items)}."] if items else []


def armless(arms: Mapping[str, str]) -> list[str]:
    """A note on the subjects that have no arm."""
    return listing("No arm, so in no comparison of arms", [s for s, arm in arms.items() if not arm])
