"""Any table with a time and a glucose column, such as iglu's id, time and gl.

Names propose the columns, and the cells of the first rows decide between them.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from dyngmm.cgm import glucose, vocabulary
from dyngmm.cgm.layout import Layout
from dyngmm.cgm.options import Options
from dyngmm.cgm.sections import Evidence, Section, names_utc
from dyngmm.cgm.vocabulary import BRAND, GLUCOSE, MG_WORD, SENSOR, UNIT, any_of
from dyngmm.data.roster import LOOSE_ID, PERSON
from dyngmm.tables.cells import MISSING, squash
from dyngmm.tables.dates import is_date
from dyngmm.tables.headers import Table, matching
from dyngmm.tables.spellings import date_and_hour, written_offset
from dyngmm.tables.split_dates import MIDNIGHT

_FOREIGN_TIME = any_of("时间 時間 时刻 時刻 日時 시간 일시 время")
_FOREIGN_DATE = any_of("日期 日付 날짜 дата")
_CLOCK = "time|timeofday|zeit|uhrzeit|tijd|heure|hora"
_DATE = f"(?!.*birth)(date|datum|fecha|{_FOREIGN_DATE}).*"
_TIME = (
    "(local|device|(glucose)?display)(date)?time(stamp)?|(date)?time(stamp)?local|devicedttm",
    "timestamp|date(and)?time|zeitstempel|horodatage",
    _CLOCK,
    f"(?!.*(birth|zone))(.*(timestamp|datetime|dttm).*|.*time|({_CLOCK}).*|(bg|cgm|glucose)?ts|t)",
    _DATE,
    f"(measured|recorded|observed|taken|occurred)at|dt|.*{_FOREIGN_TIME}.*",
)
_BOOKKEEPING = ".*(birth|creat|updat|modif|upload|export|insert|internal|system).*|(.*[^a-z])?end.*"
_MONTH = "month|monat|mois|mes"  # beside which a day is not a day number
_DAY_NUMBER = ("(study|trial|relative)?days?(number|no|offset)?", ".*days(from|since).*")

_OTHER_QUANTITY = (
    "rate|change|trend|scan|strip|calib|meter|finger|mean|average|(?<!real)time|date"
    f"|{_FOREIGN_TIME}|{any_of('指血 指尖 趋势 扫描')}"
    f"|{UNIT}min$|(units?|(?<!n)ts|flag|status|type|quality|source|id)$"
)
_DERIVED = "raw|predict|forecast|target|limit|threshold|alert|alarm|smooth|lag|prev"
_IS_READING = f"(?!.*({_OTHER_QUANTITY}))"
_WORD = f"{_IS_READING}.*{GLUCOSE}"
_VALUE = f"(val(ue|eur|ore?)?|readings?|level|wert|waarde|glc?|glu|bg|de|du|del|{any_of('值 値')})"
_GLUCOSE = {
    f"(?=sensor|cgm|historic){_WORD}.*|(sgv?|egv|cgm)(value|reading)?{UNIT}?": Evidence.SENSOR,
    f"{_VALUE}*(udt)?(cgms?|sgv?|egv){_VALUE}*(bgm)?{UNIT}?"
    f"|{_VALUE}*({SENSOR}e?|{BRAND}){_VALUE}*{UNIT}|sensor(gl[uc]?|bg)|(?!.*({_DERIVED}))(?=.*{SENSOR}){_WORD}.*": Evidence.SENSOR,
    f"{_WORD}.*{MG_WORD}": Evidence.GLUCOSE,
    "gl|glucose": Evidence.GLUCOSE,
    f"{_WORD}.*|{BRAND}?(gl[uc]?|bgl?|cbg)(value|level)?{UNIT}?": Evidence.GLUCOSE,
    f"(sensor)?(value|reading)s?{UNIT}?|{UNIT}": Evidence.VALUES,
    "measurement": Evidence.VALUES,
}
_KIND = "(record|event|reading|entry|measurement|glucose)?(type|kind)|(type|kind)of(reading|record|entry|data)"
# Beside a column named for glucose, these are labels. Beside a bare value, they say what it is.
_WHAT_IT_IS = "class|category|datatype|metric|measure(ment)?|variable|param(eter)?|test|analyte"

PLAIN = Layout(
    name="plain table",
    signature=(),
    time=_TIME,
    date=("date|datum|fecha|day", _DATE),
    glucose=tuple(_GLUCOSE),
    subject=(*PERSON, "(people|(patient|subject|participant|person|user)s)id", LOOSE_ID),
    utc_offset=("(utc|gmt|tz|timezone|zone)offset.*|tz|timezone",),
    zone=("timezone|tz",),
    device=("device|(source)?(device|sensor|transmitter)id|serialnumber",),
    unit=("(glucose)?units?", "(.*glucose|value|reading)units?|unit(of)?measure.*|uom"),
    kind=(_KIND,),
    remark=("event|(glucose|data)?source",),
)

_TIMELIKE = re.compile(r"\d[:.h]\d|\d{5}|\d[-/ 年]\w+[-/ 月]\d")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d?(:\d\d?(\.\d+)?)?\W*([AaPp]\W*[Mm]\.?)?")
_EPOCH = re.compile(r"(1\d{9})(\d{3})*(\.\d+)?")


def plain_section(table: Table, options: Options) -> Section:
    """The table with whatever columns can be told. It may lack a time or a glucose column."""
    section = Section(table, PLAIN, options, Evidence.NOTHING)
    if not section.candidates("glucose"):
        return section
    sample = _Sample(table)
    values = section.candidates("glucose") if section.is_chosen("glucose") else _values(sample)
    sample.keep_filled(values[0])
    picked = {"glucose": values} | _times(section, sample)
    evidence = _evidence(table.header[values[0]])
    section = replace(section, evidence=evidence, picked=picked)
    if evidence is Evidence.VALUES:
        picked["kind"] = sample.best((_KIND, _WHAT_IT_IS), lambda index: index not in values)
        section = replace(section, picked=picked, has_bare_values=True)
    if not section.candidates("kind"):  # unlike CGM, these words name no arm of a trial
        marked = sample.holding(re.compile("(?i)egv|sgv|cbg").fullmatch)
        section = replace(section, picked=picked | {"kind": marked})
    is_clock = picked["time"] and sample.mostly(picked["time"][0], _CLOCK_ALONE.fullmatch)
    has_date = section.candidates("date") or matching(table.header, [_MONTH])
    return _with_kinds(replace(section, undated=bool(is_clock and not has_date)), sample)


def names_its_time(section: Section) -> bool:
    name = section.table.header[section.candidates("time")[0]]
    return section.is_chosen("time") or bool(matching([name], _TIME))


def holds(section: Section, role: str) -> bool:
    """Whether times, or values, stand in the first rows of the column that is taken for them."""
    pattern = r"\d:\d|\d{5}" if role == "time" else r"^[\d.,eE+]+$"
    cells = _Sample(section.table).cells(section.candidates(role)[0])
    return any(re.search(pattern, cell) for cell in cells)


class _Sample:
    """The cells of a table's first rows."""

    def __init__(self, table: Table) -> None:
        self.table, self.names, self._rows = table, table.own_header, table.preview

    def keep_filled(self, index: int) -> None:
        if (filled := ~self.table.column(self._rows, index).missing()).any():
            self._rows = self._rows[filled]

    def all_cells(self, index: int) -> list[str]:
        return self._rows.column(index).to_pylist()

    def cells(self, index: int) -> list[str]:
        return [cell for cell in self.all_cells(index) if cell.lower() not in MISSING]

    def mostly(self, index: int, fits: Callable[[str], object]) -> bool:
        cells = self.cells(index)[:20]
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def holding(self, fits: Callable[[str], object]) -> list[int]:
        return [index for index in range(len(self.names)) if self.mostly(index, fits)]

    def best(self, names: Iterable[str], fits: Callable[[int], object]) -> list[int]:
        """The columns that fit, of the first name that has any."""
        found = (list(filter(fits, matching(self.names, [name]))) for name in names)
        return next(filter(None, found), [])


