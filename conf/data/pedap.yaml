# The JAEB public release of the PEDAP trial. For another JAEB trial, copy this file.
defaults:
  - /windowing@_here_
  - _self_

name: jaeb
trial: PEDAP
path: ???                             # the download: a zip, or the folder it unpacks to
readings: PEDAPDexcomClarityCGM.txt   # the pump's own table lacks the control arm
roster: PtRoster.txt
arm: TrtGroup
visits: PEDAPVisitInfo.txt
last_visit: 13 Week                   # ends the randomised phase
stop_at_visit: false                  # drop each person's readings from the day of that visit on
keep_visit_day: false                 # and from the day after it instead
unit: mg/dL
date_order: mdy
