"""Nightscout entries: JSON, the API's CSV without a header, and nightscout-exporter's CSV."""

from dataclasses import replace

from dyngmm.data.readers.layout import PERSON, UNIT, Layout

_ENTRIES = Layout(
    name="Nightscout",
    signature=("sgv", "date|datestring"),
    time=("time", "date", "datestring"),
    date=("date",),
    utc_offset=("utcoffset", "datestring"),
    glucose=("sgv",),
    subject=(PERSON,),
    device=("device",),
    kind=("type",),
    sensor_kind="sgv|",
    fixed_unit="mg/dL",
    lowest=39,
)
_API = replace(
    _ENTRIES,
    signature=(r"\A.*\d.*\n\d{13,14}\n\d*\n[a-z]*\n.*\n*\Z",),
    implied_header=("dateString", "date", "sgv", "direction", "device"),
    blank_is_other_kind=True,
)
_EXPORTER = replace(
    _ENTRIES,
    signature=("date", "time", f"glucose{UNIT}", "type", "device", "trend", "id"),
    glucose=(f"glucose{UNIT}",),
    fixed_unit=None,
)
LAYOUTS = [_ENTRIES, _API, _EXPORTER]
