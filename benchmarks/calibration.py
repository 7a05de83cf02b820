"""Power, false positives and coverage of the comparison, for docs/evidence/calibration.md.

    python -m benchmarks.calibration [TABLE ...] [--share 0.1] [--only WORDS] [--pools FOLDER]

Trials are drawn from pools of stand-in participants, cut from real CGM, and of simulated ones.
"""

import argparse
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Memory

from benchmarks.common import print_table, settings_for
from benchmarks.pools import DAY_0, EFFECTS, RATE_EFFECT, keep, real_pool, simulated_pool
from dyngmm.analysis.trial.catalogue import (
    EVENT_FAMILY,
    HOUR_FAMILY,
    INTERACTION,
    METRIC_FAMILY,
    OVERALL,
    RATIO_FAMILY,
    TARGET_FAMILY,
    TIMES,
    TRENDS,
    WEIGHT_FAMILY,
    WITHIN,
    quantile_family,
)
from dyngmm.analysis.trial.comparison import compare_arms
from dyngmm.cgm.clinical.endpoints import MEAN, TIME_IN_RANGE
from dyngmm.cgm.simulation import CONTROL, TREATED
from dyngmm.data.rosters.participants import Period
from dyngmm.inference.curves import Curves
from dyngmm.inference.mmd_tests import mmd_tests
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.parallel import thread_limit

DRAWS = {
    "power": 500,
    "validity": 2000,
    "null": 2000,
    "coverage": 1000,
    "timing": 1000,
    "mmd": 2000,
}
RESAMPLES = 199
PLAIN = "plain"
OPTIONS = argparse.Namespace(pools=None, only="")
BANDS = {
    "Weights": WEIGHT_FAMILY,
    "Glucose quantiles": quantile_family("glucose"),
    "Rate quantiles": quantile_family("rate"),
    "Hours": HOUR_FAMILY,
    "Times": TIMES,
}
INTERVALS = {
    "Metrics": METRIC_FAMILY,
    "Targets": TARGET_FAMILY,
    "Events": EVENT_FAMILY,
    "Ratios": RATIO_FAMILY,
    "Trends": TRENDS,
}
FAMILIES = {"Primary": OVERALL, **BANDS, **INTERVALS, "Interactions": INTERACTION}
FOUR_DAYS = tuple(f"four days from day {day}" for day in range(7))
POWER_SIZES = (68, 34), (20, 10)
SHORT = ("data.weeks=8",)
CROSSOVER = [Period("", DAY_0, DAY_0 + 13), Period("", DAY_0 + 14, DAY_0 + 27)]


def stored(make):
    """A pool is fitted once. With `--pools`, later runs find it in that folder."""

    @cache
    def pool(*keys):
        return Memory(OPTIONS.pools, verbose=0).cache(make)(*keys)

    return pool


def wanted(cases):
    return {name: case for name, case in cases.items() if re.search(OPTIONS.only, name)}.items()


def unchanged(glucose, _):
    return glucose


@cache
def analysis(*keys):
    return settings_for(*(f"analysis.{key}" for key in (f"resamples={RESAMPLES}", *keys))).analysis


@stored
def stand_ins(effect=None):
    change = {} if effect is None else {effect: EFFECTS.get(effect, unchanged)}
    return real_pool({PLAIN: unchanged, **change})


@stored
def simulated(*keys):
    versions = {
        PLAIN: (CONTROL,),
        "effect": (TREATED,),
        "visits": (CONTROL, "data.control_wear=visits"),
    }
    return simulated_pool(versions, *SHORT, "seed=1", *keys)


@stored
def crossover(factor):
    """Everyone is 5% higher in the second period. A version is named by its first arm."""

    def version(treated_period):
        return lambda g, day: g * 1.05 ** (day >= 14) * factor ** ((day >= 14) == treated_period)

    return real_pool({TREATED: version(0), CONTROL: version(1)}, periods=CROSSOVER)


