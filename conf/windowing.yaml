# How CGM readings become snapshots. Included by the CGM sources; not a source itself.
features: [glucose, rate]   # or [glucose], or [glucose, rate, acceleration]
window_days: 7
min_coverage: 0.4           # share of a window that its readings must cover
lag_minutes: null           # for rates; null: the interval of the cohort's slowest sensor
