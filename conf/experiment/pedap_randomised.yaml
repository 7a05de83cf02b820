# @package _global_
# PEDAP's randomised phase, by the rules that the paper's authors take from the trial's plan.
# Add data.path=FOLDER_OR_ZIP.
defaults:
  - override /data: pedap

data:
  baseline_days: 14
  first_day: 4
  stop_at_visit: true
  keep_visit_day: true
  min_window_hours: 72
analysis:
  min_baseline_hours: 168
  min_follow_up_hours: 168
