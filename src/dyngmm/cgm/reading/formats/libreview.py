"""LibreView and the older desktop program. A reading is a row with a historic value."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.vocabulary import UNIT
from dyngmm.data.rosters.ids import PERSON

_HISTORIC = f"(histori|glukosewertverlauf).*{UNIT}"
_TIME = "(device|meter)timestamp|time|uhrzeit|.*zeitstempel|horodatage.*|sellodetiempo.*"

_BY_NAME = Layout(
    name="LibreView",
    signature=(_HISTORIC, _TIME),
    time=(_TIME,),
    date=("date",),
    glucose=(_HISTORIC,),
    device=("serialnumber|seriennummer|numerodeserie",),
    kind=("recordtype|aufzeichnungstyp|typedenregistrement|tipoderegistro",),
    sensor_kind=r"\d.*",  # any number: older exports give readings the one that scans have now
    blank_is_other_kind=True,
)
_BY_POSITION = replace(
    _BY_NAME,
    signature=(rf"\A(.*\n){{4}}(.+{UNIT}\n){{2}}(.*\n){{8}}.+{UNIT}\n.+mmoll(\n.*)*",),
    device=(1,),
    time=(2,),
    kind=(3,),
    glucose=(4,),
)
_DESKTOP = replace(  # its ID is a row's
    _BY_NAME,
    signature=(_HISTORIC, "id", "time|uhrzeit", "recordtype|artdeseintrags"),
    subject=PERSON,
)
_DESKTOP_BY_POSITION = replace(
    _DESKTOP,
    signature=(rf"\Aid\n.+\n.+(\n.+{UNIT}){{2}}(\n.*){{7}}\n.+{UNIT}\n.+mmoll(\n.*)*",),
    time=(1,),
    kind=(2,),
    glucose=(3,),
)
LAYOUTS = [_DESKTOP, _BY_NAME, _BY_POSITION, _DESKTOP_BY_POSITION]
