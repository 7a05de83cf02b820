"""Any table with a time and a glucose column, such as iglu's id, time and gl."""

from dyngmm.cgm.layout import UNIT, Layout

_CLOCK = "time|timeofday|zeit|uhrzeit|tijd|heure|hora"
_DATE = "(?!.*birth)(date|datum|fecha).*"
_TIME = (
    "(local|device|(glucose)?display)(date)?time(stamp)?",
    "timestamp|date(and)?time|zeitstempel|horodatage",
    _CLOCK,
    f"(?!.*(birth|zone))(.*(timestamp|datetime|dttm).*|.*time|({_CLOCK}).*|(bg|cgm|glucose)?ts|t)",
    _DATE,
    "(measured|recorded|observed|taken)at|dt",
)
_OTHER_QUANTITY = (
    "rate|change|trend|scan|strip|calib|meter|finger|mean|average|(?<!real)time|date"
    "|(units?|(?<!n)ts|flag|status|type|quality|source|id)$"
)
_WORD = f"(?!.*({_OTHER_QUANTITY})).*(gl[uyi]c|gl[uy]k|bloodsugar|blutzucker)"
_GLUCOSE = (
    f"(?=sensor|cgm|historic){_WORD}.*|(sgv?|egv|cgm)(value|reading)?{UNIT}?",
    f"{_WORD}.*mgdl",
    "gl|glucose",
    f"{_WORD}.*|(glu?|bgl?|cbg)(value|level)?{UNIT}?",
    f"(sensor)?(value|reading)s?{UNIT}?|{UNIT}",
)

PLAIN = Layout(
    name="plain table",
    signature=(),
    time=_TIME,
    date=("date|datum|fecha|day", _DATE),
    glucose=_GLUCOSE,
    device=("device|(device|sensor|transmitter)id|serialnumber",),
    unit=("(glucose)?units?",),
    kind=("(record|event|reading|entry|measurement|glucose)?(type|kind)",),
    remark=("event|(glucose|data)?source",),
)
