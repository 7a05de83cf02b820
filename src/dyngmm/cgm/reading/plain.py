"""Any table with a time and a glucose column, such as iglu's id, time and gl.

Names propose the columns, and the cells of the first rows decide between them.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from dyngmm.cgm.reading import glucose, vocabulary
from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.options import Options
from dyngmm.cgm.reading.sections import Evidence, Section
from dyngmm.cgm.reading.vocabulary import BRAND, GLUCOSE, MG_WORD, SENSOR, UNIT
from dyngmm.data.rosters.ids import OF_READINGS
from dyngmm.tables.cells import any_of, squash
from dyngmm.tables.dates.columns import DATE, FOREIGN_TIME, is_undated, time_columns, time_names
from dyngmm.tables.headers import Table, matching
from dyngmm.tables.sample import Sample, narrowed

TIME = time_names("bg|cgm|glucose")
_OTHER_QUANTITY = (
    "rate|change|trend|scan|strip|calib|meter|finger|mean|average|(?<!real)time|date"
    f"|{FOREIGN_TIME}|{any_of('指血 指尖 趋势 扫描')}"
    f"|{UNIT}min$|(units?|(?<!n)ts|flag|status|type|quality|source|id)$"
)
_DERIVED = "raw|predict|forecast|target|limit|threshold|alert|alarm|smooth|lag|prev"
_IS_READING = f"(?!.*({_OTHER_QUANTITY}))"
_WORD = f"{_IS_READING}.*{GLUCOSE}"
_VALUE = f"(val(ue|eur|ore?)?|readings?|level|wert|waarde|glc?|glu|bg|de|du|del|{any_of('值 値')})"
_BY_UNIT = f"(?!.*({_DERIVED}|{vocabulary.OTHER_ANALYTE})){_IS_READING}.*{UNIT}"
_MEASUREMENT = f"({_VALUE}|measure(ment|d)?|results?|conc(entration)?|messwert|mesure|medicion)+"
_OF_A_SENSOR = (
    f"{_VALUE}*(udt)?(cgms?|sgv?|egv){_VALUE}*(bgm)?{UNIT}?",
    f"{_VALUE}*({SENSOR}e?|{BRAND}){_VALUE}*{UNIT}|sensor(gl[uc]?|bg)",
    f"(?!.*({_DERIVED}))(?=.*{SENSOR}){_WORD}.*",
)
_GLUCOSE = {
    f"(?=sensor|cgm|historic){_WORD}.*|(sgv?|egv|cgm)(value|reading)?{UNIT}?": Evidence.SENSOR,
    "|".join(_OF_A_SENSOR): Evidence.SENSOR,
    f"(?=.*{SENSOR}){_BY_UNIT}": Evidence.SENSOR,
    f"{_WORD}.*{MG_WORD}": Evidence.GLUCOSE,
    "gl|glucose": Evidence.GLUCOSE,
    f"{_WORD}.*|{BRAND}?(gl[uc]?|bgl?|cbg)(value|level)?{UNIT}?": Evidence.GLUCOSE,
    f"(sensor)?(value|reading)s?{UNIT}?|{UNIT}": Evidence.VALUES,
    f"measurement|{_MEASUREMENT}{UNIT}": Evidence.VALUES,
    _BY_UNIT: Evidence.VALUES,
}
_OF_WHAT = "(record|event|reading|entry|measurement|glucose)"
_KIND = f"{_OF_WHAT}?(type|kind)|(type|kind)of{_OF_WHAT}"
# These say what a row measures, but only where the column of values is not named for glucose.
_WHAT_IT_IS = "class|category|datatype|metric|measure(ment)?|variable|param(eter)?|test|analyte"

PLAIN = Layout(
    name="plain table",
    signature=(),
    time=TIME,
    date=("date|datum|fecha|day", DATE),
    glucose=tuple(_GLUCOSE),
    subject=OF_READINGS,
    utc_offset=("(utc|gmt|tz|timezone|zone)offset.*|tz|timezone",),
    zone=("timezone|tz",),
    device=("device|(source)?(device|sensor|transmitter)id|serialnumber",),
    unit=("(glucose)?units?", "(.*glucose|value|reading)units?|unit(of)?measure.*|uom"),
    kind=(_KIND,),
    remark=("event|(glucose|data)?source",),
    comment=(
        "(comment|note|remark|annotation|label|tag)s?|description|(measure(ment)?)?method|origin"
        "|kommentar|bemerkung|notiz(en)?|commentaires?|comentarios?|notas?|opmerking(en)?",
    ),
)


def plain_section(table: Table, options: Options) -> Section:
    """The table with whatever columns can be told. It may lack a time or a glucose column."""
    section = Section(table, PLAIN, options, Evidence.NOTHING)
    if not section.candidates("glucose"):
        return section
    sample = Sample(table)
    values = section.candidates("glucose") if section.is_chosen("glucose") else _values(sample)
    sample.keep_filled(values[0])
    by_name, dates = section.candidates("time"), section.candidates("date")
    times = time_columns(sample, TIME, by_name, section.is_chosen("time"), dates)
    picked = {"glucose": values} | times
    evidence = _evidence(table.header[values[0]])
    section = replace(section, evidence=evidence, picked=picked)
    if evidence is Evidence.VALUES:
        picked["kind"] = sample.best((_KIND, _WHAT_IT_IS), lambda index: index not in values)
        section = replace(section, picked=picked, has_bare_values=True)
    if not section.candidates("kind"):  # unlike CGM, these words name no arm of a trial
        marked = sample.holding(re.compile("(?i)egv|sgv|cbg").fullmatch)
        section = replace(section, picked=picked | {"kind": marked})
    undated = is_undated(sample, section.candidates("time"), section.candidates("date"))
    return _with_kinds(replace(section, undated=undated), sample)


def names_its_time(section: Section) -> bool:
    name = section.table.header[section.candidates("time")[0]]
    return section.is_chosen("time") or bool(matching([name], TIME))


def unit_notes(section: Section) -> list[str]:
    """On a column of which nothing but the unit says that it may be glucose."""
    name = section.table.header[section.candidates("glucose")[0]]
    is_named = matching([name], (pattern for pattern in _GLUCOSE if pattern != _BY_UNIT))
    if section.is_chosen("glucose") or is_named:
        return []
    return [f"{section.table.where}: column {name!r} was taken for glucose by its unit alone."]


def are_frequent(times: Sequence[str]) -> bool:
    """Whether most times share their hour with the one before, as a meter's do not."""
    hours = [cell.partition(":")[0] for cell in times if re.search(r"\d:\d", cell)]
    return 2 * sum(map(str.__eq__, hours, hours[1:])) >= len(hours)


