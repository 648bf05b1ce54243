"""The request and the result of a life test."""

from typing import Literal

from outlast.engine.experiment.definition import Definition
from outlast.engine.lifetimes.details import FailureTime, failure_times_section, tests_section
from outlast.engine.lifetimes.projection import Projection
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.requests import IntervalRequest
from outlast.engine.schemas.results import Details, Result, Section, SignificanceTest, Table
from outlast.engine.stress.acceleration import AcceleratedModel, CellFactor
from outlast.engine.wording import condition_words

DistributionName = Literal["lognormal", "weibull", "loglogistic", "exponential"]
Source = Literal["lifetimes", "crossings", "projected"]


class LifeTestModel(AcceleratedModel):
    """ln life = `intercept` − η + `scale`·z."""

    distribution: DistributionName = "lognormal"
    """The distribution of life at each condition. `exponential` is `weibull` with a `scale` of 1."""


class LifeTestRequest(IntervalRequest):
    """A classical accelerated life test, fitted by maximum likelihood to censored failure times."""

    method: Literal["life_test"] = "life_test"
    """The method of analysis."""
    model: LifeTestModel = LifeTestModel()
    """The distribution and the stress relations."""
    source: Source = "lifetimes"
    """The stored lifetimes; the times at which readings cross the threshold; or times projected to it."""
    projection: Projection | None = None
    """For the source `projected`, each specimen's own path. The default is the one that fits better."""


class LifeTestCell(Output):
    """One cell, by the model and by a distribution fitted to it alone."""

    condition: dict[str, float]
    """The cell's stress levels."""
    specimens: int
    """The number of specimens in it."""
    failures: int
    """How many of them failed."""
    median: float | None
    """The median life by the model."""
    own_median: float | None
    """The median life by the cell's own fit; `null` if it has too few failures for one."""
    own_scale: float | None
    """The `scale` of the cell's own fit."""


class LifeTestDetails(Details):
    """The cells of a life test, and the tests of its model."""

    distribution: DistributionName
    """The distribution of life."""
    source: Source
    """Where the failure times came from."""
    projection: Projection | None
    """For the source `projected`, the path that was fitted to each specimen."""
    failures: int
    """The number of specimens that failed."""
    censored: int
    """The number that had not failed when they were last seen."""
    cells: list[LifeTestCell]
    """Each test cell."""
    acceleration_factors: list[CellFactor]
    """How much faster each cell ages than the use condition."""
    free_cells_test: SignificanceTest | None
    """The model against a free distribution in each cell; `null` if the data cannot test that."""
    stress_relation_test: SignificanceTest | None
    """The stress relation against a free level in each cell, with one scale for all."""
    equal_spread_test: SignificanceTest | None
    """One scale for all cells against a scale for each."""
    failure_times: list[FailureTime]
    """The times taken from the readings. Empty for the source `lifetimes`."""

    def sections(self, definition: Definition) -> list[Section]:
        if not self.cells:
            return []
        unit = definition.time_unit
        columns = ["Cell", "Specimens", "Failures", "Acceleration factor", f"Median ({unit})"]
        cells = Table([*columns, f"Own median ({unit})", "Own scale"], [])
        for cell, factor in zip(self.cells, self.acceleration_factors, strict=True):
            place, own = condition_words(cell.condition, definition), (cell.own_median, cell.own_scale)
            cells.rows.append([place, cell.specimens, cell.failures, factor.factor, cell.median, *own])
        about = (
            f"Of {self.failures + self.censored:,} specimens, {self.failures:,} failed. The factor is "
            "life in use over life in the cell. The last two columns are fitted to the cell alone."
        )
        tests = {
            "Life follows the stress relation": self.stress_relation_test,
            "All cells have one scale": self.equal_spread_test,
            "Both, against a free distribution in each cell": self.free_cells_test,
        }
        sections = [Section("Test cells", [about], cells), tests_section(tests)]
        if self.failure_times:
            origin = (
                f"Each time is where the specimen's own {self.projection} path meets the threshold."
                if self.projection
                else "Each time is where the specimen's readings first cross the threshold."
            )
            sections.append(failure_times_section(self.failure_times, origin, definition))
        return sections


class LifeTestResult(Result):
    """The outcome of a life test."""

    details: LifeTestDetails
    """What belongs to a life test."""
