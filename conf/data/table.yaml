# Any long table, one row per observation. Rows that share a subject and a time are a snapshot.
name: table
path: ???             # delimited text, a workbook, Parquet, SAS, JSON or XML
time: ???             # a column of numbers or dates
features: ???         # columns of numbers, as [x,y]
subject: null         # null: one series
arm: null
randomisation: null   # earlier times are the baseline
date_order: null      # dmy, mdy or ymd, where the dates do not settle it
decimal: null         # point or comma, where the numbers do not settle it
sheet: null           # its name or number, where a file holds several tables
encoding: null        # of a file that is not Unicode, such as cp1251; null: detected
