"""Medtronic CareLink. Each section, for the pump or the sensor, has a header of its own."""

from dyngmm.cgm.reading.layout import Layout

_DATE, _TIME = "date|datum", "time|tijd|zeit|uhrzeit"
_SENSOR = "sensorglu[ck]ose(wert)?(mgdl|mmoll)?"

LAYOUTS = [
    Layout(
        name="Medtronic CareLink",
        signature=("index", _DATE, _TIME, f"{_SENSOR}|newdevicetime|bgreading.+|bolusvolume.+"),
        date=(_DATE,),
        time=(_TIME,),
        glucose=(_SENSOR,),
        new_time=("newdevicetime",),
        blank_is_other_kind=True,
    )
]
