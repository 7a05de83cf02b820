# CGM files: device exports, or any tables with a time and a glucose column.
defaults:
  - /windowing@_here_
  - _self_

name: cgm
path: ???                # a file, a folder, a zip or a glob
roster: null             # a table of ids, with arms and randomisation dates if there are any
arm: null                # the roster's column; null: one named like arm, group or treatment
time: null               # column names, for tables in which they are not recognised
glucose: null
subject: null
ids_from: null           # file or folder: whose name is the id, where there is no subject column
unit: null               # mg/dL or mmol/L, where a file does not settle it
date_order: null         # dmy, mdy or ymd, where the files do not settle it
skip_unreadable: false   # list unreadable files and go on, instead of stopping
