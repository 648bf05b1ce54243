"""What a `process` record holds beyond the shared fields."""

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.hindcast_report import HindcastDetails
from outlast.engine.methods.process.model.request import ProcessName
from outlast.engine.schemas.base import Output
from outlast.engine.schemas.results import (
    CellPlace,
    Details,
    Result,
    Section,
    SignificanceTest,
    Table,
    TableCell,
)
from outlast.engine.stress.acceleration import CellFactor, factor_table
from outlast.engine.wording import cell_words, condition_words, number


class Approximation(Output):
    """Tseng and Peng's closed-form approximations to life in the diffusion model."""

    condition: dict[str, float]
    """The stress levels."""
    mean: float | None
    """The approximate mean life (MTTF)."""
    median: float | None
    """The approximate median life (B50)."""

    def row(self, definition: Definition) -> list[TableCell]:
        return [condition_words(self.condition, definition), self.mean, self.median]


class ObservedLife(CellPlace):
    """The lives seen in one test cell, beside the model's."""

    specimens: int
    """The number of specimens in it."""
    crossed: int
    """How many of them were read at or past the threshold."""
    observed_mean: float | None
    """The mean of their crossing times, interpolated between readings; `null` unless all crossed."""
    observed_median: float | None
    """The Kaplan–Meier median of the crossing times; `null` if too few crossed."""
    model_mean: float | None
    """The model's mean life in this cell, of the specimens that fail."""
    model_median: float | None
    """The model's median life in this cell; `null` if it is infinite."""

    def row(self, definition: Definition) -> list[TableCell]:
        lives = (self.observed_mean, self.model_mean, self.observed_median, self.model_median)
        return [cell_words(self, definition), f"{self.crossed} of {self.specimens}", *lives]


class VarianceCheck(Output):
    """Whether increments scatter as the model says, early and late alike."""

    correlation: float
    """The rank correlation of the size of the residuals with the mean change so far; near 0 if they do."""
    p_value: float
    """The probability of one as far from 0 if they do."""


class ProcessDetails(HindcastDetails, Details):
    """What belongs to a stochastic process."""

    process: ProcessName
    """The process."""
    relative: bool
    """Whether the model is of each specimen's readings divided by its start."""
    acceleration_factors: list[CellFactor]
    """How much faster each test cell ages than the use condition."""
    approximations: list[Approximation]
    """One for each condition of the request. Only for `diffusion` with a `variance_exponent` of 1."""
    observed_life: list[ObservedLife]
    """One for each cell in which a specimen crossed the threshold."""
    stress_relation_test: SignificanceTest | None
    """The likelihood ratio against a free rate in each cell; `null` if the data cannot test that."""
    path_test: SignificanceTest | None
    """The score test for periods that run faster than the mean curve; `null` if the data cannot test that."""
    autocorrelation_test: SignificanceTest | None
    """The score test that successive increments are independent; `null` if the data cannot test that."""
    outlying_specimens: list[str]
    """The specimens that the model makes improbable, the worst first."""
    variance_check: VarianceCheck | None
    """The check of the variance assumption; `null` if the readings cannot show it."""

    def sections(self, definition: Definition) -> list[Section]:
        unit = definition.time_unit
        paragraphs = [
            "Each specimen wanders from the mean path of its cell, and nothing pulls it back: "
            "its increments are independent. Life is the moment at which it first reaches the threshold."
        ]
        if self.relative:
            paragraphs.append("The model is of each specimen's readings divided by its start.")
        if check := self.variance_check:
            paragraphs.append(
                "If the variance grows as the model says, the size of the residuals has no trend. Its rank "
                f"correlation with the mean change is {number(check.correlation, 2)} "
                f"(p = {check.p_value:.2g})."
            )
        sections = [Section("The process", paragraphs), *self.hindcast_sections(definition)]
        if self.acceleration_factors and definition.stresses:
            table = factor_table(definition, self.acceleration_factors, "Acceleration factor")
            words = "Life at the use condition over life in each test cell."
            sections.append(Section("Acceleration factors", [words], table))
        if rows := [each.row(definition) for each in self.observed_life]:
            columns = ["Cell", "Crossed", "Observed mean", "Model mean", "Observed median", "Model median"]
            words = f"In {unit}, for the cells in which specimens reached the threshold during the test."
            sections.append(Section("Observed and predicted life", [words], Table(columns, rows)))
        if rows := [each.row(definition) for each in self.approximations]:
            table = Table(["Condition", "Mean life", "Median life"], rows)
            words = f"In {unit}, for comparison with their paper. The lives in the main table are exact."
            sections.append(Section("Approximations of Tseng and Peng", [words], table))
        return sections


class ProcessResult(Result):
    """The outcome of a `process` analysis."""

    details: ProcessDetails
    """What belongs to a stochastic process."""
