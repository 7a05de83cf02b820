# Your own function, which returns a long table. Add its arguments as +data.KEY=VALUE.
name: custom
_target_: ???         # as my.load, from an installed module or one in the working folder
time: ???             # the rest are as for data=table
features: ???
subject: null
arm: null
weight: null
randomisation: null
time_bins: auto
drop_missing: false
date_order: null
