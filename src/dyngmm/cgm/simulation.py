"""A simulated CGM trial. No Gaussian mixture is involved in making it.

Log glucose is a person's level, plus drift over days and weeks, plus meals and quick swings.
The last two run on the person's own clock. Slowing that clock scales the rate of change and
leaves the distribution of glucose as it is, which is the effect on the rate alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

from dyngmm.cgm.signal import SENSOR_HIGH, SENSOR_LOW
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.windows.readings import Readings
from dyngmm.parallel import in_threads
from dyngmm.progress import progress
from dyngmm.settings.data import TrialData

SOURCE = "simulated trial"
TREATED, CONTROL, HALF_DOSE = "treatment", "control", "half dose"
_DOSES = {TREATED: 1.0, HALF_DOSE: 0.5, CONTROL: 0.0}

_STEP_MINUTES = 5
_HOUR = 60 // _STEP_MINUTES  # durations below are in readings
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY


def simulated_roster(settings: TrialData) -> Participants:
    """Each person's periods, with a made-up age, sex and site that the glucose does not follow."""
    sizes = {TREATED: settings.treated, CONTROL: settings.controls}
    if settings.design == "before_after":
        del sizes[CONTROL]
    elif settings.design == "three_arms":
        sizes[HALF_DOSE] = settings.controls
    arms = np.repeat(list(sizes), list(sizes.values()))
    rng = np.random.default_rng(settings.seed)
    rng.shuffle(arms)
    periods = {
        f"sim{number:03d}": _periods(arm, _draw_person(settings, number).randomised, settings)
        for number, arm in enumerate(arms.tolist(), start=1)
    }
    place_in_arm = pd.Series(arms).groupby(arms).cumcount()  # so that each site has every arm
    columns = {
        "age": rng.integers(18, 70, len(arms)),
        "sex": rng.choice(["female", "male"], len(arms)),
        "site": np.array(["north", "south", "west"])[place_in_arm % 3],
    }
    cells = {name: dict(zip(periods, map(str, c), strict=True)) for name, c in columns.items()}
    return Participants(periods, cells)


