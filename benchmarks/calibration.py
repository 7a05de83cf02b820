"""False-positive rates and power of the arm tests, as the tables of docs/report.md.

A few large pools of people are fitted once, and trials are drawn from them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import fit, print_table, real_data, settings_for
from dyngmm.cgm import trial
from dyngmm.cgm.metrics import window_metrics
from dyngmm.cgm.windowing import window_cohort
from dyngmm.inference.curves import CHANGE, outcomes, person_means
from dyngmm.inference.design import Design
from dyngmm.inference.differences import band
from dyngmm.inference.mmd import Resampler
from dyngmm.inference.mmd_tests import choose_calibration, embeddings, families
from dyngmm.inference.resampling import LEVEL, adjusted_p_values, p_values, relabellings
from dyngmm.runs.inputs import load_dataset

POOL = 200  # people
RESAMPLES = 199
SUBSETS, RELABELLINGS = 10, 200  # the null draws of one row
TRIALS = 200  # for power
NULL_SIZES = [(80, 40), (68, 34), (34, 17), (14, 5)]
REAL_SIZES = [(10, 10), (14, 6)]
POWER_SIZES = [(68, 34), (20, 10)]
EFFECTS = {
    "Level x 0.88 in 75%": ("data.effect=level", "seed=1"),
    "Rate x 0.8": ("data.effect=rate", "data.responders=1", "seed=2"),
}
ARMS = (trial.TREATED, trial.CONTROL)


def weights_of(model):
    """The weights and their change, over the default span."""
    table, analysis = model.trajectories(), settings_for().analysis
    design = Design.choose(model.schema, model.arms, table["time"].to_numpy(), analysis)
    return outcomes(table, model.snapshot_weights(), list(table.filter(like="alpha")), design)


def subset(pool, people):
    return {outcome: curves.people(people) for outcome, curves in pool.items()}


def false_positives(pool, sizes, rng):
    """A row of the table for each calibration, and one for the default choice between them."""
    found, misses, choices = {"wild": [], "permutation": [], "auto": []}, [], []
    for _ in range(SUBSETS):
        cohort = subset(pool, rng.permutation(len(pool[CHANGE].subjects))[: sum(sizes)])
        embedded = [list(embeddings(curves)) for curves in cohort.values()]
        for _ in range(RELABELLINGS):
            first = rng.permutation(sum(sizes)) < sizes[0]
            for calibration in ("wild", "permutation"):
                resampler = Resampler(first, calibration, RESAMPLES, rng.integers(2**32))
                found[calibration].append(rejected(families(resampler, embedded)))
            arms = np.where(first, *ARMS)
            relabelled = {name: replace(curves, arms=arms) for name, curves in cohort.items()}
            choices.append(choose_calibration(relabelled, ARMS))
            found["auto"].append(found[choices[-1]][-1])
            labels = relabellings(first, RESAMPLES, rng)
            limits = (band(curves.values, labels) for curves in cohort.values())
            misses.append([(np.abs(gap) > margin).any() for gap, margin in limits])
    rates = {name: [f"{rate:.3f}" for rate in np.mean(draws, 0)] for name, draws in found.items()}
    default = f"**auto** (wild in {choices.count('wild') / len(choices):.0%})"
    rates[default] = rates.pop("auto") + [f"{rate:.3f}" for rate in np.mean(misses, 0)]
    return [["{} + {}".format(*sizes), name, *[*row, "", ""][:6]] for name, row in rates.items()]


def rejected(statistics):
    """The share of the pointwise tests that reject, and whether each family has a rejection."""
    pointwise = p_values(statistics[-1])[~np.isnan(statistics[-1][0])]
    anywhere = [(adjusted_p_values(family) <= LEVEL).any() for family in reversed(statistics)]
    return [(pointwise <= LEVEL).mean(), *anywhere]


def twins(overrides):
    """Everyone untreated, then the same people treated."""
    size = (f"data.treated={POOL}", "data.controls=1")
    data = settings_for(*overrides, *size).data

    def people():
        for arm, effect in ((trial.CONTROL, "none"), (trial.TREATED, data.effect)):
            for person in trial.simulate_trial(data.model_copy(update={"effect": effect})):
                if person.arm == trial.TREATED:
                    yield replace(person, subject=f"{person.subject} {arm}", arm=arm)

    return window_cohort(people(), data, trial.SOURCE)


def paper_dictionary():
    """The paper's stage 1 under dyn_gmm's stage 2, since the paper's takes many minutes."""
    ode = settings_for().model.ode.model_dump()
    return ["model=dyn_gmm_paper", *(f"model.ode.{key}={value}" for key, value in ode.items())]


