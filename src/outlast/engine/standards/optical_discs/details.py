"""The part of `details` that both disc standards have."""

from typing import Literal

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.lifetimes.details import FailureTime, failure_times_section, tests_section
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.results import Details, Section, SignificanceTest, Table
from outlast.engine.standards.optical_discs.discs import Discs
from outlast.engine.standards.optical_discs.median_ranks import rank_slope, ranks_of
from outlast.engine.stress.acceleration import CellFactor
from outlast.engine.wording import condition_words

_RELATION = (
    "`ln(median life) = beta0 + beta1 / T + beta2 * RH`, with T in kelvin and RH in percent. There is no "
    "`beta2` where humidity is not fitted. `sigma` is the standard deviation of ln life."
)


_PROJECTED = (
    "Each time is where a straight line through the logarithms of the disc's readings meets the limit."
)


class MedianRank(Output):
    """One point of a cell's probability plot."""

    specimen: str | None
    """The disc's name."""
    time: float
    """Its failure time."""
    median_rank: float
    """The fraction failed by then: (i − 0.3)/(n + 0.4) for the i-th of n discs."""


class DiscCell(Output):
    """One cell, with the line ln time = `log_mean` + `sigma`·Φ⁻¹(median rank) fitted to it alone."""

    condition: dict[str, float]
    """The cell's stress levels."""
    specimens: int
    """The number of discs in it."""
    median: float | None
    """The median life by the fitted relation."""
    own_median: float
    """The median of its discs' failure times, taken on the scale of ln time."""
    log_mean: float
    """The mean of ln time, which is the line's intercept."""
    sigma: float | None
    """The line's slope; `null` for a single disc."""
    median_ranks: list[MedianRank]
    """Its discs, in order of failure."""


class DiscDetails(Details):
    """The discs and cells of a test by a standard."""

    source: Literal["lifetimes", "projected"]
    """Whether the failure times were stored, or projected from the readings."""
    cells: list[DiscCell]
    """Each test cell."""
    acceleration_factors: list[CellFactor]
    """How much faster each cell ages than the use condition; for ECMA-396, than the storage condition."""
    stress_relation_test: SignificanceTest | None
    """The stress relation against a free mean in each cell; `null` if the data cannot test that."""
    equal_spread_test: SignificanceTest | None
    """Whether the cells' lines are parallel; `null` if the data cannot test that."""
    failure_times: list[FailureTime]
    """Each disc's failure time."""

    def sections(self, definition: Definition) -> list[Section]:
        unit = definition.time_unit
        columns = ["Cell", "Discs", "Acceleration factor", f"Fitted median ({unit})"]
        cells = Table([*columns, f"Own median ({unit})", "σ"], [])
        for cell, factor in zip(self.cells, self.acceleration_factors, strict=True):
            place = condition_words(cell.condition, definition)
            cells.rows.append(
                [place, cell.specimens, factor.factor, cell.median, cell.own_median, cell.sigma]
            )
        tests = {
            "Life follows the stress relation": self.stress_relation_test,
            "The cells' lines are parallel": self.equal_spread_test,
        }
        origin = _PROJECTED if self.source == "projected" else "The times are as they were uploaded."
        return [
            Section("Stress relation", [_RELATION]),
            Section("Test cells", ["σ is the slope of the cell's own line through its median ranks."], cells),
            tests_section(tests),
            failure_times_section(self.failure_times, origin, definition),
        ]


def cells_of(discs: Discs, fitted: Floats) -> list[DiscCell]:
    """`fitted` is each cell's ln median by the relation."""
    rows, cells = discs.lifetimes, []
    for cell, (log_times, end) in enumerate(zip(discs.by_cell, np.cumsum(discs.sizes), strict=True)):
        size = len(log_times)
        cells.append(
            DiscCell(
                condition=discs.climate.definition.condition(rows.cells.stress[cell]),
                specimens=size,
                median=finite(np.exp(fitted[cell])),
                own_median=np.exp(np.median(log_times)),
                log_mean=discs.means[cell],
                sigma=rank_slope(log_times) if size > 1 else None,
                median_ranks=[
                    MedianRank(specimen=rows.specimens[row], time=rows.time[row], median_rank=rank)
                    for row, rank in enumerate(ranks_of(size), start=end - size)
                ],
            )
        )
    return cells
