"""Which table of a file holds the readings, and in which format."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby, islice

import numpy as np

from dyngmm.cgm.reading import plain, vocabulary
from dyngmm.cgm.reading.formats import DEVICE_LAYOUTS
from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.options import Options
from dyngmm.cgm.reading.plain import PLAIN
from dyngmm.cgm.reading.sections import Evidence, Section
from dyngmm.cgm.reading.vocabulary import NAMING
from dyngmm.data.notes import listing
from dyngmm.data.rosters.ids import LOOSE_ID
from dyngmm.errors import InputError
from dyngmm.tables import headers, limits
from dyngmm.tables.cells import Grid, Rows
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import Table, matching, tables_in
from dyngmm.tables.sample import narrowed

_MAYBE_ID = "(?!device|sensor|transmitter|serial).*(name|id|code)|case|who"


class NoReadings(InputError):
    """A file that can be opened, but in which no sensor's readings can be told."""


def first_section(file: File, options: Options) -> tuple[Section, list[str]]:
    """The readings' first header, and notes on what else could have been chosen."""
    grids = headers.open_grids(file)
    sheets = (list(splits) for _, splits in groupby(grids, lambda grid: grid.sheet))
    found = [section for sheet in sheets if (section := _recognised(sheet, options))]
    found = _among_sections(file, grids, found, options) or found
    if not found:
        raise NoReadings(_no_header(file, grids, options))
    section = _without_row_numbers(_of_the_sensor(file, found))
    folder = file.place.parent.name if NAMING.names_no_content(file) else ""
    names = f"{file.stem} {section.table.grid.title}"
    if section.evidence is Evidence.VALUES and vocabulary.names_glucose(folder):
        names += f" {folder}"
    if vocabulary.names_glucose(names) and not vocabulary.names_other_table(names):
        section = replace(section, evidence=max(section.evidence, Evidence.GLUCOSE))
    others = [s.table.grid for s in found if s.table.grid is not section.table.grid]
    grid = section.table.grid
    part = "sheet" if grid.first_line == 1 else "section"
    heading = f"{file.name}: read {part} {headers.sheet_label(grid)} and passed over"
    notes = listing(heading, list(map(headers.sheet_label, others))) + _id_notes(section)
    notes += plain.unit_notes(section) if section.layout.name == PLAIN.name else []
    if section.evidence is Evidence.VALUES and vocabulary.names_other_table(file.stem):
        notes.append(f"{file.name} was read as glucose, though nothing in it or its name says so.")
    return section, notes


def runs(first: Section) -> Iterator[tuple[Section, Rows]]:
    """Batches of rows. A column's name in place of a time or a value begins a new header."""
    section, names = first, [name for name in first.table.header if name]
    positions = {first.index("time"), first.index("glucose")}
    for rows in first.table.batches():
        start = 0
        columns = (first.table.column(rows, index) for index in positions if index is not None)
        for row in np.flatnonzero(np.any([c.among(names) for c in columns], axis=0)).tolist():
            yield section, rows[start:row]
            section, start = _next_section(first, rows[row : row + limits.HEADER_ROWS]), row + 1
            if row and first.layout.name == PLAIN.name and _titles_other_table(rows.row(row - 1)):
                section = replace(section, picked={**section.picked, "glucose": []})
        yield section, rows[start:]


def _titles_other_table(row: list[str]) -> bool:
    cells = list(filter(None, row))
    return len(cells) == 1 and vocabulary.names_other_table(cells[0])


def _next_section(first: Section, rows: Rows) -> Section:
    """The section whose header is the first of these rows."""
    if (header := rows.row(0)) == first.table.header:
        return first
    grid = replace(first.table.grid, preview=lambda: rows[1:])
    table = replace(first.table, grid=grid, header=header)
    if first.layout.name != PLAIN.name:
        return replace(first, table=table)
    section = plain.plain_section(table, first.options)
    section = replace(section, layout=replace(section.layout, subject=first.layout.subject))
    if section.evidence < first.evidence:  # such as a meter's values below the sensor's
        return replace(section, picked={"glucose": []})
    return section


def _among_sections(
    file: File, grids: list[Grid], found: list[Section], options: Options
) -> list[Section]:
    """The tables of glucose in a text with titled sections, which may lie far down.

    A table in the first lines is left as it is, unless the sections are of different things.
    """
    if found and not _has_title(found[0]):
        return []
    if not found and any(map(vocabulary.names_other_table, (file.stem, file.place.parent.name))):
        return []
    parts = headers.open_sections(file, grids)
    sections = [section for grid in parts if (section := _recognised([grid], options))]
    is_mixed = any(vocabulary.names_other_table(grid.title) for grid in parts)
    is_mixed |= len({section.evidence for section in sections}) > 1
    return sections if not found or is_mixed or file.sheet else []


def _has_title(section: Section) -> bool:
    above = section.table.grid.head[: max(section.table.first - 1, 0)]
    return section.layout.name == PLAIN.name and any(sum(map(bool, row)) == 1 for row in above)