def overall_rejects(cohort, rng):
    first = cohort[CHANGE].arms == ARMS[0]
    resampler = Resampler(first, choose_calibration(cohort, ARMS), RESAMPLES, rng.integers(2**32))
    overall = families(resampler, map(embeddings, cohort.values()))[0]
    return adjusted_p_values(overall).min() <= LEVEL


def time_in_range(dataset):
    """Each person's, `[n, 2]`: before and after randomisation."""
    days = dataset.snapshots.schema.window_days
    windows = pd.concat(window_metrics(trace, days) for trace in dataset.traces)
    phases = (windows[windows["time"] < 0], windows[windows["time"] > 0])
    means = [person_means(phase, ["time_in_range"]) for phase in phases]
    return pd.concat(means, axis=1).reindex(dataset.snapshots.subjects).to_numpy()


def t_tests_reject(ranges, treated):
    """On the follow-up, on its change, and on the follow-up given the baseline (ANCOVA)."""
    known = ~np.isnan(ranges).any(1)
    (before, after), treated = ranges[known].T, treated[known]
    p = [stats.ttest_ind(y[treated], y[~treated]).pvalue for y in (after, after - before)]
    design = np.column_stack([treated, before, np.ones(len(after))])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, after)
    freedom = len(after) - 3
    error = np.sqrt(squares / freedom * np.linalg.inv(design.T @ design)[0, 0])
    return np.array([*p, 2 * stats.t.sf(abs(coefficients[0]) / error, freedom)]) <= LEVEL


def power(name, overrides, rng):
    dataset = twins(overrides)
    pools = [weights_of(fit(dataset.snapshots, *recipe)) for recipe in ([], paper_dictionary())]
    assert all(list(pool[CHANGE].subjects) == dataset.snapshots.subjects for pool in pools)
    ranges = time_in_range(dataset)
    for sizes in POWER_SIZES:
        treated, rejections = np.arange(sum(sizes)) < sizes[0], []
        for _ in range(TRIALS):
            people = rng.permutation(POOL)[: sum(sizes)] + POOL * treated
            ours = [overall_rejects(subset(pool, people), rng) for pool in pools]
            rejections.append([*ours, *t_tests_reject(ranges[people], treated)])
        cells = [f"{p:.2f} ({np.sqrt(p * (1 - p) / TRIALS):.2f})" for p in np.mean(rejections, 0)]
        yield [name, "{} + {}".format(*sizes), *cells]


def main():
    rng = np.random.default_rng(0)
    header = ["Arms", "Calibration", "Pointwise", "Any time", "Any component", "Overall"]
    header += ["Band, weight", "Band, change"]
    simulated = ("data.effect=none", f"data.treated={POOL // 2}", f"data.controls={POOL // 2}")
    real = ("data=cgm", f"data.path={real_data() / 'brist1d' / 'glucose'}")
    for title, data, all_sizes in (
        ("the simulated trial with no effect", simulated, NULL_SIZES),
        ("brist1d with shuffled labels", real, REAL_SIZES),
    ):
        pool = weights_of(fit(load_dataset(settings_for(*data).data).snapshots))
        rows = [row for sizes in all_sizes for row in false_positives(pool, sizes, rng)]
        draws = SUBSETS * RELABELLINGS
        print_table(f"False-positive rates on {title}, {draws:,} draws a row:", header, rows)

    header = ["Effect", "Arms", "`dyn_gmm`", "Paper's dictionary"]
    header += ["t-test, follow-up", "t-test, change", "ANCOVA"]
    rows = [row for name, effect in EFFECTS.items() for row in power(name, effect, rng)]
    print_table(f"Power at {LEVEL}, with standard errors over {TRIALS} trials:", header, rows)


if __name__ == "__main__":
    main()
