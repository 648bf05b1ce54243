"""The request and the result of a coverage study."""

from typing import Annotated, Literal

from pydantic import Field

from outlast.engine.experiment.definition import Definition
from outlast.engine.schemas.base import Count, Name, Output
from outlast.engine.schemas.results import Details, Place, Result, Section, Table, TableCell
from outlast.engine.studies.candidates import MAX_CANDIDATES, CandidateRequest, StudyRequest
from outlast.engine.studies.design import PlannedCell
from outlast.engine.wording import capitalised, place_words, quantile_words


class CoverageRequest(StudyRequest):
    """Simulate many experiments from a record, and see how often each candidate's interval holds the truth."""

    method: Literal["coverage"] = "coverage"
    """The method of analysis."""
    truth: Name
    """The id of the analysis whose estimates are taken as true."""
    candidates: list[CandidateRequest] = Field(default_factory=list, max_length=MAX_CANDIDATES)
    """The requests to run on every simulated experiment. The default is the truth's own, freed if all is pinned."""
    experiments: Count = 1000
    """The number of experiments to simulate."""
    design: Annotated[list[PlannedCell], Field(min_length=1, max_length=1000)] | None = None
    """The cells of a planned test. The default is the specimens and times that the truth was fitted to."""


class CoverageRow(Place):
    """How one candidate did for one quantile. Shares are of all experiments, and the four add up to 1."""

    p: float
    """The fraction failed."""
    truth: float | None
    """The true quantile; `null` if it is infinite."""
    coverage: float
    """The share in which the interval held the truth."""
    monte_carlo_error: float
    """The standard error of `coverage`."""
    truth_below: float
    """The share in which the truth was below the interval, so that life was overstated."""
    truth_above: float
    """The share in which the truth was above the interval."""
    failed: float
    """The share in which the candidate gave no interval, which counts as a miss."""
    median_bias_ratio: float | None
    """The median of the estimate over the truth."""
    median_width_ratio: float | None
    """The median of the upper limit over the lower."""


class CandidateCoverage(Output):
    """How one candidate did."""

    label: str
    """Its name in tables and plots."""
    method: str
    """Its method."""
    confidence: float
    """The coverage that its intervals claim."""
    failures: dict[str, int]
    """The number of experiments on which it failed, by error code."""
    rows: list[CoverageRow]
    """Through the conditions, profiles and schedules, and within each through the quantiles."""


class CoverageDetails(Details):
    """What was simulated."""

    experiments: int
    """The number of simulated experiments."""
    fits: int
    """The number of fits, with every bootstrap refit. Candidates that differ only in their interval share them."""
    truth: str
    """The true model, in words."""


class CoverageResult(Result):
    """The result of a coverage study. `fit` gives the size of one simulated experiment."""

    coverage: list[CandidateCoverage]
    """One item for each candidate, in the order of the request."""
    details: CoverageDetails
    """What belongs to this method."""

    def sections(self, definition: Definition) -> list[Section]:
        columns = ["Condition", "Quantile", f"Truth ({definition.time_unit})", "Coverage %", "± %"]
        columns += ["Truth below %", "Truth above %", "Failed %", "Estimate / truth", "Upper / lower"]
        words = (
            f"{self.details.experiments:,} experiments were simulated from {self.details.truth}, and took "
            f"{self.details.fits:,} fits. Where the truth is below the interval, life was overstated."
        )
        return [
            Section("The study", [words]),
            *(
                Section(each.label, table=Table(columns, [_cells(row, definition) for row in each.rows]))
                for each in self.coverage
            ),
        ]


def place_of(row: CoverageRow, definition: Definition) -> str:
    return place_words(row, definition).partition(" ")[2]


def _cells(row: CoverageRow, definition: Definition) -> list[TableCell]:
    shares = (row.coverage, row.monte_carlo_error, row.truth_below, row.truth_above, row.failed)
    names: list[TableCell] = [place_of(row, definition), capitalised(quantile_words(row.p))]
    ratios = (row.median_bias_ratio, row.median_width_ratio)
    return [*names, row.truth, *(f"{100 * share:.1f}" for share in shares), *ratios]