@stored
def improving():
    """Everyone's glucose falls by a quarter over the four weeks, however the sensor is worn."""

    def worn(days, first=0):
        return lambda g, day: np.where((day - first) % 7 < days, g * (1.2 - 0.3 * day / 28), np.nan)

    return real_pool({PLAIN: worn(7)} | {name: worn(4, day) for day, name in enumerate(FOUR_DAYS)})


@stored
def sensors():
    """Stand-ins with a reading every 5 minutes, who may change to one every 15 on day 0."""

    def thinned(glucose, _):
        return np.where(np.arange(len(glucose)) % 3 == 0, glucose, np.nan)

    def averaged(glucose, day):
        smooth = pd.Series(glucose, pd.to_timedelta(day, "D")).rolling("13min").mean()
        return thinned(smooth.to_numpy().round(), day)

    return real_pool({PLAIN: unchanged, "thinned": thinned, "averaged": averaged}, interval=5)


def trial(pool, groups, rng, *keys, stratum=None, thin=None, catalogue=None):
    """One comparison. `groups` lists each arm's size, version and arm in each period.

    Of several versions, each person gets one at random.
    """
    group = np.repeat(np.arange(len(groups)), [size for size, *_ in groups])
    people = rng.permutation(len(pool.people))[: len(group)]
    if stratum:  # each stratum gets the arms in the same proportion
        people = np.array(
            sorted(people, key=lambda i: pool.characteristics[stratum][pool.people[i]])
        )
        place = np.concatenate([(np.arange(size) + 0.5) / size for size, *_ in groups])
        group = group[np.argsort(place, kind="stable")]
    versions = [rng.choice(v) if isinstance(v := groups[g][1], tuple) else v for g in group]
    roster = pool.enrol(people, versions, [groups[g][2:] for g in group])
    outcomes = replace(pool.of(roster), catalogue=catalogue or pool.outcomes.catalogue)
    if thin:
        outcomes = thin(outcomes, np.array([roster.arm(s) for s in outcomes.subjects]), rng)
    return compare_arms(outcomes, roster, analysis(*keys), rng.integers(2**32))


def parallel(sizes, version=PLAIN, control=PLAIN):
    return [(sizes[0], version, TREATED), (sizes[1], control, CONTROL)]


def orders(sizes):
    return [(sizes[0], TREATED, TREATED, CONTROL), (sizes[1], CONTROL, CONTROL, TREATED)]


def three_arms(size, version=PLAIN):
    return [(size, version, TREATED), (size, PLAIN, "other"), (size, PLAIN, CONTROL)]


def at_visits(outcomes, arms, rng):
    """Most controls are seen in the second and fourth week, and a stray few in the others."""
    chance = np.where(np.isin(outcomes.time, (10.5, 24.5)), 0.85, 0.05)
    seen = (arms[outcomes.person] != CONTROL) | (outcomes.time < 0)
    return keep(outcomes, seen | (rng.random(len(chance)) < chance))


def drop_out(outcomes, arms, rng):
    """The higher the baseline, the likelier someone leaves, and controls are twice as likely to."""
    rank = pd.Series(outcomes.of_people(outcomes.time < 0)[MEAN]).rank(pct=True).to_numpy()
    leaves = rng.random(len(arms)) < rank * np.where(arms == CONTROL, 0.8, 0.4)
    last_day = np.where(leaves, rng.uniform(0, outcomes.time.max(), len(arms)), np.inf)
    return keep(outcomes, outcomes.time < last_day[outcomes.person])


def one_week(outcomes, arms, rng):
    """Each control is seen in one of the four weeks, drawn from those in which they have data."""
    draw = pd.Series(rng.random(len(outcomes.time)) * (outcomes.time > 0) * outcomes.usable)
    chosen = (draw == draw.groupby(outcomes.person).transform("max")).to_numpy()
    return keep(outcomes, chosen | (outcomes.time < 0) | (arms[outcomes.person] != CONTROL))


