"""The result of a life test."""

from outlast.engine.experiment.definition import Definition
from outlast.engine.lifetimes.details import FailureTime, failure_times_section, tests_section
from outlast.engine.lifetimes.projection import Projection
from outlast.engine.methods.life_test.schemas import DistributionName, Population, Source
from outlast.engine.schemas.base import Added, Output
from outlast.engine.schemas.results import (
    CellPlace,
    Details,
    LifeEstimate,
    Parameter,
    Result,
    Section,
    SignificanceTest,
    Table,
    TableCell,
)
from outlast.engine.stress.acceleration import CellFactor, Predictor
from outlast.engine.wording import capitalised, cell_words, estimate_words, place_words, quantile_words


class LifeTestCell(CellPlace):
    """One cell, by the model and by a distribution fitted to it alone."""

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


class TriedDistribution(Output):
    """One of the distributions that `auto` fitted."""

    distribution: DistributionName
    """Its name."""
    log_likelihood: float
    """Its maximised log-likelihood."""
    weight: float
    """Its share in the limits of life, which goes by its likelihood."""


class ModeDetails(Output):
    """One failure mode, fitted with the failures of the others as censorings."""

    distribution: DistributionName
    """Its distribution of life."""
    population: Population
    """Which specimens it can strike."""
    tried: list[TriedDistribution]
    """The distributions that `auto` fitted, the best first."""
    failures: int
    """The number of specimens that failed by it in the test."""
    share: float
    """Its share of the failures at the use condition; 0 if it is designed out."""
    log_likelihood: float | None
    """Its part of the log-likelihood."""
    parameters: dict[str, Parameter]
    """Its parameters, by name."""
    life: list[LifeEstimate]
    """Life if it were the only mode, at each condition, and then under each profile and schedule."""
    stress_relation_test: SignificanceTest | None
    """Its stress relation against a free level in each cell."""
    equal_spread_test: SignificanceTest | None
    """One scale for all cells against a scale for each."""
    distribution_test: SignificanceTest | None
    """Its distribution against one whose shape is free."""


class LifeTestDetails(Details):
    """The cells of a life test, and the tests of its model. With several modes, a test is the sum of theirs."""

    distribution: DistributionName
    """The distribution of life: the one that `auto` chose, and with several modes the leading one's."""
    population: Added[Population] = "one"
    """Which specimens can fail; with several modes, by the leading one."""
    tried: Added[list[TriedDistribution]] = []
    """The distributions that `auto` fitted, the best first."""
    source: Source
    """Where the failure times came from."""
    projection: Projection | None
    """For the source `projected`, the path that was fitted to each specimen."""
    failures: int
    """The number of specimens that failed."""
    censored: int
    """The number that had not failed when they were last seen."""
    entered_late: Added[int] = 0
    """The number that were observed only from an `entry`."""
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
    distribution_test: Added[SignificanceTest | None] = None
    """The distribution against one whose shape is free."""
    failure_times: list[FailureTime]
    """The times taken from the readings. Empty for the source `lifetimes`."""
    leading_mode: Added[str | None] = None
    """The mode that causes the most failures in use, whose `parameters` the result gives."""
    modes: Added[dict[str, ModeDetails]] = {}
    """Each failure mode, by name, if there are several."""
    without_modes: Added[list[str]] = []
    """The modes that are designed out of the result's `life`. One that cannot be fitted is not in `modes`."""

    def sections(self, definition: Definition) -> list[Section]:
        of_model = self._mode_sections(definition) + self._choice_sections()
        if not self.cells:
            return of_model
        unit = definition.time_unit
        columns = ["Cell", "Specimens", "Failures", "Acceleration factor", f"Median ({unit})"]
        cells = Table([*columns, f"Own median ({unit})", "Own scale"], [])
        for cell, factor in zip(self.cells, self.acceleration_factors, strict=True):
            place, own = cell_words(cell, definition), (cell.own_median, cell.own_scale)
            cells.rows.append([place, cell.specimens, cell.failures, factor.factor, cell.median, *own])
        about = (
            f"Of {self.failures + self.censored:,} specimens, {self.failures:,} failed. The factor is "
            "life in use over life in the cell. The last two columns are fitted to the cell alone."
        )
        if self.entered_late:
            about += f" {self.entered_late:,} specimens entered late, and the fit allows for those that failed unseen."
        tests = {
            "Life follows the distribution": self.distribution_test,
            "Life follows the stress relation": self.stress_relation_test,
            "All cells have one scale": self.equal_spread_test,
            "Both, against a free distribution in each cell": self.free_cells_test,
        }
        sections = [*of_model, Section("Test cells", [about], cells), tests_section(tests)]
        if self.failure_times:
            origin = (
                f"Each time is where the specimen's own {self.projection} path meets the threshold."
                if self.projection
                else "Each time is where the specimen's readings first cross the threshold."
            )
            sections.append(failure_times_section(self.failure_times, origin, definition))
        return sections

    def _mode_sections(self, definition: Definition) -> list[Section]:
        if not self.modes:
            return []
        life = next(iter(self.modes.values())).life[0]
        columns = ["Mode", "Distribution", "Failures", "Share in use"]
        if life.quantiles:
            subject = capitalised(quantile_words(life.middle_quantile.p))
            columns.append(f"{subject} {place_words(life, definition)} ({definition.time_unit})")
        rows: list[list[TableCell]] = [
            [
                name,
                mode.distribution,
                mode.failures,
                "designed out" if name in self.without_modes else _percent(mode.share),
                *([estimate_words(mode.life[0].middle_quantile)] if life.quantiles else []),
            ]
            for name, mode in self.modes.items()
        ]
        about = (
            "A specimen fails by whichever mode comes first, and the modes are taken to be independent. A mode's "
            f"life is that if it were the only one. The model's parameters are those of '{self.leading_mode}'."
        )
        parameters: list[list[TableCell]] = [
            [name, parameter, estimate_words(each) + (" (pinned)" if each.fixed else "")]
            for name, mode in self.modes.items()
            for parameter, each in mode.parameters.items()
            if Predictor.on_rate(parameter) == parameter
        ]
        return [
            Section("Failure modes", [about], Table(columns, rows)),
            Section("Parameters of the modes", [], Table(["Mode", "Parameter", "Estimate"], parameters)),
        ]

    def _choice_sections(self) -> list[Section]:
        tried = {name: mode.tried for name, mode in self.modes.items()} or {"": self.tried}
        rows: list[list[TableCell]] = [
            [
                f"{name}: {each.distribution}".removeprefix(": "),
                f"{each.log_likelihood:,.2f}",
                _percent(each.weight),
            ]
            for name, own in tried.items()
            for each in own
        ]
        about = "The likeliest gives the estimates."
        return (
            [
                Section(
                    "Choice of distribution",
                    [about],
                    Table(["Distribution", "Log-likelihood", "Weight"], rows),
                )
            ]
            if rows
            else []
        )


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%"


class LifeTestResult(Result):
    """The outcome of a life test."""

    details: LifeTestDetails
    """What belongs to a life test."""
