"""Tandem Source and t:connect. Finger sticks and boluses follow, or have files of their own."""

from dyngmm.cgm.reading.layout import Layout

_READINGS = "readings.*"

LAYOUTS = [
    Layout(
        name="Tandem",
        signature=("serialnumber", "description", "eventdatetime", _READINGS),
        time=("eventdatetime",),
        glucose=(_READINGS,),
        device=("serialnumber",),
        kind=("description",),
    )
]
