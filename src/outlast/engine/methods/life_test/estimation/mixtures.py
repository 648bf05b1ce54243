"""Maximum likelihood for a population of two parts, which share their acceleration.

With the share π in the second part, a row's likelihood is (1 − π)·P₀ + π·P₁. Pₖ is that of one population with the
location μₖ and the scale σₖ. In a limited population the second part never fails: P₁ is 1 for a survivor and
otherwise 0 (Meeker, 1987).

With two scales the likelihood has no bound, since one part can shrink onto a single time. So a penalty keeps their
ratio under 100, as Hathaway (1985) constrains it, and is exactly zero below that. It also has many local maxima.
The search starts from each way of splitting the failures into early and late ones, and sets aside the maxima at
which a part is a mere cluster of a few failures (McLachlan and Peel, 2000). It can miss a maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from outlast.engine.lifetimes.distributions import Distribution
from outlast.engine.methods.life_test.estimation.likelihood import censored_terms, seen_terms, summed
from outlast.engine.methods.life_test.estimation.newton import Expansion, Maxima, newton_maxima
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.numerics.arrays import Flags, Floats, Integers, evenly

LOCATION, LOG_SCALE, LOGIT, SECOND_LOCATION, SECOND_LOG_SCALE = range(5)
"""A cell's own parameters. One population has the first two, and a limited one three."""

_LARGEST_LOG_RATIO, _PENALTY = np.log(100.0), 100.0
_FEWEST_FAILURES, _FEWEST_IF_NARROW, _NARROW = 2.5, 9.5, np.log(10.0)
_LARGEST_ERROR = 3.0
_LONGEST_STEP = 2.0
_SPLITS = np.array([0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96])
_MOST_ROWS = 1000
_MOST_KEPT = 4
_DISTINCT = 1e-3


