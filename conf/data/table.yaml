# Any long table, one row per observation. Rows that share a subject and a time are a snapshot.
name: table
path: ???             # delimited text, a workbook, Parquet, SAS, JSON or XML
time: ???             # a column of numbers or dates
features: ???         # columns of numbers, as [x,y]
subject: null         # null: one series
arm: null
weight: null          # a column of survey weights or counts
randomisation: null   # earlier times are the baseline
time_bins: auto       # pool rows into so many times; auto: if most have a time of their own; 0: never
drop_missing: false   # leave out rows with a missing cell, and count them
date_order: null      # dmy, mdy or ymd, where the dates do not settle it
decimal: null         # point or comma, where the numbers do not settle it
sheet: null           # its name or number, where a file holds several tables
encoding: null        # of a file that is not Unicode, such as cp1251; null: detected
