"""CDISC's tables of findings (SDTM) and for analysis (ADaM), which have a row for each test."""

from dataclasses import replace

from dyngmm.cgm.reading.layout import Layout

_AS_COLLECTED = Layout(  # which keeps results such as LOW, that have no number
    name="CDISC SDTM",
    signature=("usubjid", "..testcd", "..dtc", "..orres"),
    subject=("usubjid",),
    time=("..dtc",),
    glucose=("..orres",),
    unit=("..orresu",),
    device=("spdevid",),
    kind=("..testcd",),
    sensor_kind="gluc(ose|pe)?|cgm(gluc?)?|sg",
    method=("..(s?cat|spec|method)",),
)
_STANDARDISED = replace(
    _AS_COLLECTED,
    signature=("usubjid", "..testcd", "..dtc", "..stres[cn]"),
    glucose=("..stresc", "..stresn"),
    unit=("..stresu",),
)
_FOR_ANALYSIS = replace(
    _AS_COLLECTED,
    name="CDISC ADaM",
    signature=("usubjid", "paramcd", "adtm", "aval"),
    time=("adtm",),
    glucose=("aval",),
    unit=("avalu", "param"),
    kind=("paramcd",),
    method=(r"parcat\d|lb(s?cat|spec|method)",),
    remark=("dtype",),  # filled where a row is derived from others
    other_remark=".+",
)
LAYOUTS = [_FOR_ANALYSIS, _AS_COLLECTED, _STANDARDISED]