def _narrowed(indices: list[int], *tests: Callable[[int], object]) -> list[int]:
    for test in tests:
        if len(indices) > 1:
            indices = list(filter(test, indices)) or indices
    return indices


def _values(sample: _Sample) -> list[int]:
    """By the best name, unless its column holds words, or is a meter's beside a fuller one."""

    def count(index: int) -> int:
        return sum(map(glucose.is_value, sample.cells(index)))

    names, found = sample.names, matching(sample.names, _GLUCOSE)
    if sample.cells(found[0]) and not count(found[0]):
        found = sample.best(_GLUCOSE, count) or found
    if _evidence(names[found[0]]) is Evidence.GLUCOSE:
        least = 3 * max(map(count, found))
        named = (name for name, evidence in _GLUCOSE.items() if evidence is Evidence.GLUCOSE)
        found = sample.best(named, lambda index: count(index) > max(least, 10)) or found
    if len({re.sub(UNIT, "", squash(names[index])) for index in found}) == 1:  # in both units
        return _narrowed(found, lambda index: glucose.unit_in(names[index]) == glucose.MG)
    return found


def _evidence(name: str) -> Evidence:
    fitting = (evidence for pattern, evidence in _GLUCOSE.items() if matching([name], [pattern]))
    evidence = next(fitting, Evidence.GLUCOSE)  # the user's choice
    return max(evidence, Evidence.GLUCOSE) if glucose.unit_in(name) else evidence


