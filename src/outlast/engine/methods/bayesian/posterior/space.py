"""The space in which the chains move: one unbounded coordinate z for each entry of theta, and the prior on it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from outlast.engine.methods.bayesian.posterior.coordinates import Coordinate, Line, Span, coordinate_for
from outlast.engine.methods.bayesian.priors.defaults import centring, fanning
from outlast.engine.methods.bayesian.priors.factors import Factors
from outlast.engine.methods.bayesian.priors.families import CORRELATIONS, Lkj, ScalarPrior
from outlast.engine.methods.bayesian.priors.ranges import Priors, quantile_within, range_of, slot_names
from outlast.engine.methods.bayesian.schemas import Subject
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.model.covariance import Variances, slots_of, variance_values, variances_of
from outlast.engine.paths.model.structure import means_from
from outlast.engine.stress.acceleration import Predictor


@dataclass(frozen=True, eq=False)
class Transformed:
    """B points of the space. `subjects` holds, for each coordinate, the value that its prior is of."""

    thetas: Floats
    variances: Variances
    subjects: Floats
    log_prior: Floats


class Space:
    """`priors` is whole, and `given` names those that are no defaults.

    A coordinate stands for whatever has the prior: a coefficient on life if that has one, and a partial
    correlation under `corr`. A log rate's is that at the middle of the test, which the data determine best.
    """

    def __init__(
        self, problem: PathProblem, priors: Priors, given: Collection[str], factors: Factors
    ) -> None:
        structure = problem.structure
        self.problem, self.structure, self.priors, self.given = problem, structure, priors, given
        self.factors = factors
        self.locations = len(structure.free_locations)
        self.names = [Predictor.given_as(name, priors) or name for name in structure.free_locations]
        self.names += [slot_names(structure)[slot] for slot in structure.layout.free]
        self.coordinates = [self._coordinate(name) for name in self.names]
        self._polar = structure.layout._replace(polar=True)
        rows = [structure.location_names.index(name) for name in structure.free_locations]
        self._to_middle = (centring(problem) - np.eye(len(structure.location_names)))[rows].T
        self._sheared = [
            index
            for index, name in enumerate(self.names)
            if name in structure.rates and isinstance(self.coordinates[index], Line)
        ]
        self._on_life = [index for index, name in enumerate(self.names) if name in structure.on_life]
        self._defaulted = np.array([name not in given for name in self.names[: self.locations]], dtype=bool)
        self._fanning = fanning(problem, given)
        self._signs = np.array([-1.0 if self.subject(name) == "magnitude" else 1.0 for name in self.names])
        self._shares = {
            index: self.names.index(name.removeprefix("sd."))
            for index, name in enumerate(self.names)
            if self.subject(name) == "share_of_mean"
        }

    def _coordinate(self, name: str) -> Coordinate:
        prior = self.priors.get(name)
        if isinstance(prior, ScalarPrior):
            return coordinate_for(prior, range_of(self.structure, name), self.factors.get(name))
        return Span(-1.0, 1.0)

    def subject(self, name: str) -> Subject:
        """What the prior of this name is of."""
        if name in self.given:
            return "parameter"
        if name in self.factors:
            return "magnitude" if self.factors[name][0] < 0 else "parameter"
        if name.removeprefix("sd.") in self.factors.keys() & self.structure.random:
            return "share_of_mean"
        if name in self.names[: self.locations]:
            moved = bool(self._to_middle[:, self.names.index(name)].any())
        else:
            moved = self._fanning is not None and name in (CORRELATIONS, f"sd.{self.structure.rates[0]}")
        return "middle_of_test" if moved else "parameter"

    def transform(self, z: Floats) -> Transformed:
        p = self.locations
        values, log_prior = np.empty_like(z), np.zeros(len(z))
        with np.errstate(all="ignore"):
            for index, coordinate in enumerate(self.coordinates):
                values[:, index], log_slope = coordinate.value(z[:, index])
                log_prior += log_slope
            locations = values[:, :p] * self._signs[:p]
            locations[:, self._on_life] *= self._exponent(locations)
            shift = self.structure.locations(locations) @ self._to_middle
            locations[:, self._sheared] -= shift[:, self._sheared]
            values[:, self._sheared] = locations[:, self._sheared]
            values[:, :p] += shift * self._defaulted
            for index, name in enumerate(self.names):
                log_prior += self._log_density(name, values[:, index])
            spreads = values[:, p:].copy()
            for index, mean in self._shares.items():
                spreads[:, index - p] *= np.abs(locations[:, mean])
            layout, slots = self.structure.layout, self._slots(spreads)
            variances = variances_of(self._polar, slots)
            if self._fanning is not None:
                variances = replace(
                    variances, factor=_triangle(np.linalg.inv(self._fanning) @ variances.factor)
                )
            slots = slots if layout.polar else slots_of(layout, variances)[:, layout.free]
            thetas = np.hstack((locations, slots))
            possible = np.isfinite(log_prior) & np.isfinite(thetas).all(axis=1) & self._in_order(thetas)
        return Transformed(thetas, variances, values, np.where(possible, log_prior, -np.inf))

    def subjects(self, thetas: Floats) -> dict[str, Floats]:
        """What each prior of one parameter is of, at these thetas."""
        structure = self.structure
        values = dict(zip(structure.kinds, structure.parameters(thetas).T, strict=True))
        values |= self.spreads(structure.variances(thetas))
        subjects = np.column_stack([values[name] for name in self.names]) * self._signs
        subjects[:, : self.locations] += structure.locations(thetas) @ self._to_middle * self._defaulted
        for index, mean in self._shares.items():
            subjects[:, index] /= np.abs(subjects[:, mean])
        return {
            name: column for name, column in zip(self.names, subjects.T, strict=True) if name in self.priors
        }

    def spreads(self, variances: Variances) -> dict[str, Floats]:
        """The sds and correlations, at the middle of the test if their priors apply there."""
        if self._fanning is not None:
            variances = replace(variances, factor=self._fanning @ variances.factor)
        kinds = self.structure.variance_kinds
        return dict(zip(kinds, variance_values(variances, kinds).T, strict=True))

    def position(self, known: Mapping[str, float]) -> Floats:
        """The z nearest to these locations and `spreads`. Any that are missing get their priors' medians."""
        values = np.array([known.get(name, self._median(name)) for name in self.names])
        values = np.where(self._signs < 0, np.abs(values), values)
        for index, mean in self._shares.items():
            values[index] /= (abs(values[mean]) or 1.0) if self.names[index] in known else 1.0
        locations = values[None, : self.locations].copy()
        locations[:, self._on_life] *= self._exponent(locations)
        shift = (self.structure.locations(locations) @ self._to_middle)[0]
        for index in self._sheared:
            # A default's median is at the middle of the test already.
            values[index] += shift[index] * (self.names[index] in known or self.names[index] in self.given)
        return np.array([each.position(value) for each, value in zip(self.coordinates, values, strict=True)])

    def _median(self, name: str) -> float:
        prior = self.priors.get(name)
        if isinstance(prior, ScalarPrior):
            return quantile_within(prior, range_of(self.structure, name), 0.5)
        return 0.0

    def _exponent(self, locations: Floats) -> Floats | float:
        name = self.structure.exponent
        if name is None:
            return 1.0
        return self.structure.model.fixed.get(name) or locations[:, [self.names.index(name)]]

    def _log_density(self, name: str, values: Floats) -> Floats:
        prior = self.priors.get(name) or self.priors[CORRELATIONS]
        if not isinstance(prior, Lkj):
            # A factor's coordinate runs on past the ends of its prior.
            lower, upper = prior.support
            return np.where((values >= lower) & (values <= upper), prior.log_density(values), -np.inf)
        # Under LKJ the partial correlations are independent betas, wider with each effect that is held fixed.
        random = self.structure.random
        held = random.index(name.removeprefix("corr.").partition(":")[0])
        power = prior.eta - 1 + (len(random) - 2 - held) / 2
        return np.asarray(power * np.log1p(-(values**2))) if power else np.zeros_like(values)

    def _slots(self, values: Floats) -> Floats:
        """The free slots of the polar layout."""
        slots, names = values.copy(), self.names[self.locations :]
        error = values[:, -1] if "sd.error" in names else self.structure.model.fixed["sd.error"]
        for index, name in enumerate(names):
            if name.startswith("corr."):
                slots[:, index] = np.arcsin(values[:, index])
            elif name == "sd.batch":
                slots[:, index] /= error
            elif name in ("correlation_time", "sd.error"):
                slots[:, index] = np.log(values[:, index])
        return slots

    def _in_order(self, thetas: Floats) -> Flags | bool:
        """Reactions that could change places are numbered from the fastest, or their means would be blends."""
        structure = self.structure
        if len(structure.reactions) < 2:
            return True
        named = [*self.given, *structure.model.fixed]
        own = [(each.rate, each.amplitude or each.rate, each.coefficients) for each in structure.reactions]
        if any(part in name for parts in own for part in parts for name in named):
            return True
        if len({tuple(part in structure.random for part in parts) for parts in own}) > 1:
            return True
        offset, matrix = self.problem.design
        middle = means_from((offset.mean(axis=1, keepdims=True), matrix.mean(axis=2, keepdims=True)), thetas)
        rates = middle[:, [structure.rows.index(name) for name in structure.rates], 0]
        return np.asarray((np.diff(rates) <= 0).all(axis=1))


def _triangle(factors: Floats) -> Floats:
    """The lower triangular factors of the same covariances."""
    upper = np.array(np.linalg.qr(np.nan_to_num(factors).transpose(0, 2, 1), mode="r"))
    signs = np.where(np.diagonal(upper, axis1=1, axis2=2) < 0, -1.0, 1.0)
    possible = np.isfinite(factors).all(axis=(1, 2), keepdims=True)
    return np.where(possible, upper.transpose(0, 2, 1) * signs[:, None, :], np.nan)
