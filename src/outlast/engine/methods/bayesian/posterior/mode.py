"""The posterior's mode and its curvature there: the first guess at its place and shape."""

import numpy as np

from outlast.engine.methods.bayesian.posterior.density import FIRST_ORDER, Posterior
from outlast.engine.methods.bayesian.posterior.space import Space
from outlast.engine.numerics.arrays import Floats
from outlast.engine.numerics.newton import maximise
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.paths.estimation.selection import Choice
from outlast.engine.paths.estimation.starts import first_variances
from outlast.engine.paths.model.covariance import variance_values, variances_of
from outlast.engine.refusal import Refusal

_TOLERANCE = 0.1
_FIRST_WIDTH = 1e-3


def find_mode(space: Space, pilot: Choice | Refusal, pulse: Pulse) -> tuple[Posterior, Floats, Floats]:
    """The posterior, its mode in z, and the Cholesky factor of the covariance that it has there."""
    problem = space.problem
    effects, shifts = np.zeros((len(space.structure.random), problem.specimens)), np.zeros(problem.batches)
    if isinstance(pilot, Choice) and pilot.solution.effects.shape == effects.shape:
        effects = pilot.solution.effects
    posterior = Posterior(space, effects, shifts, FIRST_ORDER, pulse)
    starts = np.array([space.position(each) for each in _guesses(space, pilot)])
    mode, covariance_factor = _maximise(posterior, starts[posterior.log_density(starts).argmax()])
    with np.errstate(all="ignore"):
        effects, shifts = map(
            np.nan_to_num, posterior.marginal.modes(space.transform(mode[None, :]).thetas[0])
        )
    return Posterior(space, effects, shifts, FIRST_ORDER, pulse), mode, covariance_factor


def _guesses(space: Space, pilot: Choice | Refusal) -> list[dict[str, float]]:
    """The pilot's estimate; the same with what has a given prior left to that; and the priors alone."""
    structure, problem = space.structure, space.problem
    alone = dict(structure.model.start)
    if isinstance(pilot, Refusal):
        return [alone]
    simple = pilot.problem.structure
    with np.errstate(all="ignore"):
        fitted = simple.named(pilot.solution.theta)
        if simple.random == structure.random:
            spreads = space.spreads(simple.variances(pilot.solution.theta[None, :]))
            fitted |= {name: values[0] for name, values in spreads.items() if name in fitted}
        theta = np.array([fitted[name] for name in structure.free_locations])
        slots = first_variances(problem, problem.values, theta, 1.0)[0]
        variances = variances_of(structure.layout, slots[None, structure.layout.free])
        resolvable = variance_values(variances, structure.variance_kinds)[0]
    # A variance of zero or a correlation of ±1 is infinitely far out in z.
    for name, value in zip(structure.variance_kinds, resolvable, strict=True):
        if structure.kinds[name] == "correlation":
            fitted[name] = float(np.clip(np.nan_to_num(fitted.get(name, 0.0)), -0.99, 0.99))
        elif name not in fitted or (name != "sd.error" and fitted[name] < 0.01 * value):
            fitted[name] = value / 3
    fitted = {name: float(value) for name, value in fitted.items() if np.isfinite(value)}
    uncorrelated = {name: value for name, value in fitted.items() if not name.startswith("corr.")}
    return [fitted, uncorrelated, {name: fitted[name] for name in fitted.keys() - space.given}, alone]


def _maximise(posterior: Posterior, start: Floats) -> tuple[Floats, Floats]:
    best, highest = start, -np.inf

    def watched(z: Floats) -> Floats:
        nonlocal best, highest
        log_densities = posterior.log_density(z)
        if log_densities.max() > highest:
            best, highest = z[log_densities.argmax()], log_densities.max()
        return log_densities

    def excursions(_: Floats, directions: Floats) -> Floats:
        return np.asarray(np.abs(directions).max(axis=0))

    optimum = maximise(watched, start, _FIRST_WIDTH * np.eye(len(start)), excursions, _TOLERANCE)
    if optimum is None:
        return best, np.diag(_widths(posterior, best, highest))
    triangle = np.array(np.linalg.qr(optimum.covariance_factor.T, mode="r"))
    return optimum.theta, np.asarray(triangle.T * np.sign(np.diag(triangle)))


def _widths(posterior: Posterior, z: Floats, log_density: float) -> Floats:
    """How far each coordinate can move alone before the density falls much. Tempering finds the rest."""
    lengths = 0.5 ** np.arange(40)
    moves = lengths[:, None, None] * np.eye(len(z))
    reached = np.maximum(*(posterior.log_density((z + side * moves).reshape(-1, len(z))) for side in (1, -1)))
    return np.asarray(lengths[(reached.reshape(len(lengths), -1) > log_density - 2).argmax(axis=0)])
