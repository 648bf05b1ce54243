"""Life by quasi-Monte Carlo, for when it is not simply the moment at which a monotone path crosses."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from outlast.engine.inference.life import Life
from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.paths.formula.tape import evaluate
from outlast.engine.paths.life.population import HORIZON, Population

Margin = Callable[[Floats, Integers], Floats]
"""From times, and the specimens that they are of, to how far each is past its threshold."""

_SCORE_GRID = np.linspace(-4.0, 4.0, 161)
_SILENT_SDS = 7.0


@cache
def sobol_normals(dimensions: int, count: int) -> Floats:
    """Dimensions × count. Always the same points, so that life is a smooth function of the parameters."""
    # scipy.stats takes half a second to import, and most processes never need it.
    from scipy.stats import qmc

    return np.asarray(special.ndtri(qmc.Sobol(dimensions, rng=0).random(count).T * (1 - 1e-12) + 5e-13))


def scan_times(time_unit: float) -> Floats:
    """Dense over the times that tests and lives have, and sparse out to the horizon."""
    far = np.geomspace(30, HORIZON, 12)
    return np.asarray(time_unit * np.exp(np.concatenate((-far[::-1], np.arange(-12, 30, 0.25), far))))


def first_crossings(margin: Margin, count: int, grid: Floats) -> Floats:
    """When each of `count` specimens first has a margin of zero or more: 0 at the start, infinite for never."""
    step = np.full(count, len(grid))
    waiting = np.arange(count)
    for index, time in enumerate(grid):
        failed = margin(np.full(len(waiting), time), waiting) >= 0
        step[waiting[failed]] = index
        waiting = waiting[~failed]
        if not waiting.size:
            break
    crossed = np.flatnonzero((step > 0) & (step < len(grid)))
    low, high = np.log(grid[step[crossed] - 1]), np.log(grid[step[crossed]])
    while crossed.size and (high - low).max() > 1e-9:
        middle = (low + high) / 2
        failed = margin(np.exp(middle), crossed) >= 0
        low, high = np.where(failed, low, middle), np.where(failed, middle, high)
    times = np.where(step == 0, 0.0, np.inf)
    times[crossed] = np.exp(high)
    return times


def turns_back(population: Population) -> bool:
    """Whether specimens that have failed can pass for working later, so that F(t) is no snapshot."""
    count, grid = 256, scan_times(population.time_unit)
    inputs = population.specimens(sobol_normals(population.factor.shape[2], count))
    margins = population.margin(inputs, np.tile(grid, count), np.repeat(np.arange(count), len(grid)))
    failed = margins.reshape(count, -1) >= 0
    return bool((failed[:, :-1] & ~failed[:, 1:]).any())


def sample_life(population: Population, count: int, inspection_interval: float | None) -> "SampledLife":
    normals = sobol_normals(population.factor.shape[2] + 1, count)
    inputs = population.specimens(normals[1:])
    if inspection_interval is None:
        grid = scan_times(population.time_unit)
        times = first_crossings(lambda time, who: population.margin(inputs, time, who), inputs.shape[1], grid)
    else:
        endurance = np.tile(-special.log_ndtr(normals[0]), len(population.mean))
        times = _first_noisy_readings(population, inputs, endurance, inspection_interval)
    return SampledLife(times.reshape(-1, count), inspection_interval)


def _first_noisy_readings(
    population: Population, inputs: Floats, endurance: Floats, interval: float
) -> Floats:
    """Add up each reading's hazard until it passes the specimen's exponential `endurance`.

    Readings are taken one at a time where the hazard changes fast. Elsewhere a run of them is summed as
    a geometric series, so that a million inspections cost no more than a hundred. The times returned are
    spread evenly over the interval that ends at the failing reading.
    """
    error = np.repeat(population.error, len(endurance) // len(population.error))
    times, who = np.full(len(endurance), np.inf), np.arange(len(endurance))
    done, run, hazard = np.zeros(len(who)), np.ones(len(who)), np.ones(len(who))
    left = endurance.copy()
    while who.size:
        time_slope, margin = evaluate(
            population.slope_tape, inputs, (done + run) * interval / population.time_unit, who
        )[-2:]
        with np.errstate(all="ignore"):
            score = np.nan_to_num(margin / error[who], nan=-np.inf)
            reached = np.clip(-special.log_ndtr(-score), 1e-300, 1e3)
            growth = np.where(run > 1, np.log(reached / hazard) / run, 0.0)
            growth = np.where(np.abs(growth * run) < 1e-9, 1e-9 / run, growth)
            total = reached * np.expm1(-growth * run) / np.expm1(-growth)
            within_run = run + np.log1p((left - total) * -np.expm1(-growth) / reached) / growth
            within_one = np.expm1(-left) / np.expm1(-total)
            ends = total >= left
            position = np.where(run > 1, np.clip(np.nan_to_num(within_run), 0, run), within_one)
            times[who[ends]] = (done + position)[ends] * interval
            done = done + run
            room = np.maximum(0.25, 0.4 * (np.minimum(-score, 1e9) - _SILENT_SDS + 1))
            stretch = np.fmin(room * error[who] / np.abs(time_slope), np.where(done > 1e15, 5.0, 0.5))
        going = ~ends & (np.log(done * interval / population.time_unit) < HORIZON)
        run = np.maximum(np.floor(done * np.expm1(np.maximum(stretch, 1e-6))), 1.0)[going]
        who, done, hazard, left = who[going], done[going], reached[going], (left - total)[going]
    return np.asarray(times)


class SampledLife(Life):
    """From B × N lives. With inspections its quantiles are yet to be rounded up to one."""

    def __init__(self, times: Floats, inspection_interval: float | None) -> None:
        with np.errstate(divide="ignore"):
            self.log_times = np.log(np.sort(times, axis=1))
        self.interval = inspection_interval

    def log_quantiles(self, p: Floats) -> Floats:
        count = self.log_times.shape[1]
        rank = np.clip(p * count - 0.5, 0, count - 1)
        # A few neighbouring ranks, so that the derivative is not that of one specimen.
        ranks = (
            rank[:, :, None]
            + np.linspace(-0.5, 0.5, 17) * np.sqrt(rank * (1 - rank / (count - 1)))[:, :, None]
        )
        rows = np.arange(len(p))[:, None, None]
        near = self.log_times[rows, np.clip(np.round(ranks), 0, count - 1).astype(np.int64)]
        smoothed = np.nan_to_num(near, posinf=0, neginf=0).mean(axis=2)
        return np.asarray(np.where(np.isfinite(near).all(axis=2), smoothed, near[:, :, 8]))

    def scores(self, times: Floats) -> Floats:
        if self.interval:
            times = np.floor(times / self.interval + 1e-9) * self.interval
        grid = self.log_quantiles(np.tile(special.ndtr(_SCORE_GRID), (len(self.log_times), 1)))
        with np.errstate(divide="ignore"):
            wanted = np.log(times)
        scores = np.empty((len(grid), len(times)))
        for row, (quantiles, lives) in enumerate(zip(grid, self.log_times, strict=True)):
            scores[row] = special.ndtri(np.searchsorted(lives, wanted, side="right") / len(lives))
            if (known := np.isfinite(quantiles)).any():
                inside = (wanted > quantiles[known][0]) & (wanted < quantiles[known][-1])
                scores[row, inside] = np.interp(wanted[inside], quantiles[known], _SCORE_GRID[known])
        return scores

    def never_fail(self) -> Floats:
        return np.asarray((self.log_times == np.inf).mean(axis=1))

    def log_mean(self, tail: float) -> Floats:
        failing = (self.log_times < np.inf).sum(axis=1, keepdims=True)
        weights = np.clip(failing * (1 - tail) - np.arange(self.log_times.shape[1]), 0, 1)
        with np.errstate(all="ignore"):
            total = (np.exp(np.where(weights > 0, self.log_times, 0)) * weights).sum(axis=1)
            mean = np.log(total / weights.sum(axis=1) + (self.interval or 0) / 2)
        return np.where(failing[:, 0] > 0, mean, np.inf)
