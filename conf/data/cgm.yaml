# CGM files: device exports, or any tables with a time and a glucose column.
defaults:
  - /windowing@_here_
  - _self_

name: cgm
path: ???                # a file, a folder, a zip or a glob
roster: null             # a table of ids, with arms and randomisation dates if there are any
arm: null                # the roster's column; null: one named like arm, group or treatment
time: null               # column names, for tables in which they are not recognised
date: null               # where it stands apart from the time of day
glucose: null
subject: null
ids_from: null           # file or folder: whose name is the id, where there is no subject column
unit: null               # mg/dL or mmol/L, where a file does not settle it
date_order: null         # dmy, mdy or ymd, where the files do not settle it
sheet: null              # its name or number, where a file holds several tables
rows: null               # the rows to keep, as type=cbg or test=GLUC,method=CGM
encoding: null           # of files that are not Unicode, such as cp1251; null: detected
timezone: null           # such as Europe/Paris, for times of which only UTC is known
check_trace: true        # stop if what was read does not look like a sensor's trace
skip_unreadable: false   # list unreadable files and go on, instead of stopping
