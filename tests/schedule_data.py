"""Tests on schedules, simulated and with their likelihoods written out, in plain NumPy and without the engine.

A cell is a temperature in °C, or a list of steps (start, temperature) or (start, temperature, "ramp").
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from outlast.engine.experiment.data import CENSORED, FAILED, INTERVAL, Dataset, Lifetimes, Readings
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule, ScheduleStep

USE = 40.0
X_AT_85 = -11604.518 / 358.15
OVEN = Definition(
    stresses={"temperature": "celsius"},
    use_condition={"temperature": USE},
    failure={"threshold": 10, "direction": "above"},
)
STEPS_UP = [(0, 70), (300, 80), (550, 90), (750, 100), (900, 110)]
STEPS_DOWN = [(0, 105), (100, 95), (250, 85), (450, 75), (700, 65)]
RAMPED = [(0, 60, "ramp"), (600, 110), (700, 110, "ramp"), (900, 70)]
TIMES = np.arange(0, 1001, 100.0)
STANDARD = {"lognormal": stats.norm, "weibull": stats.gumbel_l, "loglogistic": stats.logistic}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def x_of(celsius):
    """The Arrhenius term, from 85 °C."""
    return 11604.518 * (1 / 358.15 - 1 / (np.asarray(celsius) + 273.15))


def chamber_log(level, rows, seed=0, end=1000.0):
    """It wanders by half a degree, and trips once."""
    starts = np.arange(rows) * end / rows
    levels = level + 0.5 * np.random.default_rng(seed).standard_normal(rows)
    tripped = (starts > 0.33 * end) & (starts < 0.37 * end)
    levels[tripped] -= (level - 25) * -np.expm1(-(starts[tripped] - 0.33 * end) / (0.005 * end))
    return list(zip(starts.tolist(), levels.tolist(), strict=True))


def as_json(steps):
    return [{"start": each[0], "stress": {"temperature": each[1]}, "ramp": len(each) > 2} for each in steps]


def schedule(steps, name="steps"):
    return Schedule.of(OVEN, name, [ScheduleStep(**each) for each in as_json(steps)], "schedules")


def _columns(cell):
    steps = cell if isinstance(cell, list) else [(0, cell)]
    starts, levels = (np.array([each[column] for each in steps], dtype=float) for column in (0, 1))
    slopes = np.append(np.diff(levels) / np.diff(starts), 0) * [len(each) > 2 for each in steps]
    return starts, levels, slopes


def level_at(cell, times):
    starts, levels, slopes = _columns(cell)
    step = np.maximum(np.searchsorted(starts, times) - 1, 0)
    return levels[step] + slopes[step] * (times - starts[step])


def age(cell, energy, times):
    """∫exp(energy·x)dt, along a last axis of `times`. `energy` may be an array."""
    starts, levels, slopes = _columns(cell)
    spans = np.clip(np.asarray(times, dtype=float)[:, None] - starts, 0, np.diff(starts, append=np.inf))
    if not slopes.any():
        return np.exp(np.multiply.outer(energy, x_of(levels))) @ spans.T
    met = levels[:, None] + (slopes * spans)[:, :, None] * (_NODES + 1) / 2
    return (np.exp(np.multiply.outer(energy, x_of(met))) @ _WEIGHTS / 2 * spans).sum(axis=-1)


def time_at_age(cell, energy, wanted):
    return optimize.brentq(lambda time: age(cell, energy, [time])[0] - wanted, 0, 1e12, rtol=1e-13)


def _dataset(cells, cell_of, make):
    """`make` takes the stress and the schedule of each row."""
    schedules = [
        schedule(each, f"s{at}") if isinstance(each, list) else None for at, each in enumerate(cells)
    ]
    stress = np.array([[0.0 if schedules[at] else cells[at]] for at in cell_of], dtype=float)
    rows = make(stress, [schedules[at] for at in cell_of])
    named = {each.name: each for each in schedules if each}
    return Dataset.of(OVEN, **{type(rows).__name__.lower(): rows}, schedules=named)


def with_missions(data, **missions):
    return replace(
        data, schedules={**data.schedules, **{name: schedule(each, name) for name, each in missions.items()}}
    )


def failure_times(cells, count, rng, distribution="weibull", log_life=6.4, energy=0.7, scale=0.5):
    """Cells × specimens. `log_life` is the location at 85 °C."""
    ages = np.exp(log_life + scale * STANDARD[distribution].rvs(size=(len(cells), count), random_state=rng))
    times = []
    for cell, wanted in zip(cells, ages, strict=True):
        starts, _, slopes = _columns(cell)
        grid = np.union1d(np.linspace(0, starts[-1], 2000 if slopes.any() else 1), [*starts, 1e9])
        known = age(cell, energy, grid) if len(starts) < 50 else _log_ages(cell, energy, grid)
        times.append(np.interp(wanted, known, grid))
    return np.array(times)


def _log_ages(cell, energy, grid):
    return np.append(0, np.cumsum(np.diff(grid) * np.exp(energy * x_of(_columns(cell)[1]))))


def life_test(cells, times, end=1000.0, inspected=False, entry=0.0, modes=None):
    """From `failure_times`. Those that fail before their `entry` are never seen."""
    cell_of, entry = (
        np.repeat(np.arange(len(cells)), times.shape[1]),
        np.broadcast_to(entry, times.shape).ravel(),
    )
    seen = times.ravel() > entry
    cell_of, times, entry = cell_of[seen], times.ravel()[seen], entry[seen]
    status = np.where(times > end, CENSORED, INTERVAL if inspected else FAILED)
    lower = np.where(status == INTERVAL, np.maximum(times // 70 * 70, entry), np.minimum(times, end))
    upper, modes = (
        np.minimum(times // 70 * 70 + 70, end),
        None if modes is None else modes.ravel()[seen].tolist(),
    )
    return _dataset(
        cells,
        cell_of,
        lambda stress, own: Lifetimes.from_rows(lower, stress, status, upper, 1, None, modes, entry, own),
    )


def cell_of_row(cells, rows, row):
    own = rows.schedules[row] if rows.schedules else None
    return cells[int(own.name[1:])] if own else float(rows.stress[row, 0])


def life_log_likelihood(cells, rows, distribution, log_life, energy, scale, never_fail=0.0):
    standard, total = STANDARD[distribution], 0.0
    for index in range(len(rows.cells)):
        own = rows.cells.index == index
        cell, time, status = cell_of_row(cells, rows, own.argmax()), rows.time[own], rows.status[own]
        with np.errstate(divide="ignore"):
            ages = [
                age(cell, energy, np.minimum(each[own], 1e12))
                for each in (rows.time, rows.time_upper, rows.entry)
            ]
            z = [(np.log(each) - log_life) / scale for each in ages]
        lower, upper, entry = (never_fail + (1 - never_fail) * standard.sf(each) for each in z)
        speed = np.exp(energy * x_of(level_at(cell, time)))
        density = (1 - never_fail) * standard.pdf(z[0]) * speed / (scale * np.maximum(ages[0], 1e-300))
        total += np.log(
            np.select([status == FAILED, status == CENSORED], [density, lower], lower - upper) / entry
        ).sum()
    return total


def readings_of(cells, values):
    count = values.shape[1]
    specimen = np.repeat(np.arange(len(cells) * count), len(TIMES))
    names, times = [f"{each:04}" for each in specimen], np.tile(TIMES, len(cells) * count)
    return _dataset(
        cells,
        specimen // count,
        lambda stress, own: Readings.from_rows(names, times, values.ravel(), stress, schedule=own),
    )


PATH = {
    "intercept": 1.0,
    "log_rate": -3.0,
    "exponent": 0.7,
    "effect": 0.5,
    "sd_intercept": 0.0,
    "sd_rate": 0.15,
    "sd_exponent": 0.0,
}
"""The rate and the `effect` of x are on exp(log_rate)·t^exponent at 85 °C."""


def power_paths(cell, intercept, log_rate, exponent, effect):
    """A row for each of the arrays' entries."""
    exponent = np.asarray(exponent, dtype=float)
    return (
        intercept + np.exp(log_rate)[..., None] * age(cell, effect / exponent, TIMES) ** exponent[..., None]
    )


