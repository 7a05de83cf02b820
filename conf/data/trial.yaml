# A simulated two-arm CGM trial, with a reading every 5 minutes.
defaults:
  - /windowing@_here_
  - _self_

name: trial
treated: 68
controls: 34
weeks: 26            # after randomisation
baseline_weeks: 2    # before it
effect: level        # none, level, or rate (the distribution of glucose stays the same)
level_factor: 0.88   # on a responder's glucose, for effect=level
rate_factor: 0.8     # on a responder's rate of change, for effect=rate
responders: 0.75     # share of the treated
onset_weeks: 2       # until the effect is full
seed: ${seed}