@dataclass(frozen=True, eq=False)
class MixedLikelihood:
    """Each cell's own parameters are `known` (cells × L) plus `jacobian` (cells × L × P) times theta."""

    distribution: Distribution
    known: Floats
    jacobian: Floats

    @property
    def is_limited(self) -> bool:
        return len(self.known.T) == SECOND_LOCATION

    def climb(self, samples: Samples, start: Floats) -> Maxima:
        return newton_maxima(self._expand, samples, start, longest_step=_LONGEST_STEP)

    def equivalent(self, samples: Samples, thetas: Floats) -> Samples:
        """With the times as they would be at constant stress."""
        return samples

    def of_cells(self, cells: Integers) -> "MixedLikelihood":
        return replace(self, known=self.known[cells], jacobian=self.jacobian[cells])

    def search(self, sample: Samples, guesses: list[tuple[Floats, float]]) -> list[Maxima]:
        """The distinct, sound maxima, the highest first. `guesses` are one population's coordinates and scale."""
        few = _thinned(sample)
        cells, index = np.unique(few.cell, return_inverse=True)
        few, small = replace(few, cell=index), self.of_cells(cells)
        starts = np.vstack([small._starts(few, coordinates, scale) for coordinates, scale in guesses])
        found = small.climb(few.repeated(len(starts)), starts)
        maxima: list[Maxima] = []
        heights: list[float] = []
        for index in np.argsort(-found.log_likelihood, kind="stable"):
            theta, height = small._weak_second(found.point[index]), float(found.log_likelihood[index])
            if not found.converged[index] or theta is None or len(maxima) == _MOST_KEPT:
                continue
            if all(abs(height - each) > _DISTINCT for each in heights):
                heights.append(height)
                maximum = self.climb(sample, theta[None, :])
                maxima += [maximum] if maximum.converged[0] and self._is_sound(sample, maximum) else []
        return sorted(maxima, key=lambda each: -each.log_likelihood[0])

    def own(self, thetas: Floats) -> Floats:
        """Data sets × cells × L."""
        return np.asarray(self.known + (self.jacobian * thetas[:, None, None, :]).sum(axis=3))

    def _expand(self, samples: Samples, _: Integers, thetas: Floats) -> Expansion:
        own = self.own(thetas)
        value, slope, curvature = self._totals(samples, thetas, own)
        if own.shape[2] <= SECOND_LOCATION:
            return value, slope, curvature
        log_ratio = own[:, 0, SECOND_LOG_SCALE] - own[:, 0, LOG_SCALE]
        excess = log_ratio - np.clip(log_ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        along = self.jacobian[0, SECOND_LOG_SCALE] - self.jacobian[0, LOG_SCALE]
        curvature -= _PENALTY * (excess != 0)[:, None, None] * np.outer(along, along)
        return value - _PENALTY * excess**2 / 2, slope - _PENALTY * excess[:, None] * along, curvature

    def _totals(self, samples: Samples, thetas: Floats, own: Floats) -> Expansion:
        return summed(
            [(rows, self._terms(rows, own)[0]) for rows in (samples.seen, samples.censored)], self.jacobian
        )

    def _terms(
        self, rows: Samples, own: Floats, along: Floats | None = None, curved: int = 0
    ) -> tuple[Expansion, Floats]:
        """For rows that are all seen, or all censored; and the chance that each is of the second part.

        The ends move `along` any further parameters, of which the first `curved` get a curvature.
        """
        own = own.reshape(-1, own.shape[2]).T.take(rows.sample * own.shape[1] + rows.cell, axis=1)
        if len(own) == LOGIT:
            return self._part(rows, own[LOCATION], own[LOG_SCALE], along, curved), np.zeros(len(rows.count))
        share, size = special.expit(own[LOGIT]), len(own)
        further = size + np.arange(0 if along is None else len(along))
        values = special.log_expit(np.stack((-own[LOGIT], own[LOGIT])))
        slopes = np.zeros((2, size + len(further), len(share)))
        slopes[:, LOGIT] = -share, 1 - share
        places = [
            np.append([first, first + 1], further)
            for first in (LOCATION, SECOND_LOCATION)[: 1 if self.is_limited else 2]
        ]
        curvatures = []
        for part, place in enumerate(places):
            value, slopes[part, place], curvature = self._part(
                rows, own[place[0]], own[place[1]], along, curved
            )
            values[part] += value
            curvatures.append(curvature)
        if self.is_limited:
            values[1, rows.failed] = -np.inf
        value = np.logaddexp(*values)
        weights = np.exp(values - value)
        # A part that cannot have given a row may have no finite derivatives there.
        slopes = np.where(weights[:, None] > 0, slopes, 0.0)
        apart = (slopes[0] - slopes[1])[: size + curved] * np.sqrt(weights[0] * weights[1])
        total = apart[:, None] * apart
        total[LOGIT, LOGIT] -= share * (1 - share)
        for weight, place, curvature in zip(weights, places, curvatures, strict=False):
            total[np.ix_(place[: 2 + curved], place[: 2 + curved])] += np.where(
                weight > 0, weight * curvature, 0.0
            )
        return (value, (weights[:, None] * slopes).sum(axis=0), total), weights[1]

    def _part(
        self, rows: Samples, location: Floats, log_scale: Floats, along: Floats | None, curved: int
    ) -> Expansion:
        """ln Pₖ, with its derivatives by μₖ, ln σₖ and the further parameters."""
        seen = bool((rows.lower == rows.upper).all()) if along is None else along.ndim == 2
        precision = np.exp(-log_scale)
        z = ((rows.lower if seen else np.stack((rows.lower, rows.upper))) - location) * precision
        further = () if along is None else along * precision
        by = np.stack((np.broadcast_to(-precision, z.shape), np.where(np.isfinite(z), -z, 0.0), *further))
        value, slope, curvature = (seen_terms if seen else censored_terms)(
            self.distribution, z, by, 2 + curved
        )
        # z is not linear in ln σ.
        curvature[1] -= slope[: 2 + curved]
        curvature[:, 1] = curvature[1]
        slope[1] -= seen
        return np.where(np.isnan(value), -np.inf, value) - seen * log_scale, slope, curvature

    def _starts(self, sample: Samples, coordinates: Floats, scale: float) -> Floats:
        theta = np.pad(coordinates, (0, self.jacobian.shape[2] - len(coordinates)))
        sample = self.equivalent(sample, theta[None, :])
        residuals = sample.typical - self.own(theta[None, :])[0, sample.cell, LOCATION]
        order = np.flatnonzero(sample.failed)[np.argsort(residuals[sample.failed], kind="stable")]
        failed, counts, total = residuals[order], sample.count[order], sample.count.sum()

        def moments(rows: slice) -> tuple[float, float]:
            mean = np.average(failed[rows], weights=counts[rows])
            spread = np.sqrt(np.average((failed[rows] - mean) ** 2, weights=counts[rows]))
            return float(mean), float(np.log(max(spread, 0.1 * min(failed.std() or scale, scale))))

        (centre, width), beyond = moments(slice(None)), np.log(max(total - counts.sum(), 0.5) / counts.sum())
        if self.is_limited:
            shifts = [(centre + step * np.exp(width), width + step / 4, beyond - step) for step in (0, 1, 2)]
            return self._thetas(theta, [*shifts, (0.0, np.log(scale), -3.0)])
        cuts = np.searchsorted(np.cumsum(counts), _SPLITS * counts.sum()) + 1
        starts = [
            (0.0, np.log(scale) - 0.7, share, -scale / 2, np.log(scale) + 0.5) for share in (-2.0, -0.5)
        ]
        for cut in np.unique(np.clip(cuts, 2, len(failed) - 1)) if len(failed) > 2 else []:
            weak, strong, logit = (
                moments(slice(cut)),
                moments(slice(cut, None)),
                special.logit(counts[:cut].sum() / total),
            )
            # Survivors put the strong part later than its failures show.
            later = strong[0] + max(beyond + 1, 0.0) * np.exp(strong[1]) / 2
            starts += [(later, strong[1], logit, *weak), (later, strong[1], logit + 0.5, weak[0], width)]
        return self._thetas(theta, starts)

    def _thetas(self, theta: Floats, starts: Sequence[tuple[float, ...]]) -> Floats:
        """The nearest that the model comes to rows of own parameters, whose locations count from those at `theta`."""
        is_location = np.isin(np.arange(self.known.shape[1]), (LOCATION, SECOND_LOCATION))
        location = self.own(theta[None, :])[0, :, LOCATION]
        return self._nearest(np.array(starts)[:, None, :] + location[:, None] * is_location, theta)

    def _nearest(self, own: Floats, theta: Floats) -> Floats:
        """What the cells' own parameters leave open stays as in `theta`."""
        return np.asarray(theta + (own - self.own(theta[None, :])).reshape(len(own), -1) @ self._inverse.T)

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.pinv(self.jacobian.reshape(self.known.size, -1)), dtype=np.float64)

    def _weak_second(self, theta: Floats) -> Floats | None:
        """With the part that fails sooner as the second. `None` if what is pinned forbids that."""
        own = self.own(theta[None, :])
        if self.is_limited:
            return theta
        strong, weak = own[0, 0, [LOCATION, SECOND_LOCATION]] + np.exp(
            own[0, 0, [LOG_SCALE, SECOND_LOG_SCALE]]
        ) * self.distribution.quantile(np.array(0.5))
        if weak <= strong:
            return theta
        swapped = own[:, :, [SECOND_LOCATION, SECOND_LOG_SCALE, LOGIT, LOCATION, LOG_SCALE]] * [
            1,
            1,
            -1,
            1,
            1,
        ]
        nearest = self._nearest(swapped, theta)
        return nearest[0] if np.allclose(self.own(nearest), swapped) else None

    def _is_sound(self, sample: Samples, maximum: Maxima) -> bool:
        """Whether each part has enough failures for what is estimated of it."""
        own, factor = self.own(maximum.point), self.jacobian[0] @ maximum.covariance_factor[0]
        scales = [LOG_SCALE] if self.is_limited else [LOG_SCALE, SECOND_LOG_SCALE]
        if (np.linalg.norm(factor[scales], axis=1) > _LARGEST_ERROR).any():
            return False
        if self.is_limited:
            return True
        failures, sample = np.zeros(2), self.equivalent(sample, maximum.point)
        for rows in (sample.seen, sample.censored):
            with np.errstate(all="ignore"):
                second = self._terms(rows, own)[1]
            failures += np.stack((1 - second, second)) @ (rows.count * rows.failed)
        log_ratios = own[0, 0, scales[::-1]] - own[0, 0, scales]
        needed = np.where(log_ratios > _NARROW, _FEWEST_IF_NARROW, _FEWEST_FAILURES) * factor[scales].any(
            axis=1
        )
        return bool(
            (failures >= needed).all() and log_ratios.max() < _LARGEST_LOG_RATIO and not maximum.flat[0]
        )


def _thinned(sample: Samples) -> Samples:
    """A likeness that is quick to search: the largest rows, and an even choice of the others in place of all."""
    if len(sample.count) <= 2 * _MOST_ROWS:
        return sample
    is_small: Flags = sample.count <= np.sort(sample.count)[-_MOST_ROWS]
    count = np.where(is_small, 0.0, sample.count)
    for kind in (is_small & sample.failed, is_small & ~sample.failed):
        if (rows := np.flatnonzero(kind)).size:
            kept = rows[evenly(len(rows), _MOST_ROWS)]
            count[kept] = sample.count[kept] * sample.count[rows].sum() / sample.count[kept].sum()
    return replace(sample, count=count).rows(count > 0)
