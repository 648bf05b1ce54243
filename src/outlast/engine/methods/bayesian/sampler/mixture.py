"""A mixture of Student's t distributions, fitted to weighted points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from outlast.engine.numerics.arrays import Floats

_FREEDOM = 20.0
_DEFENSIVE_FREEDOM = 3.0
_DEFENSIVE_SHARE = 0.06
_DEFENSIVE_WIDTH = 1.3
_WIDENED_SHARE = 0.22
_WIDENING = 1.6
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Mixture:
    """Component k is `means[k]` + `scale_factors[k]`·t. The last is defensive: its tails outlast the target's."""

    shares: Floats
    means: Floats
    scale_factors: Floats

    @staticmethod
    def defensive(shares: Floats, means: Floats, scale_factors: Floats) -> "Mixture":
        centre = shares @ means
        apart = means - centre
        within = np.einsum("k,kab,kcb->ac", shares, scale_factors, scale_factors)
        covariance = within + (shares * apart.T) @ apart
        return Mixture(
            np.append(shares * (1 - _DEFENSIVE_SHARE), _DEFENSIVE_SHARE),
            np.vstack((means, centre)),
            np.concatenate((scale_factors, _DEFENSIVE_WIDTH * _cholesky(covariance)[None])),
        )

    @staticmethod
    def standard(size: int) -> "Mixture":
        return Mixture.defensive(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def widened(self) -> "Mixture":
        """A density that needed several components has long tails too, so it gets a wider defensive one."""
        if len(self.shares) == 2:
            return self
        shares = np.append(self.shares[:-1] * (1 - _WIDENED_SHARE) / (1 - _DEFENSIVE_SHARE), _WIDENED_SHARE)
        return Mixture(
            shares, self.means, np.concatenate((self.scale_factors[:-1], _WIDENING * self.scale_factors[-1:]))
        )

    @cached_property
    def _freedoms(self) -> Floats:
        return np.append(np.full(len(self.shares) - 1, _FREEDOM), _DEFENSIVE_FREEDOM)

    @cached_property
    def _inverses(self) -> Floats:
        return np.asarray(np.linalg.inv(self.scale_factors), dtype=np.float64)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        component = rng.choice(len(self.shares), count, p=self.shares)
        freedom = self._freedoms[component]
        points = rng.standard_normal((count, self.means.shape[1]))
        points *= np.sqrt(freedom / rng.chisquare(freedom))[:, None]
        for index, (mean, factor) in enumerate(zip(self.means, self.scale_factors, strict=True)):
            points[component == index] = mean + points[component == index] @ factor.T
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
        log_constants = (
            np.log(self.shares / np.diagonal(self.scale_factors, axis1=1, axis2=2).prod(axis=1))
            + special.gammaln((freedom + size) / 2)
            - special.gammaln(freedom / 2)
            - size / 2 * np.log(freedom)
        )
        falls = (freedom[:, None] + size) / 2 * np.log1p(distances / freedom[:, None])
        return log_constants[:, None] - falls, distances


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
        t_weights = (_FREEDOM + size) / (_FREEDOM + distances)
        if round_ < _ROUNDS // 2 and len(belonging) < components:
            belonging, t_weights = _split(mixture, points, belonging, t_weights)
        mixture = _maximised(points, belonging, t_weights, mixture)
    return mixture


def _split(mixture: Mixture, points: Floats, belonging: Floats, t_weights: Floats) -> tuple[Floats, Floats]:
    """Cut in two the component that is furthest from symmetric, across the direction in which it is."""
    scores, sides = [], []
    for weights, mean, factor in zip(belonging, mixture.means, mixture.scale_factors, strict=False):
        standard = np.clip(np.linalg.solve(factor, (points - mean).T).T, -4, 4)
        # Third moments show both skew and a bend, and the spread of a funnel.
        third = np.stack([(standard.T * (weights * column)) @ standard for column in standard.T])
        directions, sizes, _ = np.linalg.svd(third.reshape(len(third), -1), full_matrices=False)
        scores.append(sizes[0] ** 2 / max(weights.sum(), 1e-300))
        sides.append(standard @ directions[:, 0] * np.sign(directions[0, 0] or 1.0) > 0)
    worst = int(np.argmax(scores))
    halves = belonging[worst] * np.array([sides[worst], ~sides[worst]])
    return (
        np.vstack((np.delete(belonging, worst, axis=0), halves)),
        np.vstack((np.delete(t_weights, worst, axis=0), t_weights[worst], t_weights[worst])),
    )


def _maximised(points: Floats, belonging: Floats, t_weights: Floats, last: Mixture) -> Mixture:
    size, shares = points.shape[1], belonging.sum(axis=1)
    alive = np.flatnonzero(shares > 1e-3)
    means, covariances, counts = [], [], []
    for weights, own_t in zip(belonging[alive], t_weights[alive], strict=True):
        means.append(weights * own_t @ points / (weights @ own_t))
        apart = points - means[-1]
        covariances.append((apart.T * (weights * own_t)) @ apart / (weights @ own_t))
        counts.append(effective_count(weights))
    shares = shares[alive] / shares[alive].sum()
    # A component that rests on a few points borrows its shape, or it would collapse onto them.
    usual = np.tensordot(shares, covariances, 1)
    if sum(counts) < 4 * size:
        usual = usual + 0.1 * last.scale_factors[-1] @ last.scale_factors[-1].T
    scale_factors = [
        _cholesky((count * own + size * usual) / (count + size))
        for own, count in zip(covariances, counts, strict=True)
    ]
    return Mixture.defensive(shares, np.array(means), np.array(scale_factors))


def _cholesky(covariance: Floats) -> Floats:
    steadied = covariance + np.diag(1e-10 * np.diag(covariance) + 1e-20)
    return np.asarray(np.linalg.cholesky(steadied), dtype=np.float64)
