"""Glooko. Its zip has the sensor's readings in parts, beside tables of much else."""

from dyngmm.cgm.layout import Layout
from dyngmm.cgm.vocabulary import UNIT

LAYOUTS = [
    Layout(
        name="Glooko",
        signature=(rf"\A.+\n.*(cgm|mcg|mgc|scg).*{UNIT}\n.*(seri|sarja).*\n*\Z",),
        stock_name=r"cgmdata\d*",
        time=(0,),
        glucose=(1,),
        device=(2,),
        low_codes=(1, 0.1),  # in mg/dL and in mmol/L
        high_codes=(2001, 111.1),
    )
]
