"""Apple Health. Every app that measures glucose writes the same type of record."""

from dyngmm.cgm.reading.layout import Layout

LAYOUTS = [
    Layout(
        name="Apple Health",
        signature=("type", "sourcename", "startdate", "value"),
        sheet="(?!.*correlation).*",  # which repeats some of the records
        time=("startdate",),
        glucose=("value",),
        device=("sourcename",),
        unit=("unit",),
        kind=("type",),
        sensor_kind="(hkquantitytypeidentifier)?bloodglucose",
        remark=("hkwasuserentered",),
        other_remark="1",
        has_meters=True,
    )
]