def _times(section: Section, sample: _Sample) -> dict[str, list[int]]:
    """The columns of the time, of its date if that stands apart, and of UTC to fall back on."""
    by_name, is_chosen = section.candidates("time"), section.is_chosen("time")
    time = by_name if is_chosen else _time(sample) or by_name
    if len(time) != 1:
        return {"time": time}
    picked = {"time": time, "utc_offset": []}  # a time that is not UTC needs none
    if not _is_utc(sample, time[0]):
        if "" in sample.all_cells(time[0]):
            picked["utc_time"] = _twins(sample, time[0], utc=True)[:1]
    elif not is_chosen and (local := _twins(sample, time[0], utc=False)):
        picked |= {"time": local[:1], "utc_time": time if "" in sample.all_cells(local[0]) else []}
    elif by_name != time and by_name == matching(sample.names, _TIME[:1]) != []:
        picked |= {"time": by_name, "utc_time": time}  # a local time that is empty at first
    else:
        del picked["utc_offset"]
    if sample.mostly(picked["time"][0], _CLOCK_ALONE.fullmatch):
        picked["date"] = _date(section, sample)
    return picked


def _time(sample: _Sample) -> list[int]:
    found = sample.best(_TIME, lambda index: sample.mostly(index, _TIMELIKE.search))
    if not found and any(map(_is_stamp, sample.names)):  # a row of data, and no header
        return []
    if not found or sample.mostly(found[0], _is_date_alone):
        clocks = sample.holding(_CLOCK_ALONE.fullmatch)
        stamps = sample.holding(lambda text: _is_stamp(text) and not _is_date_alone(text))
        found = stamps or clocks or found
    return _narrowed(
        found,
        lambda index: not _is_bookkeeping(sample.names[index]),
        lambda index: not _is_utc(sample, index),
    )


def _date(section: Section, sample: _Sample) -> list[int]:
    """A column of dates, or else one of day numbers."""
    by_name = section.candidates("date")[:1]
    if by_name and sample.mostly(by_name[0], _TIMELIKE.search):
        return by_name
    dates = [i for i in sample.holding(_is_date_alone) if not _is_bookkeeping(sample.names[i])]
    if dates or matching(sample.names, [_MONTH]):
        return _narrowed(dates, lambda index: not names_utc(sample.names[index]))
    numbers = matching(sample.names, _DAY_NUMBER)
    return _narrowed(numbers, lambda index: not _is_bookkeeping(sample.names[index])) or by_name


def _is_stamp(text: str) -> bool:
    return ":" in text and is_date(text)


def _is_date_alone(text: str) -> bool:
    parts = None if text.isdigit() else date_and_hour(re.sub(MIDNIGHT, "", text))
    return parts is not None and parts.hour < 0


def _is_bookkeeping(name: str) -> bool:
    """Whether a time is that of something else than the reading, such as its upload."""
    return bool(re.fullmatch(_BOOKKEEPING, name.lower()))


def _is_utc(sample: _Sample, index: int) -> bool:
    return names_utc(sample.table.header[index]) or sample.mostly(
        index, lambda text: _EPOCH.fullmatch(text) or (":" in text and written_offset(text) == 0)
    )


def _twins(sample: _Sample, index: int, utc: bool) -> list[int]:
    """The columns that show the same moments as this one, on UTC's clock or on another."""
    own, twins = np.array(list(map(_minute, sample.all_cells(index)))), []
    for other in sample.holding(lambda text: not np.isnan(_minute(text))):
        apart = (np.array(list(map(_minute, sample.all_cells(other)))) - own + 1) % 15
        apart = apart[~np.isnan(apart)]
        is_same = 10 * (apart <= 2).sum() >= 9 * len(apart) > 0
        if is_same and _is_utc(sample, other) == utc and not _is_bookkeeping(sample.names[other]):
            twins.append(other)
    return twins


def _minute(text: str) -> float:
    """Of the hour, which all zones agree on up to a multiple of 15."""
    if epoch := _EPOCH.fullmatch(text):
        return int(epoch[1]) // 60 % 60
    is_time = _is_stamp(text) or _CLOCK_ALONE.fullmatch(text)
    minute = re.search(r":(\d\d?)", text) if is_time else None
    return int(minute[1]) if minute else np.nan


def _with_kinds(section: Section, sample: _Sample) -> Section:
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
