"""Dexcom Clarity, whose alerts and calibrations share the glucose column, and Dexcom Studio."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.vocabulary import UNIT

_TIME = ".+thhmmss"  # the end of "Timestamp (YYYY-MM-DDThh:mm:ss)" survives translation
_KIND = "eventtype|ereignisart|tipodeevento"
_GLUCOSE = f".*gl[uyi][ck].*{UNIT}"  # the rate's name ends in "/min"

_BY_NAME = Layout(
    name="Dexcom Clarity",
    signature=(_TIME, _KIND, _GLUCOSE),
    time=(r".*(.)\1thhmmss", _TIME),  # in some languages, the duration's name ends alike
    glucose=(_GLUCOSE,),
    device=("transmitterid", "sourcedeviceid"),
    kind=(_KIND,),
    sensor_kind="(egv|.*(estim|stimat|geschat).*)?",
    flag=("eventsubtype",),
)
_BY_POSITION = replace(
    _BY_NAME,
    signature=(rf"\A.*\n.+mmss(\n.*){{5}}\n.+{UNIT}",),
    time=(1,),
    kind=(2,),
    glucose=(7,),
    device=(6, 13),
)
_STUDIO = Layout(  # three lists side by side, so an event says nothing of the reading in its row
    name="Dexcom Studio",
    signature=("glucosedisplaytime", "glucosevalue", "meterdisplaytime"),
    time=("glucosedisplaytime",),
    glucose=("glucosevalue",),
    blank_is_other_kind=True,
)
LAYOUTS = [_BY_NAME, _BY_POSITION, _STUDIO]
