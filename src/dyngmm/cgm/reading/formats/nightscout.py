"""Nightscout entries: JSON, the API's CSV without a header, and nightscout-exporter's CSV."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.vocabulary import UNIT
from dyngmm.data.rosters.ids import PERSON

_ENTRIES = Layout(
    name="Nightscout",
    signature=("sgv", "datestring|systime|utcoffset"),
    time=("date", "datestring", "systime"),
    utc_offset=("utcoffset",),
    local_time=("datestring",),
    glucose=("sgv",),
    device=("device",),
    kind=("type",),
    sensor_kind="sgv|",
    fixed_unit="mg/dL",
)
_BARE = replace(_ENTRIES, signature=("sgv", "date"), time=("time", "date"), date=("date",))
_API = replace(
    _ENTRIES,
    signature=(r"\A.*\n\d{13}([.,]\d+)?\n[\d.,]*\n[A-Za-z _-]*(\n.*)?\n*\Z",),
    implied_header=("dateString", "date", "sgv", "direction", "device"),
    blank_is_other_kind=True,
)
_EXPORTER = replace(
    _BARE,
    signature=("date", "time", f"glucose{UNIT}", "type", "device", "trend", "id"),
    glucose=(f"glucose{UNIT}",),
    subject=PERSON,
    fixed_unit=None,
)
LAYOUTS = [_ENTRIES, _BARE, _API, _EXPORTER]
