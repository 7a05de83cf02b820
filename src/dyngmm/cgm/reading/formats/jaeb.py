"""The CGM tables of JAEB's public trial releases."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.vocabulary import OTHER_KIND

_TIME = "(device|data)dttm"
_DAY = "devicedt(tm)?daysfrom.*"
_GLUCOSE = ("cgm", "cgmval(ue)?", "(glucose)?value", "currentglucosedisplayvalue")

# How a release is known without a config, and its tables that cover both arms, best first.
ROSTER = "PtRoster*.txt"
READINGS = ("cgm.txt", "*DexcomClarityCGM*.txt", "DeviceCGM.txt")

_DATED = Layout(
    name="JAEB",
    signature=("ptid", f"{_TIME}|utcdttm", "|".join(_GLUCOSE)),
    subject=("ptid",),
    time=(_TIME,),
    adjusted_time=(f"{_TIME}adj(usted)?",),
    utc_time=("utcdttm",),
    glucose=_GLUCOSE,
    device=("sourcedeviceid",),
    unit=("units",),
    kind=("recordtype|eventtype",),
    remark=("eventsubtype",),
    other_remark=OTHER_KIND,
    flag=("eventsubtype|highlowindicator",),
    low_flag="low|2",
    high_flag="high|1",
    lowest=39,
)
_BY_STUDY_DAY = replace(
    _DATED,
    signature=("ptid", _DAY, "devicetm", "|".join(_GLUCOSE)),
    date=(_DAY,),
    time=("devicetm",),
)
LAYOUTS = [_DATED, _BY_STUDY_DAY]