def leave(outcomes, arms, rng, after_bad_week=False):
    """About 10% of the treated and 30% of the controls leave, after week 1, 2 or 3."""
    column = outcomes.columns[TIME_IN_RANGE]
    in_range = pd.Series(outcomes.totals[:, column] / outcomes.weights[:, column])
    chance = 1 - np.where(arms == CONTROL, 0.7, 0.9)[outcomes.person] ** (1 / 3)
    if after_bad_week:  # the worst third of that week are the ones who may leave
        chance = chance * 3.6 * (in_range.groupby(outcomes.time).rank(pct=True) <= 1 / 3)
    leaves = pd.Series((rng.random(len(chance)) < chance) & (outcomes.time > 0))
    return keep(outcomes, (leaves.groupby(outcomes.person).cumsum() - leaves == 0).to_numpy())


def shuffle_weeks(outcomes, _, rng):
    """Real people drift. With each one's weeks in random order, before and after are alike."""
    return replace(
        outcomes, time=outcomes.time[np.lexsort((rng.random(len(outcomes.time)), outcomes.person))]
    )


def ancova_rejects(comparison):
    """The usual t-test of the arm, in a regression of time in range on it and the baseline."""
    (data,) = comparison.follow_ups
    y, baseline = data.outcomes([TIME_IN_RANGE])
    terms = np.column_stack([data.contrast.x, baseline, np.ones(len(y))])
    return sm.OLS(y[:, 0], terms, missing="drop").fit().pvalues[0] <= SIGNIFICANCE


def power(draws, rng):
    cases = {effect: (partial(stand_ins, effect), effect) for effect in (*EFFECTS, RATE_EFFECT)}
    cases["Simulated: level x 0.88 in 75%"] = simulated, "effect"
    cases["Simulated: rate x 0.8 in 75%"] = partial(simulated, "data.effect=rate"), "effect"
    for name, (make, version) in wanted(cases):
        pool, row = make(), [name]
        primary = pool.outcomes.catalogue._replace(families={}, trends=[], over_time=[])
        at_meals = name in list(EFFECTS)[-3:]
        for sizes in ((51, 51), POWER_SIZES[1]) if at_meals else POWER_SIZES:
            groups = parallel(sizes, version)
            count = draws if sizes == POWER_SIZES[1] else draws // 4  # large trials seldom miss
            found = (trial(pool, groups, rng, catalogue=primary) for _ in range(count))
            rates = np.mean([(c.p_value <= SIGNIFICANCE, ancova_rejects(c)) for c in found], 0)
            row += [f"{rate:.2f}" for rate in rates]
        yield row


