"""Lives that are made of several distributions: a mixed population, and a series of failure modes.

Neither has a formula for its quantiles. They are roots of ln(−ln S(y)), which is nearly linear in y = ln time.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from outlast.engine.inference.life import Life
from outlast.engine.lifetimes.distributions import (
    LARGEST_EXPONENT,
    LocationScaleLife,
    ParametricLife,
    unbounded,
)
from outlast.engine.numerics.arrays import Floats, Integers

_gauss_rule = cache(np.polynomial.legendre.leggauss)
_TOLERANCES = {"xatol": 1e-13, "xrtol": 1e-15, "fatol": 1e-13}


class _CompoundLife(ParametricLife):
    @abstractmethod
    def _bracket(self, log_survival: Floats) -> tuple[Floats, Floats]:
        """ln times on either side of those at which so many survive."""

    def at_survival(self, log_survival: Floats) -> Floats:
        with np.errstate(all="ignore"):
            low, high = (
                np.clip(end, -2 * LARGEST_EXPONENT, 2 * LARGEST_EXPONENT)
                for end in self._bracket(log_survival)
            )
            reached = log_survival > np.log(self.never_fail())[:, None]
            goal, roots = np.log(-log_survival), np.where(reached, high, np.inf)

            def excess(y: Floats, row: Floats, wanted: Floats) -> Floats:
                own = self.take(row.astype(np.int64).ravel()).log_survival(y.reshape(-1, 1)).reshape(y.shape)
                return np.asarray(np.clip(np.log(-own), -1e3, 1e3) - wanted)

            if (unknown := reached & (high > low) & np.isfinite(goal)).any():
                ends, rows = (low[unknown] - 1e-9, high[unknown] + 1e-9), np.nonzero(unknown)[0].astype(float)
                found = elementwise.find_root(
                    excess, ends, args=(rows, goal[unknown]), tolerances=_TOLERANCES
                )
                # Only a root beyond the range of floats, or on a bracket's very end, is not bracketed.
                roots[unknown] = np.where(np.isnan(found.x), np.where(found.f_bracket[0] > 0, *ends), found.x)
        return unbounded(roots, LARGEST_EXPONENT)


@dataclass(frozen=True, eq=False)
class MixedLife(_CompoundLife):
    """S = Σ πₖSₖ + π₀. `log_shares` has a row for each of the `parts`, and a last for π₀, which never fails."""

    parts: list[LocationScaleLife]
    log_shares: Floats

    def take(self, rows: Integers) -> "MixedLife":
        return MixedLife([part.take(rows) for part in self.parts], self.log_shares[:, rows])

    def log_survival(self, y: Floats) -> Floats:
        each = np.stack([*(part.log_survival(y) for part in self.parts), np.zeros_like(y)])
        failed = -(np.exp(self.log_shares)[:, :, None] * np.expm1(each)).sum(axis=0)
        late = np.logaddexp.reduce(self.log_shares[:, :, None] + each)
        return np.asarray(np.where(failed < 0.5, np.log1p(-np.minimum(failed, 0.5)), late))

    def log_density(self, y: Floats) -> Floats:
        each = np.stack([part.log_density(y) for part in self.parts])
        return np.asarray(np.logaddexp.reduce(self.log_shares[:-1, :, None] + each))

    def never_fail(self) -> Floats:
        return np.asarray(np.exp(self.log_shares[-1]))

    def log_mean(self, tail: float) -> Floats:
        shares, means = self.log_shares[:-1], np.stack([part.log_mean(tail) for part in self.parts])
        return np.asarray(np.logaddexp.reduce(shares + means) - np.logaddexp.reduce(shares))

    def _bracket(self, log_survival: Floats) -> tuple[Floats, Floats]:
        of_failing = np.expm1(log_survival) / np.expm1(self.log_shares[-1])[:, None]
        wanted = np.where(self.never_fail()[:, None] > 0, np.log1p(-np.minimum(of_failing, 1)), log_survival)
        each = np.stack([part.at_survival(wanted) for part in self.parts])
        return each.min(axis=0), each.max(axis=0)


@dataclass(frozen=True, eq=False)
class SeriesLife(_CompoundLife):
    """The first failure of independent modes: S = Π Sₘ."""

    modes: list[ParametricLife]

    def take(self, rows: Integers) -> "SeriesLife":
        return SeriesLife([mode.take(rows) for mode in self.modes])

    def log_survival(self, y: Floats) -> Floats:
        return np.asarray(np.sum([mode.log_survival(y) for mode in self.modes], axis=0))

    def log_density(self, y: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._log_hazards(y)) + self.log_survival(y))

    def never_fail(self) -> Floats:
        return np.asarray(np.prod([mode.never_fail() for mode in self.modes], axis=0))

    def shares_at(self, y: Floats) -> Floats:
        """Of the failures at each of `y`, the share of each mode, along a new first axis."""
        return np.asarray(special.softmax(np.clip(self._log_hazards(y), -1e300, 1e300), axis=0))

    def shares_between(self, lower: Floats, upper: Floats, nodes: int) -> Floats:
        """Modes × B: their shares of the failures between two ln times (B), by Gauss's rule in the fraction failed."""
        places, weights = _gauss_rule(nodes)
        first, last = (self.log_survival(end[:, None]) for end in (lower, upper))
        with np.errstate(invalid="ignore"):
            y = self.at_survival(first + np.log1p(np.nan_to_num(np.expm1(last - first)) * (places + 1) / 2))
        return np.asarray(self.shares_at(np.clip(y, -LARGEST_EXPONENT, LARGEST_EXPONENT)) @ weights / 2)

    def _log_hazards(self, y: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            hazards = np.stack([mode.log_density(y) - mode.log_survival(y) for mode in self.modes])
        return np.where(np.isnan(hazards), np.inf, hazards)

    def _bracket(self, log_survival: Floats) -> tuple[Floats, Floats]:
        """Some mode has borne an equal part of the hazard by then, and none more than the whole."""
        low = np.min([mode.at_survival(log_survival / len(self.modes)) for mode in self.modes], axis=0)
        high = np.min([mode.at_survival(log_survival) for mode in self.modes], axis=0)
        if (immune := self.never_fail()[:, None]).any():
            # No mode alone may get so far. Then each bears its part of the hazard that all have.
            part = log_survival / np.log(immune)
            each = [mode.at_survival(part * np.log(mode.never_fail())[:, None]) for mode in self.modes]
            high = np.where(immune > 0, np.fmin(high, np.max(each, axis=0)), high)
        return low, high


@dataclass(frozen=True, eq=False)
class NearbyLife(Life):
    """`life`, which is so near to the `rows` of `centre` that one step of Newton's method finds its quantiles."""

    life: ParametricLife
    centre: ParametricLife
    rows: Integers

    def log_quantiles(self, p: Floats) -> Floats:
        y = self.centre.log_quantiles(p[np.unique(self.rows, return_index=True)[1]])[self.rows]
        with np.errstate(all="ignore"):
            log_survival = self.life.log_survival(y)
            step = (log_survival - np.log1p(-p)) * np.exp(log_survival - self.life.log_density(y))
            return np.where(np.isfinite(y), y + step, y)

    def scores(self, times: Floats) -> Floats:
        return self.life.scores(times)

    def never_fail(self) -> Floats:
        return self.life.never_fail()
