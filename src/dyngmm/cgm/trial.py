"""A simulated two-arm CGM trial. No Gaussian mixture is involved in making it.

Log glucose is a person's level, plus drift over days and weeks, plus meals and quick swings.
The last two run on the person's own clock. Slowing that clock scales the rate of change and
leaves the distribution of glucose as it is, which is the effect on the rate alone.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

from dyngmm.cgm.readings import SENSOR_HIGH, SENSOR_LOW, Readings
from dyngmm.progress import progress
from dyngmm.settings.trial import TrialData

SOURCE = "simulated trial"
TREATED, CONTROL = "treatment", "control"

_STEP_MINUTES = 5
_HOUR = 60 // _STEP_MINUTES  # durations below are in readings
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY


def simulate_trial(settings: TrialData) -> Iterator[Readings]:
    """Yield each person's raw readings. A seed gives the same people under every effect."""
    arms = np.repeat([TREATED, CONTROL], [settings.treated, settings.controls])
    np.random.default_rng(settings.seed).shuffle(arms)
    steps = np.arange(-settings.baseline_weeks * _WEEK, settings.weeks * _WEEK)
    onset = np.clip(steps / max(settings.onset_weeks * _WEEK, 1), 0, 1)
    for number, arm in enumerate(progress(arms.tolist(), "Simulating"), start=1):
        rng = np.random.default_rng([settings.seed, number])
        dose = onset * (rng.random() < settings.responders and arm == TREATED)
        randomised = np.datetime64("2024-01-01") + rng.integers(180)
        worn = _worn(rng, steps)
        glucose = _glucose(
            rng,
            level=settings.level_factor ** (dose * (settings.effect == "level")),
            pace=settings.rate_factor ** (dose * (settings.effect == "rate")),
        )
        time = randomised + steps[worn] * np.timedelta64(60 * _STEP_MINUTES, "s")
        yield Readings(f"sim{number:03d}", time, glucose[worn], arm, randomised)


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