def validity(draws, rng):
    """No effect, but the arms differ in who leaves, in their wear or in their sensors."""
    cases = {
        "Leaving at random": (improving, PLAIN, leave),
        "Leaving after a bad week": (improving, PLAIN, partial(leave, after_bad_week=True)),
        "Controls wear four days a week": (improving, FOUR_DAYS, None),
        "Controls wear one staggered week in four": (improving, PLAIN, one_week),
        "Controls change to 15 minutes, thinned": (sensors, "thinned", None),
        "Controls change to 15 minutes, averaged": (sensors, "averaged", None),
    }
    for name, (make, version, thin) in wanted(cases):
        pool, found = make(), []
        size = min(len(pool.people) // 2, 51)
        for _ in range(draws):
            groups = parallel((size, size), control=version)
            found.append(_without_effect(trial(pool, groups, rng, "resamples=59", thin=thin)))
        means = pd.DataFrame(found).mean()
        yield [
            f"{name}, {size} + {size}",
            *(f"{means[family]:.3f}" if family in means else "" for family in FAMILIES.values()),
            *(f"{100 * means[column]:.1f}" for column in ("covered", "in range covered")),
            f"{means['estimate']:+.2f}",
            f"{50 * means['analysed'] / size:.1f}",
        ]


def _without_effect(comparison):
    """Which families claim an effect, and which intervals hold none. Wear does differ."""
    rows = {name: column.to_numpy() for name, column in comparison.rows.items()}
    family, tested = rows["family"], rows["outcome"] != "wear_time"
    claims = tested & (rows["p_adjusted"] <= SIGNIFICANCE)
    none = family == RATIO_FAMILY
    covered = (rows["lower"] <= none) & (none <= rows["upper"])
    single = tested & np.isin(family, list(INTERVALS.values())) & ~np.isnan(rows["lower"])
    in_range = np.argmax(rows["outcome"] == TIME_IN_RANGE.outcome)
    return {name: float(claims[family == name].any()) for name in set(family)} | {
        "covered": covered[single].mean(),
        "in range covered": float(covered[in_range]),
        "estimate": rows["estimate"][in_range],
        "analysed": rows["n_1"][in_range] + rows["n_2"][in_range],
    }


def null(draws, rng):
    real, sizes = stand_ins(), (68, 34)
    adjusted = ("covariates=[age,gender]", "subgroups=[gender]")
    cases = {
        "68 + 34, covariates": lambda: trial(real, parallel(sizes), rng, *adjusted),
        "68 + 34, strata": lambda: trial(
            real, parallel(sizes), rng, "strata=[cohort]", stratum="cohort"
        ),
        "14 + 6": lambda: trial(real, parallel((14, 6)), rng),
        "68 + 34, controls at visits": lambda: trial(real, parallel(sizes), rng, thin=at_visits),
        "68 + 34, drop-out by baseline": lambda: trial(real, parallel(sizes), rng, thin=drop_out),
        "Three arms of 30": lambda: trial(real, three_arms(30), rng),
        "Crossover, 26 + 14, period effect": lambda: trial(crossover(1), orders((26, 14)), rng),
        "Before and after, 40": lambda: trial(real, [(40, PLAIN, "")], rng, thin=shuffle_weeks),
        "Simulated, 68 + 34, covariates and strata": lambda: trial(
            simulated(),
            parallel(sizes),
            rng,
            "covariates=[age,sex]",
            "strata=[site]",
            stratum="site",
        ),
        "Simulated, 68 + 34, controls at visits": lambda: trial(
            simulated(), parallel(sizes, control="visits"), rng
        ),
    }
    for name, draw in wanted(cases):
        smallest = pd.DataFrame(
            [draw().rows.groupby("family")["p_adjusted"].min() for _ in range(draws)]
        )
        rates = (smallest <= SIGNIFICANCE).sum() / smallest.count()
        yield [name, *(f"{rates[f]:.3f}" if f in rates else "" for f in FAMILIES.values())]


def truth(pool, groups, *keys):
    """The effects in the whole pool, where everyone is in every arm."""
    everyone = np.tile(np.arange(len(pool.people)), len(groups))
    group = np.repeat(np.arange(len(groups)), len(pool.people))
    roster = pool.enrol(everyone, [groups[g][1] for g in group], [groups[g][2:] for g in group])
    return _indexed(compare_arms(pool.outcomes, roster, analysis("resamples=19", *keys), 0))[
        "estimate"
    ]


def _indexed(comparison):
    rows = comparison.rows[~comparison.rows["family"].isin([OVERALL, WITHIN, INTERACTION])]
    return rows.fillna({"time": -1}).set_index(["contrast", "outcome", "hours", "time"])


def coverage(draws, rng):
    level = next(iter(EFFECTS))
    real = stand_ins(level)
    cases = {
        f"68 + 34, {level.lower()}": (real, parallel((68, 34), level)),
        f"14 + 6, {level.lower()}": (real, parallel((14, 6), level)),
        "Three arms of 30, one with that effect": (real, three_arms(30, level)),
        "Crossover, 26 + 14, that effect and a period's": (crossover(0.95), orders((26, 14))),
        "Simulated, 68 + 34": (simulated(), parallel((68, 34), "effect")),
        "Simulated, before and after, 30": (simulated(), [(30, "effect", "")]),
    }
    for name, (pool, groups) in wanted(cases):
        true, found = truth(pool, [group for group in groups if group[2] != "other"]), []
        for _ in range(draws):
            rows = _indexed(trial(pool, groups, rng)).dropna(subset="lower")
            none = pd.Series(1.0 * (rows["family"] == RATIO_FAMILY))  # as in the other arm
            value = true.reindex(rows.index).fillna(none)
            covered = value.between(rows["lower"], rows["upper"]).groupby(rows["family"])
            found.append(
                covered.mean().where(covered.all() | ~covered.all().index.isin(BANDS.values()), 0)
            )
        rates = pd.DataFrame(found).mean()
        yield [name, *(f"{100 * rates[f]:.1f}" for f in (BANDS | INTERVALS).values())]


def timing(draws, rng):
    late = {PLAIN: unchanged, "effect": lambda g, day: np.where(day >= 28, 0.8 * g, g)}
    cases = {
        "Level x 0.8 from week 5, 34 + 17": (real_pool(late, weeks=8), (34, 17)),
        "Simulated, from week 5, 68 + 34": (simulated("data.effect_start_weeks=4"), (68, 34)),
    }
    for name, (pool, sizes) in cases.items():
        claims = []
        for _ in range(draws):
            rows = trial(pool, parallel(sizes, "effect"), rng).family(TIMES)
            times = rows["time"][rows["p_adjusted"] <= SIGNIFICANCE]
            claims.append([(times < 28).any(), (times > 28).any()])
        yield [name, *(f"{rate:.3f}" for rate in np.mean(claims, 0))]


def mmd(draws, rng):
    pool = stand_ins()
    keys = pool.outcomes.catalogue.families[WEIGHT_FAMILY].keys
    weights = pool.outcomes.catalogue._replace(
        families={}, headline=[], trends=[], over_time=keys, panel=[]
    )
    arms = TREATED, CONTROL
    for sizes in ((68, 34), (14, 6)):
        found = {"wild": [], "permutation": []}
        for _ in range(draws):
            (data,) = trial(pool, parallel(sizes), rng, catalogue=weights).follow_ups
            people, labels = data.contrast.people, np.where(data.contrast.x, *arms)
            level = np.fmax(*data.at_times)[people]
            change = level - np.column_stack([data.baseline[key] for key in keys])[people, None]
            curves = {
                name: Curves(people, labels, data.times, v)
                for name, v in enumerate((level, change))
            }
            for calibration, rates in found.items():
                tests = mmd_tests(curves, arms, calibration, RESAMPLES, rng.integers(2**32))
                family = 1 * (tests["component"] != "all") + tests["time"].notna()
                rates.append(tests["p_adjusted"].groupby(family).min() <= SIGNIFICANCE)
        for calibration, rates in found.items():
            yield ["{} + {}".format(*sizes), calibration, *(f"{r:.3f}" for r in np.mean(rates, 0))]


HEADERS = {
    mmd: ["Arms", "Calibration", "Overall", "Any component", "Any time"],
    power: [
        "Effect",
        *(name for sizes in POWER_SIZES for name in ("{} + {}".format(*sizes), "ANCOVA")),
    ],
    validity: ["Trial", *FAMILIES, "Coverage", "Of time in range", "Its bias", "Analysed"],
    null: ["Trial", *FAMILIES],
    coverage: ["Trial", *BANDS, *INTERVALS],
    timing: ["Trial", "Claimed before it begins", "Found after"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(DRAWS))
    parser.add_argument("--share", type=float, default=1, help="of the draws, for a quick look")
    parser.add_argument("--only", default="", help="a pattern for the names of the rows")
    parser.add_argument("--pools", help="a folder that keeps the fitted pools for another run")
    arguments = parser.parse_args(namespace=OPTIONS)
    for part, header in HEADERS.items():
        if part.__name__ in arguments.parts:
            draws = round(arguments.share * DRAWS[part.__name__])
            with thread_limit(1):
                rows = part(draws, np.random.default_rng(0))
                print_table(f"{part.__name__}, {draws:,} trials a cell:", header, rows)


if __name__ == "__main__":
    main()
