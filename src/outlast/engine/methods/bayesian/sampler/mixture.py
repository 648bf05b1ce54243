"""A mixture of Student's t distributions, fitted to weighted points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats

_FREEDOM = 20.0
_GUARD_FREEDOM = 3.0
_GUARD_SHARE = 0.06
_GUARD_WIDTH = 1.3
_WARY_SHARE = 0.22
_WARY_WIDENING = 1.6
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mixture:
    """Component k is `means[k]` + `roots[k]`·t. The last is a wide guard, whose tails outlast the target's."""

    shares: Floats
    means: Floats
    roots: Floats

    @staticmethod
    def guarded(shares: Floats, means: Floats, roots: Floats) -> "Mixture":
        centre = shares @ means
        apart = means - centre
        covariance = np.einsum("k,kab,kcb->ac", shares, roots, roots) + (shares * apart.T) @ apart
        return Mixture(
            np.append(shares * (1 - _GUARD_SHARE), _GUARD_SHARE),
            np.vstack((means, centre)),
            np.concatenate((roots, _GUARD_WIDTH * _root(covariance)[None])),
        )

    @staticmethod
    def standard(size: int) -> "Mixture":
        return Mixture.guarded(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def wary(self) -> "Mixture":
        """With a larger and wider guard, if one component was not enough: such a density has long tails too."""
        if len(self.shares) == 2:
            return self
        shares = np.append(self.shares[:-1] * (1 - _WARY_SHARE) / (1 - _GUARD_SHARE), _WARY_SHARE)
        return Mixture(
            shares, self.means, np.concatenate((self.roots[:-1], _WARY_WIDENING * self.roots[-1:]))
        )

    @cached_property
    def _freedoms(self) -> Floats:
        return np.append(np.full(len(self.shares) - 1, _FREEDOM), _GUARD_FREEDOM)

    @cached_property
    def _inverses(self) -> Floats:
        return np.asarray(np.linalg.inv(self.roots), dtype=np.float64)

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        component = random.choice(len(self.shares), count, p=self.shares)
        freedom = self._freedoms[component]
        points = random.standard_normal((count, self.means.shape[1]))
        points *= np.sqrt(freedom / random.chisquare(freedom))[:, None]
        for index, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            points[component == index] = mean + points[component == index] @ root.T
        return points

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self.log_parts(points)[0], axis=0))

    def log_parts(self, points: Floats) -> tuple[Floats, Floats]:
        """ln(share × density) of each component at each point, and the squared distances."""
        size, freedom = points.shape[1], self._freedoms
        distances = np.empty((len(self.shares), len(points)))
        for row, mean, inverse in zip(distances, self.means, self._inverses, strict=True):
            standard = (points - mean) @ inverse.T
            np.einsum("na,na->n", standard, standard, out=row)
        heights = (
            np.log(self.shares / np.diagonal(self.roots, axis1=1, axis2=2).prod(axis=1))
            + special.gammaln((freedom + size) / 2)
            - special.gammaln(freedom / 2)
            - size / 2 * np.log(freedom)
        )
        return heights[:, None] - (freedom[:, None] + size) / 2 * np.log1p(
            distances / freedom[:, None]
        ), distances


def effective_count(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def fit_mixture(points: Floats, weights: Floats, components: int, near: Mixture) -> Mixture:
    """By expectation–maximisation from `near`, after splitting its largest components to have enough."""
    kept = weights > 1e-4 * weights.mean()
    points, weights = points[kept], weights[kept] / weights[kept].sum()
    mixture, size = near, points.shape[1]
    for round_ in range(_ROUNDS if components > 1 else 3):
        parts, distances = (each[:-1] for each in mixture.log_parts(points))
        belonging = special.softmax(parts, axis=0) * weights
        pull = (_FREEDOM + size) / (_FREEDOM + distances)
        if round_ < _ROUNDS // 2 and len(belonging) < components:
            belonging, pull = _split(mixture, points, belonging, pull)
        mixture = _maximised(points, belonging, pull, mixture)
    return mixture


def _split(mixture: Mixture, points: Floats, belonging: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """Cut in two the component that is furthest from symmetric, across the direction in which it is."""
    scores, sides = [], []
    for weights, mean, root in zip(belonging, mixture.means, mixture.roots, strict=False):
        standard = np.clip(np.linalg.solve(root, (points - mean).T).T, -4, 4)
        # Third moments show both skew and a bend, and the spread of a funnel.
        third = np.stack([(standard.T * (weights * column)) @ standard for column in standard.T])
        directions, sizes, _ = np.linalg.svd(third.reshape(len(third), -1), full_matrices=False)
        scores.append(sizes[0] ** 2 / max(weights.sum(), 1e-300))
        sides.append(standard @ directions[:, 0] * np.sign(directions[0, 0] or 1.0) > 0)
    worst = int(np.argmax(scores))
    halves = belonging[worst] * np.array([sides[worst], ~sides[worst]])
    return (
        np.vstack((np.delete(belonging, worst, axis=0), halves)),
        np.vstack((np.delete(pull, worst, axis=0), pull[worst], pull[worst])),
    )


def _maximised(points: Floats, belonging: Floats, pull: Floats, last: Mixture) -> Mixture:
    size, shares = points.shape[1], belonging.sum(axis=1)
    alive = np.flatnonzero(shares > 1e-3)
    means, covariances, counts = [], [], []
    for weights, pulls in zip(belonging[alive], pull[alive], strict=True):
        means.append(weights * pulls @ points / (weights @ pulls))
        apart = points - means[-1]
        covariances.append((apart.T * (weights * pulls)) @ apart / (weights @ pulls))
        counts.append(effective_count(weights))
    shares = shares[alive] / shares[alive].sum()
    # A component that rests on a few points borrows its shape, or it would collapse onto them.
    usual = np.tensordot(shares, covariances, 1)
    if sum(counts) < 4 * size:
        usual = usual + 0.1 * last.roots[-1] @ last.roots[-1].T
    roots = [
        _root((count * own + size * usual) / (count + size))
        for own, count in zip(covariances, counts, strict=True)
    ]
    return Mixture.guarded(shares, np.array(means), np.array(roots))


def _root(covariance: Floats) -> Floats:
    steadied = covariance + np.diag(1e-10 * np.diag(covariance) + 1e-20)
    return np.asarray(np.linalg.cholesky(steadied), dtype=np.float64)
