"""Dexcom Clarity. Alerts and calibrations put their values in the glucose column too."""

from dataclasses import replace

from dyngmm.cgm.layout import UNIT, Layout

_TIME = ".+thhmmss"  # the end of "Timestamp (YYYY-MM-DDThh:mm:ss)" survives translation
_KIND = "eventtype|ereignisart|tipodeevento"
_GLUCOSE = f".*gl[uyi][ck].*{UNIT}"  # the rate's name ends in "/min"

_BY_NAME = Layout(
    name="Dexcom Clarity",
    signature=(_TIME, _KIND, _GLUCOSE),
    time=(_TIME,),
    glucose=(_GLUCOSE,),
    device=("transmitterid",),
    kind=(_KIND,),
    sensor_kind="egv|nivelesestimadosdeglucosa",
    flag=("eventsubtype",),
)
_BY_POSITION = replace(_BY_NAME, signature=(rf"\A.*\n{_TIME}(\n.*){{5}}\n{_GLUCOSE}",), kind=(2,))
LAYOUTS = [_BY_NAME, _BY_POSITION]