def simulate_trial(settings: TrialData) -> Iterator[Readings]:
    """Each person's raw readings. A seed gives the same people under every effect."""
    roster = simulated_roster(settings)

    def simulate(numbered: tuple[int, str]) -> Readings:
        number, subject = numbered
        rng, responds, randomised = _draw_person(settings, number)
        periods = roster.periods[subject]
        weeks = settings.weeks + settings.washout_weeks * (len(periods) - 1)
        steps = np.arange(-settings.baseline_weeks * _WEEK, weeks * _WEEK)
        dose, drift = np.zeros(len(steps)), np.ones(len(steps))
        for index, period in enumerate(periods):
            since = steps - _steps_to(period.start, randomised)
            inside = (since >= 0) & (steps < _steps_to(period.end, randomised) + _DAY)
            dose[inside] = responds * _DOSES[period.arm] * _onset(since[inside], settings)
            drift[since >= 0] = settings.period_factor**index
        worn = _worn(rng, steps)
        if settings.control_wear == "visits" and roster.arm(subject) == CONTROL:
            worn &= _around_visits(steps // _WEEK, settings.weeks)
        if settings.daily_rhythm:
            drift *= _rhythm(np.random.default_rng([settings.seed, number, 1]), steps)
        glucose = _glucose(
            rng,
            level=drift * settings.level_factor ** (dose * (settings.effect == "level")),
            pace=settings.rate_factor ** (dose * (settings.effect == "rate")),
        )
        time = randomised + steps[worn] * np.timedelta64(60 * _STEP_MINUTES, "s")
        return Readings(subject, time, glucose[worn], roster.arm(subject), randomised)

    return in_threads(simulate, enumerate(progress(roster.periods, "Simulating"), start=1))


class _Person(NamedTuple):
    rng: np.random.Generator  # for the rest of their draws
    responds: bool
    randomised: np.datetime64


def _draw_person(settings: TrialData, number: int) -> _Person:
    rng = np.random.default_rng([settings.seed, number])
    responds = rng.random() < settings.responders
    return _Person(rng, responds, np.datetime64("2024-01-01") + rng.integers(180))


def _periods(arm: str, start: np.datetime64, settings: TrialData) -> list[Period]:
    if settings.design != "crossover":
        return [Period(arm, start)]
    days = 7 * max(settings.weeks // 2, 1)
    second = start + days + 7 * settings.washout_weeks
    other = CONTROL if arm == TREATED else TREATED
    return [Period(arm, start, start + days - 1), Period(other, second, second + days - 1)]


def _steps_to(day: np.datetime64 | None, randomised: np.datetime64) -> float:
    return np.inf if day is None else (day - randomised).astype(int) * _DAY


def _onset(steps: np.ndarray, settings: TrialData) -> np.ndarray:
    """The share of the full effect, so many steps into a period."""
    waited = steps - settings.effect_start_weeks * _WEEK
    return np.clip(waited / max(settings.onset_weeks * _WEEK, 1), 0, 1)


def _around_visits(week: np.ndarray, weeks: int) -> np.ndarray:
    return (week < 0) | np.isin(
        week, [visit - back for visit in (weeks // 2, weeks) for back in (1, 2)]
    )


def _glucose(rng: np.random.Generator, level: np.ndarray, pace: np.ndarray) -> np.ndarray:
    """Sensor values, with the level and the pace multiplied by these factors at each step."""
    n = len(level)
    usual_level, swing, usual_pace = rng.lognormal([np.log(155), 0, 0], [0.15, 0.15, 0.15])
    drift = 0.06 * _wander(rng, n, 3 * _WEEK) + 0.09 * _wander(rng, n, _DAY)
    own_clock = np.cumsum(pace * usual_pace * np.exp(0.07 * _wander(rng, n, _WEEK)))
    swings = _swings(rng, int(own_clock[-1]) + 2)
    log_change = drift + swing * map_coordinates(swings, [own_clock], mode="nearest")
    shown = np.rint(level * usual_level * np.exp(log_change))
    return np.clip(shown, SENSOR_LOW, SENSOR_HIGH)


def _rhythm(rng: np.random.Generator, steps: np.ndarray) -> np.ndarray:
    """A factor by the time of day: peaks at dawn and after three meals, at a person's own hours."""
    peaks = rng.normal([6, 8.75, 13.75, 20], 0.5)
    heights = rng.lognormal(np.log([0.08, 0.3, 0.22, 0.28]), 0.3)
    apart = (np.arange(_DAY)[:, None] / _HOUR - peaks + 12) % 24 - 12
    profile = np.exp(-0.5 * (apart / [1.5, 1.1, 1.3, 1.8]) ** 2) @ heights
    return np.exp(profile - profile.mean())[steps % _DAY]


def _wander(rng: np.random.Generator, n: int, memory: int) -> np.ndarray:
    """A slow stationary AR(1) process of unit variance, drawn every six hours."""
    stride = 6 * _HOUR
    keep = np.exp(-stride / memory)
    shocks = rng.standard_normal(n // stride + 2)
    shocks[1:] *= np.sqrt(1 - keep**2)
    path = lfilter([1], [1, -keep], shocks)
    return np.interp(np.arange(n) / stride, np.arange(len(path)), path)


def _swings(rng: np.random.Generator, n: int) -> np.ndarray:
    """Three meals a day and most days a snack, on top of slow and quick smooth noise."""
    days = np.arange(n // _DAY + 1)[:, None]
    hours = rng.normal([7.5, 12.5, 15.5, 18.5], 0.7, (len(days), 4))
    sizes = rng.gamma(2, [0.2, 0.18, 0.08, 0.2], hours.shape)
    eaten = np.bincount((days * _DAY + hours * _HOUR).astype(int).ravel(), sizes.ravel(), n)[:n]
    meals = _respond(eaten, 0.9 * _HOUR)
    noise = [
        sd * 2 / np.e / np.sqrt(peak) * _respond(rng.standard_normal(n), peak)
        for sd, peak in ((0.25, 1.2 * _HOUR), (0.035, 0.15 * _HOUR))
    ]
    return meals - meals.mean() + sum(noise)


def _respond(impulses: np.ndarray, peak: float) -> np.ndarray:
    """Convolve with (t / peak) exp(1 - t / peak), which rises to 1 after `peak` steps."""
    decay = np.exp(-1 / peak)
    return lfilter([0, np.e * decay / peak], [1, -2 * decay, decay**2], impulses)


def _worn(rng: np.random.Generator, steps: np.ndarray) -> np.ndarray:
    """False during lost signals, sensor changes and breaks, and after a drop-out."""
    n = len(steps)
    worn = rng.random(n) > 0.005
    worn &= (np.arange(n) + rng.integers(10 * _DAY)) % (10 * _DAY) >= 2 * _HOUR
    for every, length in ((3 * _DAY, _HOUR), (10 * _WEEK, 3 * _DAY)):
        for start in rng.integers(n, size=rng.poisson(n / every)):
            worn[start : start + int(rng.exponential(length))] = False
    if rng.random() < 0.1:
        worn &= steps < rng.uniform(0.2, 1) * steps[-1]
    return worn
