# @package _global_
# The paper's analysis of the PEDAP trial. Add data.path=FOLDER_OR_ZIP.
defaults:
  - override /data: pedap
  - override /model: dyn_gmm_paper

K: 5
analysis:
  start: 140   # weeks 20 to 26, which lie past the randomised phase
  end: 182
  change_from: start
  calibration: wild
  caveat: >-
    From week 14 of PEDAP both arms had the closed loop, so in weeks 20 to 26 this is no comparison
    of the closed loop with standard care. For that, use experiment=pedap_randomised.
