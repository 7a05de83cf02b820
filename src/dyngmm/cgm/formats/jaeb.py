"""The CGM tables of JAEB's public trial releases."""

from dyngmm.cgm.layout import Layout

_TIME = "(device|data)dttm"
_GLUCOSE = ("cgm", "cgmvalue", "value", "currentglucosedisplayvalue")

# How a release is known without a config, and its tables that cover both arms, best first.
ROSTER = "PtRoster*.txt"
READINGS = ("cgm.txt", "*DexcomClarityCGM*.txt", "DeviceCGM.txt")

LAYOUTS = [
    Layout(
        name="JAEB",
        signature=("ptid", _TIME, "|".join(_GLUCOSE)),
        subject=("ptid",),
        time=(_TIME,),
        adjusted_time=(f"{_TIME}adj(usted)?",),
        glucose=_GLUCOSE,
        unit=("units",),
        kind=("recordtype|eventtype", "eventsubtype"),
        flag=("eventsubtype|highlowindicator",),
        low_flag="low|2",
        high_flag="high|1",
        lowest=39,
    )
]
