# A simulated CGM trial, with a reading every 5 minutes.
defaults:
  - /windowing@_here_
  - _self_

name: trial
design: parallel       # or crossover, before_after, three_arms
treated: 68            # in a crossover, those who get the treatment first
controls: 34
weeks: 26              # after randomisation; in a crossover, of both periods together
baseline_weeks: 2      # before it
effect: level          # none, level, or rate (the distribution of glucose stays the same)
level_factor: 0.88     # on a responder's glucose, for effect=level
rate_factor: 0.8       # on a responder's rate of change, for effect=rate
responders: 0.75       # share of the treated
effect_start_weeks: 0  # until the effect begins
onset_weeks: 2         # from then until it is full
control_wear: always   # or visits: at baseline, and for two weeks before the middle and the end
washout_weeks: 1       # between a crossover's periods
period_factor: 1.0     # on everyone's glucose in a crossover's second period
daily_rhythm: false    # true: lower at night, with a rise at dawn and after each mealtime
seed: ${seed}