def holds(section: Section, role: str) -> bool:
    """Whether times, or values, stand in the first rows of the column that is taken for them."""
    pattern = r"\d:\d|\d{5}" if role == "time" else r"^[\d.,eE+]+$"
    cells = Sample(section.table).cells(section.candidates(role)[0])
    return any(re.search(pattern, cell) for cell in cells)


def _values(sample: Sample) -> list[int]:
    """By the best name, unless its column has no values, or is a meter's beside a fuller one."""

    def count(index: int) -> int:
        return sum(map(glucose.is_value, sample.cells(index)))

    names, found = sample.names, matching(sample.names, _GLUCOSE)
    if sample.cells(found[0]) and not count(found[0]):
        found = sample.best(_GLUCOSE, count) or found
    if not all(map(count, found)) and (filled := sample.best(_GLUCOSE, count)):
        found = _without_empty(sample, found, filled)
    if _evidence(names[found[0]]) is Evidence.GLUCOSE:
        least = 3 * max(map(count, found))
        named = (name for name, evidence in _GLUCOSE.items() if evidence is Evidence.GLUCOSE)
        found = sample.best(named, lambda index: count(index) > max(least, 10)) or found
    if len({re.sub(UNIT, "", squash(names[index])) for index in found}) == 1:  # in both units
        return narrowed(found, lambda index: glucose.unit_in(names[index]) == glucose.MG)
    return found


def _without_empty(sample: Sample, found: list[int], filled: list[int]) -> list[int]:
    """A column without a value in any row gives way, but not to a lesser one with a meter's."""
    table, used = sample.table, set()
    for rows in table.batches():
        used |= {index for index in found if not table.column(rows, index).missing().all()}
        if len(used) == len(found):
            break
    if used:
        return sorted(used)
    rows = table.preview[~table.column(table.preview, filled[0]).missing()]
    times = (rows.column(index).to_pylist() for index in range(len(sample.names)))
    return filled if len(rows) > 10 and all(map(are_frequent, times)) else found


def _evidence(name: str) -> Evidence:
    fitting = (evidence for pattern, evidence in _GLUCOSE.items() if matching([name], [pattern]))
    evidence = next(fitting, Evidence.GLUCOSE)  # the user's choice
    return max(evidence, Evidence.GLUCOSE) if glucose.unit_in(name) else evidence


def _with_kinds(section: Section, sample: Sample) -> Section:
    """A kind such as `glucose` is the sensor's, unless another kind says so more plainly."""
    units = [glucose.unit_in(c) for i in section.candidates("unit")[:1] for c in sample.cells(i)]
    kinds = {squash(c) for i in section.candidates("kind")[:1] for c in sample.cells(i)} - {""}
    if any(re.fullmatch(vocabulary.SENSOR_KIND, kind) for kind in kinds):
        return replace(section, evidence=Evidence.SENSOR)
    is_glucose = any(units) or any(re.fullmatch(vocabulary.GLUCOSE_KIND, kind) for kind in kinds)
    known = f"{vocabulary.SENSOR_KIND}|{vocabulary.GLUCOSE_KIND}"
    return replace(
        section,
        layout=replace(section.layout, sensor_kind=known),
        evidence=max(section.evidence, Evidence.GLUCOSE if is_glucose else Evidence.NOTHING),
    )
