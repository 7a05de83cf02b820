"""xDrip's export for SiDiary. A row without a sensor value is a finger stick or a treatment."""

from dyngmm.cgm.reading.layout import Layout

LAYOUTS = [
    Layout(
        name="xDrip",
        signature=("day", "time", "udtcgms"),
        date=("day",),
        time=("time",),
        glucose=("udtcgms",),
        blank_is_other_kind=True,
    )
]
