"""Each person's arm where no roster gives it: from a column of the readings, or from a folder."""

from collections import Counter

from dyngmm.data.notes import armless
from dyngmm.data.rosters.arms import read_arms
from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.tables.cells import label, squash
from dyngmm.wearable.cohort import WearableCohort

FOLDER = "folder"
_CONTROLS = {"control", "controls", "ctrl", "healthy", "healthycontrols", "placebo", "sham"}


def arms_in_data(cohort: WearableCohort, key: str | None) -> tuple[dict[str, str], list[str]]:
    """The arms by person, and notes on them. `key` is `data.arm`.

    Without it, sub-folders are the arms only if one of them is named as a control group is.
    """
    sources = {subject: cohort.sources(subject) for subject in cohort.subjects}
    cells = [
        (subject, arm, place)
        for subject, files in sources.items()
        for recording, name in files
        for (owner, arm), place in recording.arms.items()
        if owner == name and arm
    ]
    if cells:
        return _from_column(cells, cohort.subjects)
    folders = {
        subject: {label(next(iter(one.file.place.parent.parts), "")) for one, _ in files}
        for subject, files in sources.items()
    }
    arms = {subject: min(names) for subject, names in folders.items()}
    sizes = Counter(arms.values())
    are_groups = 1 < len(sizes) < len(arms) and "" not in sizes
    are_groups &= all(len(names) == 1 for names in folders.values())
    names = first_few([f"{name!r} ({count:,})" for name, count in sizes.items()], 8)
    if key == FOLDER and not are_groups:
        raise InputError(
            "data.arm=folder needs a sub-folder of data.path for each arm, with all the files of "
            "its people. Arrange them so, or list the arms in a roster."
        )
    if are_groups and (key == FOLDER or (not key and _CONTROLS & set(map(squash, sizes)))):
        return arms, [] if key else [f"The sub-folders are taken as the arms: {names}."]
    if key:
        return {}, []
    if are_groups:
        return {}, [f"To compare the people of the sub-folders {names}, set data.arm=folder."]
    columns = [name for files in sources.values() for name in files[0][0].possible_arms]
    return {}, [f"If column {name!r} holds the arms, set data.arm to it." for name in columns[:1]]


def _from_column(
    cells: list[tuple[str, str, str]], subjects: list[str]
) -> tuple[dict[str, str], list[str]]:
    ids, given, places = zip(*cells, strict=True)
    read, arms = read_arms(ids, given, places), dict[str, str]()
    for subject, arm, place in zip(ids, read.labels, places, strict=True):
        if arm and arms.setdefault(subject, arm) != arm:
            raise InputError(
                f"{place}: {subject!r} is in a second arm, after {arms[subject]!r}. For a "
                "crossover, give a roster with a row for each period."
            )
    return arms, read.notes + armless({subject: arms.get(subject, "") for subject in subjects})
