"""Dexcom Clarity. Alerts and calibrations put their values in the glucose column too."""

from dyngmm.data.readers.layout import PERSON, UNIT, Layout

_TIME = ".+thhmmss"  # the end of "Timestamp (YYYY-MM-DDThh:mm:ss)" survives translation
_KIND = "eventtype|ereignisart|ereignistyp|tipodeevento|typedevenement"
_GLUCOSE = f".*gl[uy][ck].*{UNIT}"  # the rate's name ends in "/min"

LAYOUTS = [
    Layout(
        name="Dexcom Clarity",
        signature=signature,
        time=(_TIME,),
        glucose=(_GLUCOSE,),
        subject=(PERSON,),
        device=("transmitterid",),
        kind=(kind,),
        sensor_kind="egv",
        flag=("eventsubtype",),
    )
    for signature, kind in [
        ((_TIME, _KIND, _GLUCOSE), _KIND),
        ((rf"\A.*\n{_TIME}(\n.*){{5}}\n{_GLUCOSE}",), 2),  # any other language, by position
    ]
]
