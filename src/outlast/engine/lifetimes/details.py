"""The parts of `details` that life tests and the disc standards have in common."""

from collections.abc import Mapping
from typing import Literal

from outlast.engine.experiment.data import LIFETIME_STATUS_NAMES, Lifetimes
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.inference.stress_relation import relation_warnings
from outlast.engine.inference.warnings import SIGNIFICANCE
from outlast.engine.numerics.arrays import finite
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.results import CellPlace, Section, SignificanceTest, Table, TableCell
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.wording import cell_words


class FailureTime(CellPlace):
    """The failure time of one specimen, as it was analysed."""

    specimen: str | None
    """The specimen's name."""
    time: float
    """When it failed; or, for another `status`, the last time at which it had not."""
    time_upper: float | None
    """For the status `interval`, the time by which it had failed."""
    status: Literal["failed", "censored", "interval"]
    """What is known of its failure."""


def failure_times_of(lifetimes: Lifetimes, definition: Definition) -> list[FailureTime]:
    """Cell by cell, and by name within each, with A2 before A10."""
    cell, names = lifetimes.cells.index, [name or "" for name in lifetimes.specimens]
    order = sorted(range(len(lifetimes)), key=lambda row: (cell[row], len(names[row]), names[row]))
    places = [dict(CellPlace.of(definition, lifetimes.cells, each)) for each in range(len(lifetimes.cells))]
    return [
        FailureTime(
            specimen=lifetimes.specimens[row],
            **places[cell[row]],
            time=lifetimes.time[row],
            time_upper=finite(lifetimes.time_upper[row]),
            status=LIFETIME_STATUS_NAMES[int(lifetimes.status[row])],
        )
        for row in order
    ]


def failure_times_section(times: list[FailureTime], origin: str, definition: Definition) -> Section:
    columns = ["Specimen", "Cell", f"Time ({definition.time_unit})", "Status", "Failed by"]
    width = len(columns) if any(each.status != "failed" for each in times) else 3
    rows = [
        (each.specimen, cell_words(each, definition), each.time, each.status, each.time_upper)
        for each in times
    ]
    return Section("Failure times", [origin], Table(columns[:width], [list(row[:width]) for row in rows]))


def tests_section(tests: Mapping[str, SignificanceTest | None]) -> Section:
    """`tests` are by the assumption that each checks, in words."""
    rows: list[list[TableCell]] = [
        [name, test.words, f"{test.p_value:.2g}"] if test else [name, "Not checked", None]
        for name, test in tests.items()
    ]
    words = f"A p-value under {SIGNIFICANCE} speaks against the assumption."
    return Section("Checks of the model", [words], Table(["Assumption", "Test", "p-value"], rows))


def misfit_warnings(
    relation: SignificanceTest | None, spread: SignificanceTest | None
) -> list[ResultWarning]:
    warnings = relation_warnings(relation)
    if spread and spread.p_value < SIGNIFICANCE:
        message = (
            f"The cells' lines on the probability plot are not parallel ({spread.words}, "
            f"p = {spread.p_value:.2g}), though the model gives all one spread. Some cell may fail by "
            "another mechanism: find it on the plot, and leave it out with `exclude`."
        )
        warnings.append(ResultWarning(code="unequal_spread", message=message))
    return warnings


def pooling_warnings(lifetimes: Lifetimes, advice: str) -> list[ResultWarning]:
    """For a fit that takes no notice of modes."""
    if len(lifetimes.mode_names) < 2:
        return []
    message = (
        f"Failures of {len(lifetimes.mode_names)} modes were treated as one. If stress speeds them differently, "
        f"life in use is overstated, perhaps many times over. {advice}"
    )
    return [ResultWarning(code="modes_pooled", message=message)]


def check_same_failure(asked: Failure | None, recorded: Failure | None) -> None:
    if asked not in (recorded, None):
        detail = (
            "These failure times belong to one definition of failure, and say nothing of another. "
            "Run a new analysis of the readings with that `failure`."
        )
        raise Refusal("not_available", detail, "failure")
