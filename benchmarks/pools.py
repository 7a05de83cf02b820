"""Pools of people from whom the calibration benchmark draws its trials.

A pool is fitted once, without arms. It holds each person in several versions, such as treated and
untreated, and a trial takes one version of each.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd

import dyngmm
from benchmarks.common import fit, real_data, settings_for
from dyngmm.analysis.digests import digest
from dyngmm.analysis.trial.outcomes import Outcomes, gather_outcomes
from dyngmm.cgm import simulation as trial
from dyngmm.cgm.windowing import window_cohort
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.snapshots import Snapshots
from dyngmm.data.windows.readings import Readings
from dyngmm.domains.choice import GLUCOSE

DAY_0 = np.datetime64("2024-01-01")
_DAY = np.timedelta64(1, "D")
_LEAST_WEAR = 0.5  # of a stretch's baseline and of its follow-up


def between(day, *spans):
    hour = 24 * (day % 1)
    return np.any([(hour >= start) & (hour < end) for start, end in spans], 0)


# Each takes glucose and the days since day 0.
EFFECTS = {
    "Level x 0.95": lambda g, _: 0.95 * g,
    "Log distance from 150 x 0.9": lambda g, _: 150 * (g / 150) ** 0.9,
    "Excess over 180 x 0.75": lambda g, _: g - 0.25 * (g - 180).clip(0),
    "Shortfall under 85 x 0.6": lambda g, _: g + 0.4 * (85 - g).clip(0),
    "Level x 0.88 from 00:00 to 06:00": lambda g, day: np.where(day % 1 < 0.25, 0.88 * g, g),
    "Three meals' peaks x 0.9": lambda g, day: g * 0.9 ** between(day, (7, 10), (12, 15), (18, 21)),
    "Breakfast's peak x 0.85": lambda g, day: g * 0.85 ** between(day, (7, 10)),
    "A smooth dip of 12% around 16:00": lambda g, day: (
        g * 0.88 ** np.exp(-((24 * (day % 1) - 16) ** 2) / 4.5)
    ),
}
RATE_EFFECT, RATE_FACTOR = "Rate x 0.93", 0.93


@dataclass(frozen=True)
class Pool:
    outcomes: Outcomes  # of subjects named "PERSON VERSION"
    people: list[str]
    characteristics: dict[str, dict[str, str]]  # by name and person
    periods: list[Period]  # the same dates for everyone

    def of(self, roster):
        """The outcomes of a trial's people alone."""
        listed = np.array([subject in roster.periods for subject in self.outcomes.subjects])
        outcomes = keep(self.outcomes, listed[self.outcomes.person])
        subjects = list(compress(outcomes.subjects, listed))
        return replace(outcomes, subjects=subjects, person=(np.cumsum(listed) - 1)[outcomes.person])

    def enrol(self, people, versions, arms):
        """The roster of a trial. Each entry of `arms` has one arm for each period."""
        names = [f"{self.people[i]} {version}" for i, version in zip(people, versions, strict=True)]
        periods = {
            name: [p._replace(arm=arm) for p, arm in zip(self.periods, own, strict=True)]
            for name, own in zip(names, arms, strict=True)
        }
        cells = {
            column: {name: own[self.people[i]] for name, i in zip(names, people, strict=True)}
            for column, own in self.characteristics.items()
        }
        return Participants(periods, cells)


def keep(outcomes, rows):
    fields = ("person", "time", "size", "usable", "totals", "weights")
    return replace(outcomes, **{name: getattr(outcomes, name)[rows] for name in fields})


@cache
def stretches(weeks):
    """Disjoint stretches of real CGM with two weeks of baseline, and who each is from."""
    people, cells = [], {"age": {}, "gender": {}, "cohort": {}}
    for cohort in ("brist1d", "t1d_uom"):
        with warnings.catch_warnings(action="ignore"):
            readings = dyngmm.read_cgm(real_data() / cohort / "glucose")
        roster = pd.read_csv(real_data() / cohort / "roster.csv", index_col=0).assign(cohort=cohort)
        for subject, rows in readings.groupby("subject"):
            time = rows["time"].to_numpy().astype("datetime64[s]")
            start = time[0].astype("datetime64[D]") + 14 * _DAY
            while start < time[-1]:
                day = (time - start) / _DAY
                sides = [(day >= -14) & (day < 0), (day >= 0) & (day < 7 * weeks)]
                worn = [len(np.unique(np.floor(48 * day[side]))) / 48 for side in sides]
                if min(worn[0] / 14, worn[1] / 7 / weeks) < _LEAST_WEAR:
                    start += 7 * _DAY
                    continue
                inside, name = sides[0] | sides[1], f"{subject}_{start}"
                shifted = time[inside] - (start - DAY_0)
                people.append(
                    Readings(name, shifted, rows["glucose"].to_numpy()[inside], "", DAY_0)
                )
                for column, own in cells.items():
                    own[name] = str(roster.loc[subject, column])
                start += 7 * (weeks + 2) * _DAY
    return people, cells


def real_pool(versions, weeks=4, periods=None, interval=None):
    """`versions` maps a name to a function of glucose and day, for the readings from day 0 on.

    A reading that becomes NaN was never made. `interval` keeps to the sensors of so many minutes.
    """
    people, cells = stretches(weeks)
    if interval:
        people = [p for p in people if np.quantile(np.diff(p.seconds), 0.9) < 90 * interval]
        cells = {
            name: {p.subject: column[p.subject] for p in people} for name, column in cells.items()
        }

    def version(person, name, change):
        day = (person.time - DAY_0) / _DAY
        glucose = np.where(day >= 0, change(person.values, day), person.values)
        made = ~np.isnan(glucose)
        return Readings(f"{person.subject} {name}", person.time[made], glucose[made], "", DAY_0)

    cohort = [version(person, *item) for person in people for item in versions.items()]
    return _fit_pool(cohort, cells, periods or [Period("", DAY_0)])


def simulated_pool(versions, *overrides, size=200):
    """`versions` maps a name to the arm in which everyone is simulated, and more keys."""
    cohort, cells = [], {}
    for name, (arm, *keys) in versions.items():
        data = settings_for(*overrides, *keys).data
        counts = {
            "treated": 0,
            "controls": 0,
            "treated" if arm == trial.TREATED else "controls": size,
        }
        data = data.model_copy(update=counts)
        cells = trial.simulated_roster(data).characteristics
        for person in trial.simulate_trial(data):
            time = person.time - (person.randomised - DAY_0)
            cohort.append(Readings(f"{person.subject} {name}", time, person.values, "", DAY_0))
    return _fit_pool(cohort, cells, [Period("", DAY_0)])


def _fit_pool(cohort, cells, periods):
    settings = settings_for()
    roster = Participants({person.subject: periods for person in cohort})
    dataset = window_cohort(cohort, settings.data, "a pool", roster=roster)
    dataset = replace(
        dataset, snapshots=Snapshots(dataset.snapshots.schema, map(_slowed, dataset.snapshots))
    )
    model = fit(dataset.snapshots, "model.ode.epochs=0")  # only stage 1 is compared
    outcomes = gather_outcomes(model, digest(dataset), GLUCOSE, settings.analysis.night)
    return Pool(outcomes, list(next(iter(cells.values()))), cells, periods)


def _slowed(series):
    """The effect on the rate alone, which no change of real readings can make."""
    if not series.subject.endswith(RATE_EFFECT):
        return series
    after = series.times.repeat(series.sizes)[:, None] > 0
    return replace(series, x=np.where(after, series.x * [1, RATE_FACTOR], series.x))
