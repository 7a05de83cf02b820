"""Any table with a time and a glucose column, such as iglu's id, time and gl."""

from dyngmm.data.readers.layout import UNIT, Layout

_CLOCK = "time|timeofday|zeit|uhrzeit|tijd|heure|hora"
_DATE = "(?!.*birth)(date|datum|fecha).*"
_TIME = (
    "(local|device|display)(date)?time(stamp)?",
    "timestamp|date(and)?time|zeitstempel",
    _CLOCK,
    f"(?!.*(birth|zone))(.*(timestamp|datetime|dttm).*|.*time|({_CLOCK}).*|(bg|cgm|glucose)?ts|t)",
    _DATE,
)
_WORD = "(?!.*(rate|change|trend|scan|strip|calib|meter|finger|mean|average|unit|time|date|ts$))"
_WORD += ".*(gl[uyi]c|gl[uy]k|bloodsugar)"
_GLUCOSE = (
    f"(?=sensor|cgm|historic){_WORD}.*|(sgv?|egv|cgm)(value|reading)?{UNIT}?",
    f"{_WORD}.*mgdl",
    "gl|glucose",
    f"{_WORD}.*|(glu?|bgl?|cbg)(value|level)?{UNIT}?",
    f"(value|reading){UNIT}?|{UNIT}",
)

PLAIN = Layout(
    name="plain table",
    signature=(),
    time=_TIME,
    date=("date|datum|fecha|day", _DATE),
    glucose=_GLUCOSE,
    device=("device|(device|sensor|transmitter)id|serialnumber",),
    unit=("(glucose)?units?",),
    kind=("(record|event|reading)?type",),
)
