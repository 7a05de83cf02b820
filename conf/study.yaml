defaults:
  - hydra_settings
  - _self_
  - preset: null

process: [paper]  # also curved, birth, heavy, fixed
d: [1, 10]
n: [20, 50, 100, 200, 300, 500]
replicates: 100
models: [dyn_gmm, drift_gmm, transport_gmm, kde, maf, maf_spline, gamlss]  # from the contenders below
holdout: 0.2      # share of the rows on which `choose` is decided
seed: 0
jobs: null        # processes; null: one per core
out: studies/default  # cells that are in this folder already are not run again

# `fixed` and `choose` take the keys of `dyngmm.fit`. List the simplest values first: the first
# within a standard error of the best is refitted on all rows.
contenders:
  dyn_gmm: {model: dyn_gmm, choose: {K: [5, 10, 15, 20]}}
  drift_gmm: {model: drift_gmm, choose: {K: [2, 3, 5]}}
  transport_gmm: {model: transport_gmm, choose: {K: [5, 10, 15, 20]}}
  auto: {model: auto}
  kde: {model: kde}
  maf: {model: maf}
  maf_spline: {model: maf, fixed: {transform: spline, layers: 2}, max_d: 1}
  gamlss: {model: gamlss, max_d: 1}
  dyn_gmm_paper: {model: dyn_gmm_paper}  # minutes a cell

hydra:
  help:
    header: |-
      dyngmm study [KEY=VALUE ...]: compare the models on processes whose density is known.
      The whole grid takes hours; preset=quick takes a few minutes.
