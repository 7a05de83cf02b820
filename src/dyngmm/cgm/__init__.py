"""All that knows glucose.

formats, plain -> recognition -> sections -> extraction (clocks) -> export
export -> cohort (side_tables, plausibility, naming, identity, devices) -> read, release
readings -> rates, sampling -> windowing -> trace -> metrics
"""
