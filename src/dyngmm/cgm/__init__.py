"""All that knows glucose.

formats, plain -> sections -> extraction -> export -> cohort (naming, identity) -> read, release
readings -> rates, sampling -> windowing -> trace -> metrics
"""
