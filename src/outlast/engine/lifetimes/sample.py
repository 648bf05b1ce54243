"""Failure times beside the distribution fitted to them: residuals and medians."""

from dataclasses import dataclass

import numpy as np

from outlast.engine.experiment.data import FAILED, LIFETIME_STATUS_NAMES, Lifetimes, schedule_names
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.information_criteria import Evidence, digest
from outlast.engine.lifetimes.distributions import Distribution, ParametricLife
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas.results import Table


def log_ends(lifetimes: Lifetimes) -> tuple[Floats, Floats, Floats]:
    """ln of the times between which each row failed, which are equal if it was seen, and of its entry."""
    with np.errstate(divide="ignore"):
        lower, entry = np.log(lifetimes.time), np.log(lifetimes.entry)
    return lower, np.where(lifetimes.status == FAILED, lower, np.log(lifetimes.time_upper)), entry


def evidence_of(
    lifetimes: Lifetimes, log_likelihood: float, free_parameters: int, modes: str = ""
) -> Evidence:
    """`modes` names those that were told apart, since that makes each failure another observation."""
    columns = np.stack(
        (lifetimes.time, lifetimes.time_upper, lifetimes.status, lifetimes.count, lifetimes.entry)
    )
    observations = digest(f"lifetimes{modes}", columns.astype(float), lifetimes.stress)
    return Evidence(observations, log_likelihood, free_parameters, int(lifetimes.count.sum()))


@dataclass(frozen=True, eq=False)
class FittedSample:
    """`life` has a row for each of the lifetimes' cells, and a last for the use condition.

    Residuals and plots are on the scale of `distribution`, on which a life of that kind is a straight line.
    """

    definition: Definition
    lifetimes: Lifetimes
    distribution: Distribution
    life: ParametricLife
    title: str | None = None

    def residuals(self, log_times: Floats) -> Floats:
        """One for each row, as a value of the standard z."""
        life = self.life.take(self.lifetimes.cells.index)
        return life.residuals(log_times[:, None], self.distribution)[:, 0]

    def in_equivalent_time(self, log_times: Floats) -> Floats:
        """One for each row: on a schedule, the ln time in use by which as many have failed."""
        rows = self.lifetimes
        if not rows.schedules:
            return log_times
        in_use = self.life.take(np.full(len(rows), -1))
        equivalent = in_use.at_survival(self.life.take(rows.cells.index).log_survival(log_times[:, None]))[
            :, 0
        ]
        return np.where(
            np.isfinite(log_times) & np.array([bool(each) for each in rows.schedules]), equivalent, log_times
        )

    def log_lives(self, z: Floats | float) -> Floats:
        """In each cell and in use, at one value of z for each."""
        wanted = self.distribution.log_survival(np.broadcast_to(z, len(self.lifetimes.cells) + 1)[:, None])
        return self.life.at_survival(wanted)[:, 0]

    @property
    def median_z(self) -> float:
        return float(self.distribution.quantile(np.array(0.5)))

    def residuals_table(self) -> Table:
        rows, (lower, upper, _) = self.lifetimes, map(self.residuals, log_ends(self.lifetimes))
        with np.errstate(over="ignore"):
            median = np.exp(self.log_lives(self.median_z))
        names, extended = self.definition.stress_names, rows.has_modes_or_entries
        columns = ["specimen", *names, "time", "time_upper", "status", "count"]
        schedules = schedule_names(rows.schedules, len(rows))
        more = ["mode", "entry"] * extended + ["schedule"] * bool(rows.schedules)
        return Table(
            [*columns, "fitted_median", "residual", "residual_upper", *more],
            [
                [
                    rows.specimens[row],
                    *([None] * len(names) if schedules[row] else rows.stress[row].tolist()),
                    float(rows.time[row]),
                    finite(rows.time_upper[row]),
                    LIFETIME_STATUS_NAMES[int(rows.status[row])],
                    int(rows.count[row]),
                    finite(median[rows.cells.index[row]]),
                    finite(lower[row]),
                    None if rows.status[row] == FAILED else finite(upper[row]),
                    *((rows.modes[row], float(rows.entry[row])) if extended else ()),
                    *[schedules[row]] * bool(rows.schedules),
                ]
                for row in range(len(rows))
            ],
        )
