"""Lives to set beside the exact ones: those seen in the test, and the published approximations."""

import numpy as np
import scipy  # It loads `stats`, which is slow to import, on first use.

from outlast.engine.experiment.data import CENSORED, Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.life import MEAN_TAIL
from outlast.engine.inference.schedules.missions import MissionLife
from outlast.engine.lifetimes.crossings import observed_crossings
from outlast.engine.methods.process.details import Approximation, ObservedLife
from outlast.engine.methods.process.fitted import Fitted
from outlast.engine.methods.process.model.parameters import EXPONENT, KAPPA, LOG_DISPERSION
from outlast.engine.methods.process.model.steps import Steps
from outlast.engine.numerics.arrays import Flags, Floats, finite
from outlast.engine.schemas.results import CellPlace
from outlast.engine.stress.acceleration import CellFactor, cell_factors
from outlast.engine.stress.cells import cell_exposures
from outlast.engine.stress.exposure import Exposure


def acceleration_factors(fitted: Fitted, data: Dataset) -> list[CellFactor]:
    definition, cells = data.definition, data.readings.cells
    log_speeds = fitted.log_speeds_at(np.vstack((definition.use_levels, cells.stress)))
    for cell in cells.scheduled:
        log_speeds[1 + cell] = fitted.log_speed(cell_exposures(definition, data.readings, [cell])[0])
    return cell_factors(definition, cells, np.bincount(cells.index), -log_speeds)


def approximations(
    fitted: Fitted, definition: Definition, conditions: list[dict[str, float]], failure: Failure
) -> list[Approximation]:
    """The formulas of Tseng and Peng, for a threshold ω."""
    omega, gamma, variance = failure.threshold, fitted.full[EXPONENT], np.exp(2 * fitted.full[LOG_DISPERSION])
    if not (fitted.process.decays and fitted.full[KAPPA] == 1 and omega > 0 and conditions):
        return []
    stress = np.array([definition.levels(condition, "conditions") for condition in conditions])
    log_omega = np.log(omega)
    bend = (1 - omega) * (1 - gamma - gamma * log_omega) / (2 * (gamma * omega * log_omega) ** 2)
    with np.errstate(over="ignore", invalid="ignore"):
        slowness = np.exp(-fitted.log_speeds(fitted.full[None, :], stress)[0])
        means = slowness * (-log_omega) ** (1 / gamma) * (1 + variance * bend)
        medians = slowness * (-np.log1p(-(1 - omega) * np.exp(-variance / (2 * (1 - omega))))) ** (1 / gamma)
    return [
        Approximation(condition=condition, mean=finite(mean) if mean > 0 else None, median=finite(median))
        for condition, mean, median in zip(conditions, means, medians, strict=True)
    ]


def _crossings(fitted: Fitted, readings: Readings, steps: Steps, failure: Failure) -> tuple[Floats, Flags]:
    """Each specimen's first crossing, or else its last reading; and which it is. Wear is 0 at time 0."""
    timeline, firsts = steps.timeline, steps.timeline.starts[:-1]
    owner = np.insert(timeline.owner, firsts, np.arange(len(firsts)))
    excess = np.insert(steps.wear, firsts, 0.0) - fitted.frame.distance(failure, steps.start)[owner]
    times, _, status = observed_crossings(owner, np.insert(readings.time[timeline.rows], firsts, 0.0), excess)
    return times, status != CENSORED


def observed_life(fitted: Fitted, data: Dataset, steps: Steps, failure: Failure) -> list[ObservedLife]:
    cells = data.readings.cells
    times, crossed = _crossings(fitted, data.readings, steps, failure)
    if not crossed.any():
        return []
    # Life in one cell is that in any other, on another clock.
    life = fitted.life(fitted.theta[None, :], Exposure.constant(cells.stress[0]), failure)
    log_speeds = fitted.log_speeds(fitted.full[None, :], cells.stress)[0]
    log_lives = np.array([life.log_mean(MEAN_TAIL)[0], life.log_quantile(0.5)])
    with np.errstate(over="ignore"):
        modelled = np.exp(log_lives + (log_speeds[0] - log_speeds)[:, None])
    for cell, schedule in cells.scheduled.items():
        if crossed[cells.index == cell].any():
            own = MissionLife(
                data.definition,
                schedule,
                fitted.log_speeds_at,
                lambda exposure: fitted.life(fitted.theta[None, :], exposure, failure),
            )
            modelled[cell] = np.exp([own.log_mean(MEAN_TAIL)[0], own.log_quantile(0.5)])
    members = np.split(np.argsort(cells.index, kind="stable"), np.cumsum(np.bincount(cells.index))[:-1])
    return [
        ObservedLife(
            **dict(CellPlace.of(data.definition, cells, cell)),
            specimens=len(rows),
            crossed=int(crossed[rows].sum()),
            observed_mean=float(times[rows].mean()) if crossed[rows].all() else None,
            observed_median=_median(times[rows], crossed[rows]),
            model_mean=finite(mean),
            model_median=finite(median),
        )
        for cell, (rows, (mean, median)) in enumerate(zip(members, modelled, strict=True))
        if crossed[rows].any()
    ]


def observed_medians(fitted: Fitted, data: Dataset, steps: Steps, failure: Failure) -> tuple[Floats, Floats]:
    """Stress rows and lives to draw. Single crossings would mislead where only the early ones were seen."""
    seen = [
        cell
        for cell in observed_life(fitted, data, steps, failure)
        if cell.observed_median is not None and not cell.schedule
    ]
    stress = [data.definition.levels(cell.condition, "conditions") for cell in seen]
    shape = (len(seen), len(data.definition.stresses))
    return np.reshape(stress, shape), np.array([cell.observed_median for cell in seen])


def _median(times: Floats, crossed: Flags) -> float | None:
    if crossed.all():
        return float(np.median(times))
    survival = scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(times, ~crossed)).sf
    reached = survival.quantiles[survival.probabilities <= 0.5 + 1e-9]
    return float(reached[0]) if reached.size else None
