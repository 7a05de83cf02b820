"""Nutrisense. Steps, meals and finger sticks share the column of values."""

from dyngmm.cgm.reading.layout import Layout

LAYOUTS = [
    Layout(
        name="Nutrisense",
        signature=("class", "value", "occurredat"),
        time=("occurredat",),
        glucose=("value",),
        kind=("class",),
        sensor_kind="glucosemeasurement",
    )
]
