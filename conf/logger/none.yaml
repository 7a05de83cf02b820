# No logger. `logger=null` is the same. curves.csv is written all the same.
name: none
