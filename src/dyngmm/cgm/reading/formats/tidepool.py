"""Tidepool, as JSON, CSV or a workbook. Every record has a time in UTC and an id of its own."""

from dyngmm.cgm.reading.layout import Layout
from dyngmm.data.rosters.ids import PERSON

_KIND = "(tidepooldata)?type"

LAYOUTS = [
    Layout(
        name="Tidepool",
        signature=("(zulu)?time", _KIND, "value", "units", "uploadid|devicetime|timezoneoffset"),
        time=("localtime", "devicetime"),
        utc_time=("zulutime", "time"),
        utc_offset=("timezoneoffset",),
        zone=("timezone",),
        glucose=("value",),
        subject=PERSON,
        device=("deviceid",),
        unit=("units",),
        kind=(_KIND,),
    )
]
