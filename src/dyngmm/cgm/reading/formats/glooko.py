"""Glooko. Its zip has the sensor's readings in parts, beside tables of much else."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.vocabulary import UNIT

_TIME, _GLUCOSE, _SERIAL = "timestamp|zeitstempel", f"cgmglu[ck]ose(value|wert){UNIT}", "seri.+"

_BY_NAME = Layout(
    name="Glooko",
    signature=(_TIME, _GLUCOSE, _SERIAL),
    stock_name=r"cgmdata\d*",
    time=(_TIME,),
    glucose=(_GLUCOSE,),
    device=(_SERIAL,),
    low_codes=(1, 0.1),  # in mg/dL and in mmol/L
    high_codes=(2001, 111.1),
)
_BY_POSITION = replace(
    _BY_NAME,
    signature=(rf"\A.+\n.*(cgm|mcg|mgc|scg).*{UNIT}\n.*(seri|sarja).*\n*\Z",),
    time=(0,),
    glucose=(1,),
    device=(2,),
)
LAYOUTS = [_BY_NAME, _BY_POSITION]
