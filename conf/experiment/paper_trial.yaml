# @package _global_
# The paper's analysis of the PEDAP trial. Add data.path=FOLDER_OR_ZIP.
defaults:
  - override /data: pedap
  - override /model: dyn_gmm_paper

K: 5
analysis:
  start: 140   # weeks 20 to 26, which lie past the randomised phase
  end: 182