def path_test(cells, count, rng, error=0.1, **changes):
    truth, values = PATH | changes, []
    for cell in cells:
        rates = truth["log_rate"] + truth["sd_rate"] * rng.standard_normal(count)
        exponents = truth["exponent"] + truth["sd_exponent"] * rng.standard_normal(count)
        starts = truth["intercept"] + truth["sd_intercept"] * rng.standard_normal((count, 1))
        values.append(power_paths(cell, starts, rates, exponents, truth["effect"]))
    return readings_of(cells, np.array(values) + error * rng.standard_normal(np.shape(values)))


def path_log_likelihood(cells, readings, paths_of, error):
    """Over one standard normal effect u, by the trapezoid rule. `paths_of` takes a cell and an array of u."""
    u, total = np.linspace(-6, 6, 1201), 0.0
    paths = [paths_of(cell, u) for cell in cells]
    values = readings.value.reshape(len(cells), -1, len(TIMES))
    for path, of_cell in zip(paths, values, strict=True):
        logs = stats.norm.logpdf(of_cell[:, None, :], path, error).sum(axis=2) + stats.norm.logpdf(u)
        total += (np.logaddexp.reduce(logs, axis=1) + np.log(u[1] - u[0])).sum()
    return total


def _increments(cell, process, log_rate, exponent, effect, dispersion):
    mean = np.diff(power_paths(cell, 0.0, np.array(log_rate), exponent, effect))
    variance = dispersion**2 * mean
    if process == "wiener":
        return stats.norm(mean, np.sqrt(variance))
    if process == "gamma":
        return stats.gamma(mean**2 / variance, scale=variance / mean)
    return stats.invgauss(variance / mean**2, scale=mean**3 / variance)


def process_test(cells, count, rng, process="wiener"):
    laws = [
        _increments(cell, process, PATH["log_rate"], PATH["exponent"], PATH["effect"], 0.2) for cell in cells
    ]
    steps = np.array([law.rvs((count, len(TIMES) - 1), random_state=rng) for law in laws])
    return readings_of(cells, np.pad(steps.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))))


def process_log_likelihood(cells, readings, process, *parameters):
    steps = np.diff(readings.value.reshape(len(cells), -1, len(TIMES)))
    return sum(
        _increments(cell, process, *parameters).logpdf(own).sum()
        for cell, own in zip(cells, steps, strict=True)
    )


def maximum(log_likelihood, start):
    """The highest point near `start`, and its height."""
    found = optimize.minimize(
        lambda each: -log_likelihood(*each),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-9, "maxfev": 4000},
    )
    return found.x, -found.fun
