# Subjects are shared among this many processes on one machine.
defaults:
  - cpu
  - _self_

devices: 2
