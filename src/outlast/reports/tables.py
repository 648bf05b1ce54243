"""The tables that every report has, and numbers as a report prints them."""

import math
from collections.abc import Mapping

import numpy as np

from outlast.engine.charts.parts import stress_label
from outlast.engine.experiment.data import CENSORED, Dataset
from outlast.engine.experiment.definition import Definition, Failure
from outlast.engine.schemas.records import FileNotes
from outlast.engine.schemas.requests import AnalysisRequest
from outlast.engine.schemas.results import (
    CellPlace,
    Estimate,
    LifeEstimate,
    Result,
    Section,
    Table,
    TableCell,
)
from outlast.engine.stress.questions import schedule_of
from outlast.engine.wording import (
    capitalised,
    condition_words,
    exclusion_words,
    exposure_words,
    number,
    place_words,
    quantile_words,
    years,
)

NOTHING = "–"
_MOST_SCHEDULES, _MOST_STEPS = 40, 24
_INTERVALS = {
    "studentized": "studentized bootstrap",
    "bias_corrected": "bias-corrected bootstrap",
    "percentile": "percentile bootstrap",
    "wald": "Wald (delta method)",
    "credible": "equal-tailed credible",
    "standard": "as the standard prescribes",
}


def cell_text(cell: TableCell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return NOTHING
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if math.isinf(cell):
        return "∞" if cell > 0 else "−∞"
    if abs(cell) < 1e12 and (cell == round(cell) or abs(cell) >= 1e3):
        return _minus(f"{round(cell):,}")
    if abs(cell) < 1e-4:
        return _minus(f"{cell:.3g}")
    # A value such as 0.05 was set by someone, and trailing zeros would make it look measured.
    return _minus(f"{cell:,g}" if float(f"{cell:.3g}") == cell else number(cell, 4))


def life_sections(result: Result, request: AnalysisRequest, definition: Definition) -> list[Section]:
    """For each condition, profile and schedule, its lives; then its probabilities of failure, if any were asked."""
    sections = []
    for life in result.life:
        place, notes = place_words(life, definition), []
        if life.never_fail >= 1e-5:
            notes.append(
                f"{number(100 * life.never_fail)}% of specimens never fail. The mean is of the rest."
            )
        notes += [" ".join(words)] if (words := exposure_words(life, definition)) else []
        sections.append(Section(f"Life {place}", notes, _life_table(life, result, request, definition)))
        if life.failure_probability:
            rows: list[list[TableCell]] = [
                [_time(each.time, definition, 12), _percent(each.estimate), _percents(each)]
                for each in life.failure_probability
            ]
            columns = [f"By ({definition.time_unit})", "Failed", interval_name(result, request)]
            sections.append(Section(f"Probability of failure {place}", [], _filled(columns, rows)))
    return sections


def interval_name(result: Result, request: AnalysisRequest) -> str:
    kind = "credible " if result.interval.kind == "credible" else ""
    return f"{100 * request.confidence:g}% {kind}interval{_doubt(result)}"


def _doubt(result: Result) -> str:
    return "" if result.interval.reliable else " (unreliable)"


def parameter_table(result: Result, request: AnalysisRequest) -> Table:
    rows: list[list[TableCell]] = []
    for name, each in result.parameters.items():
        digits = _digits(each.estimate, each.std_error, least=4)
        estimate, lower, upper = (_figure(value, digits) for value in (each.estimate, each.lower, each.upper))
        span = NOTHING if lower == upper == NOTHING else f"{lower} to {upper}"
        error = "pinned" if each.fixed else _figure(each.std_error, 3)
        rows.append([name, estimate, error, span])
    spread = "Posterior sd" if result.interval.kind == "credible" else "Standard error"
    return _filled(["Parameter", "Estimate", spread, interval_name(result, request)], rows)


def fit_facts(result: Result) -> list[tuple[str, str]]:
    fit, interval = result.fit, result.interval
    made = _INTERVALS.get(interval.kind, interval.kind)
    if interval.replicates:
        made += f", from {interval.replicates:,} {'draws' if interval.kind == 'credible' else 'replicates'}"
    if interval.failed:
        made += f", of which {interval.failed:,} failed"
    if interval.model_uncertainty and interval.kind != "none":
        made += "; those of life allow for model uncertainty"
    figures = [
        ("Free parameters", fit.free_parameters, "d"),
        ("Log-likelihood", fit.log_likelihood, ",.2f"),
        ("AIC", fit.aic, ",.2f"),
        ("BIC", fit.bic, ",.2f"),
        ("Largest R-hat", fit.max_r_hat, ".3f"),
        ("Smallest effective sample", fit.min_ess, ",.0f"),
    ]
    facts = [("Intervals", capitalised(made))] if result.life else []
    return facts + [(name, _minus(f"{value:{form}}")) for name, value, form in figures if value is not None]


def failure_words(failure: Failure, definition: Definition) -> str:
    response = definition.response
    threshold = _minus(f"{failure.threshold:,.10g} {(response and response.unit) or ''}".strip())
    if failure.relative:
        threshold = f"{100 * failure.threshold:.10g}% of the specimen's own start"
    words = f"{(response and response.name) or 'Reading'} {failure.direction} {threshold}"
    if failure.sd:
        words += f", with a standard deviation of {failure.sd:g} between specimens on the response scale"
    if failure.inspection_interval:
        words += f", as seen at inspections every {failure.inspection_interval:,g} {definition.time_unit}"
    return words


def cell_tables(data: Dataset) -> list[Table]:
    """What was tested in each cell: one table for the readings, and one for the lifetimes."""
    readings, lifetimes, definition = data.readings, data.lifetimes, data.definition
    stresses = [stress_label(definition, name) for name in definition.stresses]
    tables = []
    for cells, ends, totals in (
        (
            readings.cells,
            readings.cell_ends,
            {"Specimens": np.ones(len(readings.specimens)), "Readings": readings.counts},
        ),
        (
            lifetimes.cells,
            lifetimes.cell_ends,
            {"Specimens": lifetimes.count, "Failures": lifetimes.count * (lifetimes.status != CENSORED)},
        ),
    ):
        if len(totals["Specimens"]):
            figures = np.column_stack([*(np.bincount(cells.index, each) for each in totals.values()), ends])
            places = [CellPlace.of(definition, cells, cell) for cell in range(len(cells))]
            rows = [
                [*[place.schedule] * bool(cells.schedules), *_levels(place.condition, definition), *row]
                for place, row in zip(places, figures.tolist(), strict=True)
            ]
            columns = ["Schedule"] * bool(cells.schedules) + stresses
            table = Table([*columns, *totals, f"Last time ({definition.time_unit})"], rows)
            tables.append(_filled(table.columns, rows) if cells.schedules else table)
    return tables


def _levels(condition: Mapping[str, float], definition: Definition) -> list[TableCell]:
    return [_minus(f"{condition[name]:,.10g}") if condition else NOTHING for name in definition.stresses]


def exclusion_table(request: AnalysisRequest, definition: Definition) -> Table:
    rows: list[list[TableCell]] = [
        [
            f"Specimen {each.specimen}" if each.specimen else capitalised(exclusion_words(each, definition)),
            "the start" if each.after is None else f"after {each.after:,.10g} {definition.time_unit}",
            each.reason or "None was given.",
        ]
        for each in request.exclude
    ]
    return Table(["Left out", "From", "Reason"], rows)


def profile_sections(request: AnalysisRequest, definition: Definition) -> list[Section]:
    sections = []
    for position, steps in enumerate(request.profiles):
        rows: list[list[TableCell]] = [
            [
                condition_words(step.stress, definition),
                _percent(1 / len(steps) if step.share is None else step.share),
            ]
            for step in steps
        ]
        sections.append(Section(f"Profile {position + 1}", [], Table(["Condition", "Share of time"], rows)))
    return sections


def schedule_sections(request: AnalysisRequest, data: Dataset) -> list[Section]:
    """Those of the test, and those that were asked about."""
    definition, sections = data.definition, []
    tested = filter(None, (*data.readings.cells.schedules, *data.lifetimes.cells.schedules))
    asked = (schedule_of(data, each, "schedules") for each in request.schedules)
    stresses = [stress_label(definition, name) for name in definition.stresses]
    for schedule in list(dict.fromkeys((*tested, *asked)))[:_MOST_SCHEDULES]:
        title = f"Schedule '{schedule.name}'"
        if len(schedule) > _MOST_STEPS:
            ends = (definition.condition(each(schedule.stress, axis=0)) for each in (np.min, np.max))
            words = " to ".join(condition_words(each, definition) for each in ends)
            last = f"{schedule.starts[-1]:,.6g} {definition.time_unit}"
            sections.append(
                Section(title, [f"{len(schedule):,} steps, the last from {last}. They range from {words}."])
            )
            continue
        rows: list[list[TableCell]] = [
            [
                f"{step.start:,.10g}",
                *_levels(step.stress, definition),
                "ramps to the next" if step.ramp else "holds",
            ]
            for step in schedule.steps(definition)
        ]
        sections.append(
            Section(title, [], Table([f"From ({definition.time_unit})", *stresses, "Then"], rows))
        )
    return sections


def _life_table(
    life: LifeEstimate, result: Result, request: AnalysisRequest, definition: Definition
) -> Table:
    named: list[tuple[str, Estimate, float | None]] = [
        (f"{capitalised(quantile_words(each.p))}\n{100 * each.p:.10g}% have failed", each, each.lower_bound)
        for each in life.quantiles
    ]
    if life.mean.estimate is not None:
        named.append(("Mean life", life.mean, None))
    rows: list[list[TableCell]] = []
    for name, each, bound in named:
        spread = None if each.lower is None or each.estimate is None else each.estimate - each.lower
        digits = _digits(each.estimate, spread, least=3)
        absent = "not reached" if life.never_fail else "unknown"
        estimate = absent if each.estimate is None else _time(each.estimate, definition, digits)
        least = NOTHING if bound is None else _time(bound, definition, digits)
        rows.append([name, estimate, _times(each, definition, digits), least])
    columns = [
        f"In {definition.time_unit}",
        "Estimate",
        interval_name(result, request),
        f"{100 * request.confidence:g}% lower bound{_doubt(result)}",
    ]
    return _filled(columns, rows)


def _filled(columns: list[str], rows: list[list[TableCell]]) -> Table:
    """Without the columns that hold nothing."""
    kept = [at for at in range(len(columns)) if any(row[at] != NOTHING for row in rows)]
    return Table([columns[at] for at in kept], [[row[at] for at in kept] for row in rows])


def _digits(value: float | None, spread: float | None, least: int) -> int:
    """Enough significant digits to tell the ends of a narrow interval apart."""
    if not value or not spread:
        return least
    return min(max(least, math.ceil(math.log10(abs(value)) - math.log10(abs(spread))) + 1), 8)


def _time(time: float, definition: Definition, digits: int) -> str:
    span = years(time, definition)
    text = cell_text(time) if float(f"{time:.{digits}g}") == time else number(time, digits)
    return text + (f"\n{number(span)} years" if span else "")


def _times(life: Estimate, definition: Definition, digits: int) -> str:
    if life.lower is None:
        return NOTHING
    first = years(life.lower, definition)
    if life.upper is None:
        return f"{number(life.lower, digits)} or more" + (f"\n{number(first)} years or more" if first else "")
    text, last = (
        f"{number(life.lower, digits)} to {number(life.upper, digits)}",
        years(life.upper, definition),
    )
    return text + (f"\n{number(last * life.lower / life.upper)} to {number(last)} years" if last else "")


def _percent(fraction: float | None) -> str:
    if fraction is None:
        return NOTHING
    # Rounding must not turn "nearly all" into "all".
    return "over 99.9%" if 0.999 < fraction < 1 else f"{number(100 * fraction)}%"


def _percents(probability: Estimate) -> str:
    if probability.lower is None and probability.upper is None:
        return NOTHING
    return f"{_percent(probability.lower)} to {_percent(probability.upper)}"


def _figure(value: float | None, digits: int) -> str:
    return NOTHING if value is None else _minus(number(value, digits))


def _minus(text: str) -> str:
    return f"−{text[1:]}" if text.startswith("-") else text


def file_remarks(files: Mapping[int, FileNotes]) -> list[tuple[str, int]]:
    """Each remark once, with the first revision whose file it is about."""
    remarks: dict[str, int] = {}
    for revision, notes in files.items():
        picked = [f"Only the rows with {' or '.join(map(repr, notes.select))} were read."] * bool(
            notes.select
        )
        by = {entry.partition(":")[0] for entry in notes.select}
        ignored = ", ".join(f"'{header}'" for header in notes.ignored_columns if header not in by)
        for remark in [f"Columns that were ignored: {ignored}."] * bool(ignored) + picked:
            remarks.setdefault(remark, revision)
        for warning in notes.warnings:
            remarks.setdefault(warning.message, revision)
    return list(remarks.items())