def _recognised(sheet: list[Grid], options: Options) -> Section | None:
    """A device's layout comes first, and one without a header last: any row may look like it."""
    tables = [[table for table in tables_in(grid) if _may_be_header(table)] for grid in sheet]
    for layout in DEVICE_LAYOUTS:
        if not layout.implied_header and (table := _first(tables, layout.fits)):
            return Section(table, layout, options)
    if section := _plain(tables, options):
        return section
    for layout in DEVICE_LAYOUTS:
        if layout.implied_header and (table := _first(map(tables_in, sheet), layout.fits)):
            return Section(Table(table.grid, list(layout.implied_header), 0), layout, options)
    return None


def _first(splits: Iterable[Iterable[Table]], fits: Callable[[Table], object]) -> Table | None:
    return headers.best_split(t for tables in splits for t in islice(filter(fits, tables), 1))


def _plain(splits: list[list[Table]], options: Options) -> Section | None:
    """A title can speak of glucose and dates as well, so the cells below have to bear it out."""
    fitting = []
    for table in sorted(chain(*splits), key=lambda table: (table.first, -len(table.header))):
        section = plain.plain_section(table, options)
        time, glucose = section.candidates("time"), section.candidates("glucose")
        if time and glucose and time != glucose:
            if plain.names_its_time(section) and plain.holds(section, "time"):
                return section
            fitting.append(section)
    unnamed = [s for s in fitting if plain.holds(s, "time") and plain.holds(s, "glucose")]
    fullest = max(unnamed, key=lambda s: sum(map(bool, s.table.header)), default=None)
    return fullest or next(filter(plain.names_its_time, fitting), None)


def _may_be_header(table: Table) -> bool:
    """A quick test that spares most rows of data the slow ones."""
    if len(table.header) < 2:
        return False
    starts = [cell[0].isdigit() for cell in table.header if cell]
    return table.first == 1 or 2 * sum(starts) < len(starts)


def _of_the_sensor(file: File, sections: list[Section]) -> Section:
    """Of several tables in one file, the one that is left when each test has kept its best."""
    sections = narrowed(
        sections,
        _has_sensor_rows,
        lambda s: not vocabulary.names_other_table(_title(s)),
        lambda s: s.evidence is Evidence.SENSOR or vocabulary.names_sensor(_title(s)),
        lambda s: s.evidence >= Evidence.GLUCOSE or vocabulary.names_glucose(_title(s)),
        _is_frequent,
    )
    if len(sections) > 1:
        headers.refuse_sheets(file, [section.table.grid for section in sections])
    return sections[0]


def _title(section: Section) -> str:
    return section.table.grid.title


def _has_sensor_rows(section: Section) -> bool:
    rows = section.table.preview
    rows = rows[rows.filled()]
    kind = section.column(rows, "kind")
    return len(rows) > 0 and (kind is None or bool(kind.means(section.layout.sensor_kind).any()))


def _is_frequent(section: Section) -> bool:
    times = section.candidates("time") or section.candidates("utc_time")
    return not times or plain.are_frequent(section.table.preview.column(times[0]).to_pylist())


def _no_header(file: File, grids: list[Grid], options: Options) -> str:
    chosen = options.columns
    wanted = " and a ".join(
        f"column {chosen[role]!r}" if role in chosen else f"{role} column"
        for role in ("time", "glucose")
    )
    header = headers.likely_header(grids)
    return (
        f"{file.name}, line 1: no header with a {wanted} here or in the first "
        f"{limits.HEADER_ROWS} lines. "
        + (f"Its columns are: {headers.listed(header)}. " if header else "")
        + "Name the columns with data.time and data.glucose"
        + (", or set data.encoding." if any(grid.guessed_encoding() for grid in grids) else ".")
    )


def _without_row_numbers(section: Section) -> Section:
    layout = section.layout
    if LOOSE_ID in layout.subject and _id_numbers_rows(section.table, layout):
        subject = tuple(name for name in layout.subject if name != LOOSE_ID)
        return replace(section, layout=replace(layout, subject=subject))
    return section


def _id_numbers_rows(table: Table, layout: Layout) -> bool:
    """In a device's export it usually does. In a plain table it takes more than a few rows."""
    if not (found := matching(table.header, [LOOSE_ID])):
        return False
    if table.header[found[0]] == "_id":  # a database's key
        return True
    ids, rows = _variety(table, found[0])
    return 3 * ids > 2 * rows > 20 if layout.name == PLAIN.name else 3 * ids > rows


def _id_notes(section: Section) -> list[str]:
    """On a column that may tell people apart, in a plain table read as one person's."""
    if section.layout.name != PLAIN.name or section.index("subject") is not None:
        return []
    for index in matching(section.table.header, [_MAYBE_ID]):
        ids, rows = _variety(section.table, index)
        if 1 < ids <= rows / 3:
            return [
                f"{section.table.where}: read as one person. If column "
                f"{section.table.header[index]!r} tells people apart, name it with data.subject."
            ]
    return []


def _variety(table: Table, index: int) -> tuple[int, int]:
    """How many distinct cells a column has in the first batch, and in how many rows."""
    rows = next(table.grid.rows_from(table.first), Rows.of([], []))
    column = table.column(rows[rows.filled()], index)
    return len(set(column.distinct()[0]) - {""}), len(column)
