"""Tables of people that lie among the readings, and could be the roster."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from dyngmm.data.rosters.ids import OF_READINGS
from dyngmm.errors import InputError
from dyngmm.tables import headers
from dyngmm.tables.discovery import File

ROWS_EACH = 4  # at most, in a table of people; a crossover has one for each period


def roster_notes(
    everything: Sequence[File], side: Sequence[File], subjects: Collection[str]
) -> list[str]:
    """On the files, among those passed over, that have a row for each person."""
    files = [*(file for file in everything if file.stem.lower() == "roster"), *side]
    alike = Counter(re.sub(r"\d", "", file.place.name) for file in files)
    return [
        f"{file.name} lists the people. For their arms, dates and characteristics, set "
        f"data.roster={shlex.quote(file.name)}."
        for file in files
        if file.is_named_as_table and alike[re.sub(r"\d", "", file.place.name)] == 1
        if 0 < rows_per_person(file, subjects) <= ROWS_EACH
    ]


def rows_per_person(file: File, subjects: Collection[str]) -> float:
    """In the first rows of a table with a column of these people's ids; else 0."""
    with suppress(InputError):
        for grid in headers.open_grids(file):
            for table in list(headers.tables_in(grid))[:10]:
                named = headers.matching(table.header, OF_READINGS)
                for index in range(len(table.header)):
                    ids = Counter(filter(None, table.preview.column(index).to_pylist()))
                    if _are_of(ids, subjects, by_number=index in named):
                        return ids.total() / len(ids)
    return 0


def _are_of(ids: Collection[str], subjects: Collection[str], by_number: bool) -> bool:
    """Whether half of the ids, or of the subjects, are in both. `7` may stand for `P07`."""
    if by_number:
        ids, subjects = ({number_in(name) or name for name in names} for names in (ids, subjects))
    elif all(map(str.isdigit, ids)):  # any count or age would fit
        return False
    shared = len(set(ids) & set(subjects))
    return 2 * shared >= min(len(ids), len(subjects)) > 0


def number_in(name: str | PurePosixPath) -> str | None:
    """The first in a name or a path, without its leading zeros."""
    found = re.search(r"0*(\d+)", str(name))
    return found[1] if found else None
