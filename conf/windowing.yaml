# How CGM readings become snapshots. Included by the CGM sources; not a source itself.
features: [glucose, rate]   # or [glucose], or [glucose, rate, acceleration]
window_days: 7
min_coverage: 0.4           # share of a window that its readings must cover
min_window_hours: null      # the same in hours; it replaces min_coverage
baseline_days: null         # readings count from so many days before day 0; null: all do
first_day: 0                # follow-up counts from this day of each period
lag_minutes: null           # for rates; null: the interval of the cohort's slowest sensor
