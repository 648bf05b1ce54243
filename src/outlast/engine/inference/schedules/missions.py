"""Life under a schedule, from life under profiles.

By cumulative exposure, a specimen that has followed a schedule up to t is as old as one that spent t under the
profile of those shares of time. So the fraction failed by t is that profile's, and a quantile is the root of

    φ(t) = ln L(t) − ln t,

where L(t) is the same quantile under the profile up to t. A limit of the quantile is the root with that limit of L.
This inverts the test at each t, and so holds its confidence where the life lies near a change of stress, at which
ln life is no smooth function of the parameters. For percentiles and posteriors it is exact.

Roots are sought in v = ln of the equivalent age, in which φ has a slope near −1: exactly so for an estimate, unless
modes, reactions or a random exponent age at speeds of their own.

The mean is that of the quantiles. Its limits stretch every equivalent age as far as the limits of the mean do under
the profile up to the median, or up to B90, whichever is further. That is approximate.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import interpolate, special

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.schedules import Schedule
from outlast.engine.inference.intervals import Bounds, in_order, widest
from outlast.engine.inference.life import MEAN_TAIL, Life, Target
from outlast.engine.numerics.arrays import Floats
from outlast.engine.stress.condensing import in_fine_steps, profile_until
from outlast.engine.stress.exposure import Exposure, step_table, time_to_exposure

_ESTIMATE_TOLERANCE, _LIMIT_TOLERANCE = 1e-7, 3e-4
_MOST_ROUNDS = 40
_FARTHEST = 200.0
_ANCHORS = np.array([-3.0, -1.5, -0.7, 0.0, 0.7, 1.5, 2.5, 4.0])
_NODES = 200


class MissionLife(Life):
    """For one parameter vector. `log_speeds` are near the speeds of ageing at rows of levels, less any constant."""

    def __init__(
        self,
        definition: Definition,
        schedule: Schedule,
        log_speeds: Callable[[Floats], Floats],
        life_under: Callable[[Exposure], Life],
    ) -> None:
        steps = in_fine_steps(definition, schedule)
        speeds = log_speeds(steps.stress)
        self._table = step_table([steps.starts], [np.nan_to_num(speeds - speeds[0]).clip(-100, 100)[:, None]])
        self._first_change = 0.0 if schedule.ramps[0] else np.append(schedule.starts, np.inf)[1]
        self._profile = cache(partial(profile_until, definition, schedule))
        self._life_under = cache(life_under)
        self._root_of = cache(self._estimate)

    def profile(self, time: float) -> Exposure:
        """One object for all times in the first step, so that what follows from it is worked out once."""
        return self._profile(0.0 if time <= self._first_change else time)

    def log_quantiles(self, p: Floats) -> Floats:
        return self._log_times(np.array([self._root_of(each) for each in p[0].tolist()]))[None, :]

    def scores(self, times: Floats) -> Floats:
        each = [
            self._life_under(self.profile(time)).scores(np.array([time]))[0, 0] for time in times.tolist()
        ]
        return np.array([each])

    def never_fail(self) -> Floats:
        return self._life_under(self.profile(np.inf)).never_fail()

    def log_mean(self, tail: float) -> Floats:
        return self._log_means(tail, np.zeros(1))

    def bounds(self, target: Target, bounds_under: Callable[[Target], Bounds]) -> Bounds:
        """`bounds_under` gives those under a profile."""

        @cache
        def rows(profile: Exposure, p: float | None = None, time: float | None = None) -> Floats:
            quantiles, times = (() if each is None else (each,) for each in (p, time))
            found = bounds_under(Target(profile, target.failure, quantiles, times, not quantiles + times))
            return np.append(found.estimate, found.limits)

        def figure(p: float, row: int, profile: Exposure) -> float:
            return float(rows(profile, p)[row])

        roots = [
            [self._root(partial(figure, p, row), self._root_of(p), _LIMIT_TOLERANCE) for row in range(4)]
            for p in target.quantiles
        ]
        columns = [self._log_times(np.array(each)) for each in roots]
        columns += [rows(self.profile(time), None, time) for time in target.times]
        columns += [self._mean_rows(rows)] if target.mean else []
        figures, quantiles = np.reshape(columns, (-1, 4)).T, slice(len(target.quantiles))
        figures[1:, quantiles] = in_order(figures[1:, quantiles], special.ndtri(target.quantiles))
        return Bounds(*figures)

    def _log_times(self, log_ages: Floats) -> Floats:
        only = np.zeros(len(log_ages), np.int64)
        with np.errstate(divide="ignore"):
            return np.log(time_to_exposure(self._table, np.ones((1, 1)), only, only, log_ages))

    def _estimate(self, p: float) -> float:
        def figure(profile: Exposure) -> float:
            return self._life_under(profile).log_quantile(p)

        return self._root(figure, figure(self.profile(0.0)), _ESTIMATE_TOLERANCE)

    def _root(self, log_life: Callable[[Exposure], float], start: float, tolerance: float) -> float:
        """v, by the secant method within a bracket."""
        low, high, slope, stride = -np.inf, np.inf, -1.0, 4.0
        v, before = start if abs(start) < _FARTHEST else 0.0, None
        for _ in range(_MOST_ROUNDS):
            log_time = float(self._log_times(np.array([v]))[0])
            excess = log_life(self.profile(math.exp(log_time))) - log_time
            if math.isnan(excess):
                return excess
            if before and -20 < (secant := (excess - before[1]) / (v - before[0])) < -0.05:
                slope = secant
            if abs(excess) < tolerance or high - low < tolerance:
                return v - excess / slope if abs(excess) < 10 * tolerance else v
            low, high = (v, high) if excess > 0 else (low, v)
            if low >= _FARTHEST or high <= -_FARTHEST:
                return math.copysign(math.inf, excess)
            before, ahead = (v, excess), v - excess / slope
            if not low < ahead < high:
                ahead, stride = v + math.copysign(stride, excess), 8 * stride
            v = min(max(ahead if low < ahead < high else (low + high) / 2, -_FARTHEST), _FARTHEST)
        return v

    def _profile_at(self, share: float) -> Exposure:
        """Up to the time by which this share of those that fail have."""
        failing = 1 - float(self.never_fail()[0])
        return self.profile(math.exp(self.log_quantile(share * failing)) if failing > 0 else np.inf)

    def _log_means(self, tail: float, shifts: Floats) -> Floats:
        """With each of `shifts` added to every v. The quadrature errs as it does for a profile, whose mean is known."""
        life, failing = self._life_under(self._profile_at(0.5)), 1 - float(self.never_fail()[0])
        if not np.isfinite(known := life.log_mean(tail)[0]):
            return np.full(len(shifts), known)
        scores = np.linspace(-5.0, -special.ndtri(tail), _NODES)
        at_anchors, log_lives = (
            life.log_quantiles(failing * special.ndtr(each[None, :]))[0] for each in (_ANCHORS, scores)
        )
        roots = np.array([self._root_of(each) for each in (failing * special.ndtr(_ANCHORS)).tolist()])
        if (usable := np.isfinite(roots) & np.isfinite(at_anchors)).sum() < 2:
            return np.full(len(shifts), np.inf)
        # Equivalent ages are the profile's lives but for a gap that is constant, or nearly.
        gap = interpolate.PchipInterpolator(_ANCHORS[usable], roots[usable] - at_anchors[usable])
        log_ages = log_lives + gap(np.clip(scores, *_ANCHORS[usable][[0, -1]]))
        with np.errstate(invalid="ignore"):
            totals = [special.logsumexp(self._log_times(log_ages + each) - scores**2 / 2) for each in shifts]
            return np.asarray(known + totals - special.logsumexp(log_lives - scores**2 / 2))

    def _mean_rows(self, rows: Callable[[Exposure], Floats]) -> Floats:
        profiles = [self._profile_at(0.5), self._profile_at(0.9)]
        with np.errstate(invalid="ignore"):
            middle, late = (rows(each) - self._life_under(each).log_mean(MEAN_TAIL) for each in profiles)
        return self._log_means(MEAN_TAIL, np.append(middle[0], widest(middle[1:, None], late[1:, None])))
