"""The mean wear at which a path first reaches the threshold, for many parameter vectors at once.

In standard form the threshold is at wear 1, mean wear is e^x, and its variance c·e^κx. A *score*
is Φ⁻¹ of a probability. Arrays have a row for each parameter vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse

from outlast.engine.methods.process.life.volterra import lagrange_weights, level_scores, passage_quantiles
from outlast.engine.methods.process.model.increments import IncrementLaw
from outlast.engine.numerics.arrays import Floats, Integers

_TOLERANCE = 1e-8
_FURTHEST_X = 700.0
_LOG_C_RANGE = (-200.0, 25.0)
# Wider than estimates go, for the shifted copies of one that is all but unknown.
_KAPPA_RANGE = (0.08, 6.0)
_SCORE_STEP = 0.125
_SCORES = np.arange(-8, 5.5 + _SCORE_STEP / 2, _SCORE_STEP)
_LOG_C_STEP, _LOG_KAPPA_STEP = 0.25, 0.0625
_NODE_KEY = 1024


class Passage(ABC):
    @abstractmethod
    def scores(self, x: Floats) -> Floats:
        """The scores of having failed by finite `x`."""

    @abstractmethod
    def quantiles(self, scores: Floats) -> Floats:
        """The x of finite `scores`."""


def passage(law: IncrementLaw, log_c: Floats, kappa: Floats) -> Passage:
    log_c = np.clip(log_c, *_LOG_C_RANGE)
    if (kappa == 1).all():
        return ExactPassage(law, log_c)
    return VolterraPassage(log_c, np.clip(kappa, *_KAPPA_RANGE))


class ExactPassage(Passage):
    """The closed form, where variance is proportional to the mean."""

    def __init__(self, law: IncrementLaw, log_c: Floats) -> None:
        self.law = law
        self.c = np.exp(log_c)

    def scores(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.law.passage_scores(x, self.c[:, None])

    def quantiles(self, scores: Floats) -> Floats:
        # Most of the shifted copies behind a standard error share their c.
        _, first, copies = np.unique(self.c, return_index=True, return_inverse=True)
        if not (scores[first][copies] == scores).all():
            first = copies = np.arange(len(scores))
        wanted = scores[first].ravel()
        c = np.repeat(self.c[first], scores.shape[1])
        found = _solve(
            lambda x, which: self.law.passage_scores(x, c[which]),
            wanted,
            2 * np.arcsinh(wanted * np.sqrt(c) / 2),
            np.sqrt(c / (1 + c * wanted**2 / 4)),
        )
        return found.reshape(len(first), -1)[copies]


class VolterraPassage(Passage):
    """Any κ. The equation is solved on a fixed lattice in ln c and ln κ, and interpolated from there.

    A bootstrap thus costs some dozens of solutions, and no row depends on the others.
    """

    def __init__(self, log_c: Floats, kappa: Floats) -> None:
        self.c, self.kappa = np.exp(log_c)[:, None], kappa[:, None]
        across, across_weights = lagrange_weights(log_c / _LOG_C_STEP, 4)
        down, down_weights = lagrange_weights(np.log(kappa) / _LOG_KAPPA_STEP, 4)
        weights = (across_weights[:, None] * down_weights).reshape(16, -1).T.ravel()
        keys = (across[:, None] * _NODE_KEY + down + _NODE_KEY // 2).reshape(16, -1).T.ravel()
        nodes, columns = np.unique(keys, return_inverse=True)
        blend = sparse.csr_array((weights, columns, np.arange(0, len(keys) + 1, 16)))
        self.table: Floats = np.maximum.accumulate(blend @ np.array([_node(int(key)) for key in nodes]), 1)
        # Before the table begins, failing is in a nearly fixed ratio to being past the threshold.
        self.early_shift = _SCORES[0] - level_scores(self.table[:, :1], self.c, self.kappa)

    def scores(self, x: Floats) -> Floats:
        inside = np.clip(x, self.table[:, :1], self.table[:, -1:])
        cell = np.clip((self.table[:, None, :] <= inside[:, :, None]).sum(axis=2) - 1, 0, len(_SCORES) - 2)
        low, high = (np.take_along_axis(self.table, cell + side, axis=1) for side in (0, 1))
        slope = np.maximum(high - low, 1e-300) / _SCORE_STEP
        scores = _SCORES[cell] + (inside - low) / slope
        for _ in range(8):
            scores += (inside - self._interpolated(scores)) / slope
            scores = np.clip(scores, _SCORES[cell], _SCORES[cell + 1])
        early = level_scores(x, self.c, self.kappa) + self.early_shift
        with np.errstate(over="ignore"):
            return np.asarray(np.where(x < inside, early, scores + (x - inside) / slope))

    def quantiles(self, scores: Floats) -> Floats:
        x = self._interpolated(np.clip(scores, _SCORES[0], _SCORES[-1]))
        x += np.maximum(scores - _SCORES[-1], 0) * np.diff(self.table[:, -2:]) / _SCORE_STEP
        early = scores < _SCORES[0]
        if early.any():
            rows = np.nonzero(early)[0]
            x[early] = _solve(
                lambda at, which: level_scores(at, self.c[rows[which], 0], self.kappa[rows[which], 0]),
                (scores - self.early_shift)[early],
                x[early],
                (self.table[rows, 1] - self.table[rows, 0]) / _SCORE_STEP,
            )
        return np.asarray(x)

    def _interpolated(self, scores: Floats) -> Floats:
        columns, weights = lagrange_weights((scores - _SCORES[0]) / _SCORE_STEP, 4, len(_SCORES))
        return np.asarray((self.table[np.arange(len(scores))[:, None], columns] * weights).sum(axis=0))


@lru_cache(maxsize=8192)
def _node(key: int) -> Floats:
    across, down = divmod(key, _NODE_KEY)
    kappa = np.exp((down - _NODE_KEY // 2) * _LOG_KAPPA_STEP)
    return passage_quantiles(float(np.exp(across * _LOG_C_STEP)), float(kappa), _SCORES)


def _solve(rising: Callable[[Floats, Integers], Floats], wanted: Floats, x: Floats, run: Floats) -> Floats:
    """Where `rising` equals `wanted`, by secants kept within a bracket. `run` guesses 1/slope at `x`.

    Scores are nearly linear in x, so this needs a third of the calls of a general root finder.
    """
    found = x.copy()
    which: Integers = np.arange(len(x))
    low, high = np.full_like(x, -_FURTHEST_X), np.full_like(x, _FURTHEST_X)
    with np.errstate(all="ignore"):
        miss = rising(x, which) - wanted
        for _ in range(200):
            low, high = np.where(miss < 0, x, low), np.where(miss > 0, x, high)
            step = np.clip(-miss * run, -2 - np.abs(x), 2 + np.abs(x))
            done = np.abs(miss) < _TOLERANCE
            moved = np.where(done | ((low < x + step) & (x + step < high)), x + step, (low + high) / 2)
            found[which] = moved
            left = np.flatnonzero(~done & (high - low > 4e-16 * (1 + np.abs(x))))
            if not left.size:
                break
            which = which[left]
            low, high, moved, x, miss = (each[left] for each in (low, high, moved, x, miss))
            new_miss = rising(moved, which) - wanted[which]
            secant = (moved - x) / (new_miss - miss)
            x, miss, run = moved, new_miss, np.where(np.isfinite(secant) & (secant > 0), secant, run[left])
    return found
