# Timestamped readings of any wearable: a file or a folder for each person, or one table.
name: wearable
path: ???                # a file, a folder, a zip or a glob
features: ???            # columns of numbers, as [steps]; NAME_rate is the rate of change of NAME
roster: null             # a table of ids, with arms and randomisation dates if there are any
arm: null                # a column of the roster or of the readings, or folder for the sub-folders
time: null               # column names, for tables in which they are not recognised
date: null               # where it stands apart from the hour
subject: null
ids_from: null           # file or folder: whose name is the id

units: null              # for the report, as {heart_rate: bpm}
above: null              # thresholds, for the share of time above each: {heart_rate: [100, 140]}
below: null              # and below each
same_time: keep          # rows that share a time: keep, sum, mean, or {steps: sum, pulse: mean}
epoch_minutes: null      # join all rows within so many minutes, as same_time says
not_worn_hours: null     # leave out runs of one value that last this long; null: keep them

window_days: 7
min_coverage: 0.4        # share of a window that its readings must cover
min_window_hours: null   # the same in hours; it replaces min_coverage
baseline_days: null      # readings count from so many days before day 0; null: all do
first_day: 0             # follow-up counts from this day of each period
lag_minutes: null        # for rates; null: the interval of the cohort's slowest device

date_order: null         # dmy, mdy or ymd, where the files do not settle it
decimal: null            # point or comma, where the numbers do not settle it
timezone: null           # such as Europe/Paris, for times of which only UTC is known
sheet: null              # its name or number, where a file holds several tables
rows: null               # the rows to keep, as type=steps
encoding: null           # of files that are not Unicode, such as cp1251; null: detected
skip_unreadable: false   # list unreadable files and go on, instead of stopping
