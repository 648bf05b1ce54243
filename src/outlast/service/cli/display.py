"""How a file was read, and a record, as text for a terminal."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress

import click
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from outlast.engine import wording
from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import HOURS_PER_UNIT, HOURS_PER_YEAR, symbol
from outlast.engine.schemas.results import LifeEstimate
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.service.cli.messages import Json, plain, with_file_flags, with_schedule_flags
from outlast.service.cli.terminal import console_for

_COLOURS = {"serious": "red", "caution": "yellow", "note": "blue"}


def _definition(experiment: Json) -> Definition:
    return Definition.model_validate({name: experiment[name] for name in Definition.model_fields})


def print_reading(experiment: Json, upload: Json, to_stderr: bool) -> None:
    """How the file was understood, so that a wrong guess shows beside the result."""
    console, counts = console_for(to_stderr), upload["counts"]
    size = f"{counts['lifetimes']:,} lifetimes"
    if counts["readings"]:
        size = f"{counts['readings']:,} readings of {counts['specimens']:,} specimens"
    console.print(Text.assemble((plain(experiment["name"]), "bold"), f": {size}"))
    _print_read_as(console, upload["read_as"])
    if failure := experiment["failure"]:
        share = " of each specimen's start" if failure["relative"] else ""
        console.print(f"Failure: {failure['direction']} {failure['threshold']:g}{share}.")
    print_file_warnings(upload["warnings"], to_stderr)
    console.print()


def print_schedule(experiment: Json, reply: Json, to_stderr: bool) -> None:
    console, definition, summary = console_for(to_stderr), _definition(experiment), reply["schedule"]
    levels = dict.fromkeys(wording.condition_words(summary[end], definition) for end in ("lowest", "highest"))
    words = f": {summary['steps']:,} step{'s' * (summary['steps'] > 1)}, at {' to '.join(levels)}"
    if summary["last_start"]:
        words += f", the last from {summary['last_start']:,.6g} {definition.time_unit}"
    console.print(Text.assemble((plain(f"Schedule '{summary['name']}'"), "bold"), plain(words)))
    _print_read_as(console, reply["read_as"])
    _print_warnings(
        [each | {"message": with_schedule_flags(each["message"])} for each in reply["warnings"]], to_stderr
    )
    console.print()


def _print_read_as(console: Console, read_as: Json | None) -> None:
    if read_as:
        console.print(plain(f"Columns: {'; '.join(dict.fromkeys(_column_words(read_as)))}."))
        for note in read_as["notes"]:
            console.print(plain(note))


def _column_words(read_as: Json) -> Iterable[str]:
    spread = [each["header"] for each in read_as["columns"] if each["role"] == "value"]
    for column in read_as["columns"]:
        role, header = (
            column["stress"] or column.get("field") or column["role"],
            column["header"] or column["letter"],
        )
        if read_as["layout"] == "long" or role != "value":
            unit = f" ({symbol(column['unit'])})" if column["unit"] else ""
            yield f"{role}{unit}" if header == role else f"'{header}' as {role}{unit}"
    if read_as["layout"] != "long" and spread:
        yield f"'{spread[0]}' to '{spread[-1]}' as {read_as['layout'].removeprefix('wide_by_')}s"


def print_file_warnings(warnings: Sequence[Json], to_stderr: bool) -> None:
    _print_warnings([each | {"message": with_file_flags(each["message"])} for each in warnings], to_stderr)


def _print_warnings(warnings: Sequence[Json], to_stderr: bool = False) -> None:
    console = console_for(to_stderr)
    for warning in map(ResultWarning.model_validate, warnings):
        opening = f"Warning [{warning.code}]: {'Serious. ' if warning.severity == 'serious' else ''}"
        console.print(Text.assemble((plain(opening), _COLOURS[warning.severity]), plain(warning.message)))


def print_record(experiment: Json, record: Json, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(record, indent=2))
        return
    console, definition, result = console_for(), _definition(experiment), record["result"]
    console.print(plain(result["summary"]), style="bold")
    console.print()
    level = f"{100 * record['request']['confidence']:g}% interval"
    level += "" if result["interval"].get("reliable", True) else " (unreliable)"
    for life in map(LifeEstimate.model_validate, result["life"]):
        _print_life(console, life, definition, level)
    if not result["life"]:
        _print_sections(console, record, definition)
    if result["parameters"]:
        rows = []
        for name, each in result["parameters"].items():
            span = "fixed" if each["fixed"] else _span(each["lower"], each["upper"], 4)
            rows.append([name, _figure(each["estimate"], 4), span])
        _print_table(console, "Parameters", ["", "estimate", level], rows)
    _print_warnings(result["warnings"])
    for each in map(SkippedCheck.model_validate, result.get("not_checked", [])):
        console.print(plain(f"Not checked [{each.check}]: {each.reason}"))


def _print_life(console: Console, life: LifeEstimate, definition: Definition, level: str) -> None:
    place = wording.place_words(life, definition)
    scales = {definition.time_unit: 1.0}
    if any(wording.years(each.estimate or 0, definition) for each in life.quantiles):
        scales["years"] = HOURS_PER_UNIT[definition.time_unit] / HOURS_PER_YEAR
    rows = []
    for quantile in life.quantiles:
        row = [wording.capitalised(wording.quantile_words(quantile.p))]
        for scale in scales.values():
            estimate, lower, upper = (
                None if each is None else each * scale
                for each in (quantile.estimate, quantile.lower, quantile.upper)
            )
            row += [_figure(estimate, absent="never" if life.never_fail else "unknown"), _span(lower, upper)]
        rows.append(row)
    _print_table(console, f"Life {place}", ["", *(each for unit in scales for each in (unit, level))], rows)
    rows = [
        [wording.duration(each.time, definition), _figure(each.estimate), _span(each.lower, each.upper)]
        for each in life.failure_probability
    ]
    _print_table(console, f"Fraction failed {place}", ["by", "estimate", level], rows)
    if sentences := wording.exposure_words(life, definition):
        console.print(plain(f"Exposure {place}"), style="bold")
        console.print(plain(" ".join(sentences)))
        console.print()


def _print_sections(console: Console, record: Json, definition: Definition) -> None:
    """A study has no life of its own, and describes itself as it does in the report."""
    from pydantic import ValidationError

    from outlast.service.analyses.schemas import RECORDS

    # A newer server may know methods that this release does not.
    with suppress(ValidationError):
        for section in RECORDS.validate_python(record).result.sections(definition):
            if table := section.table:
                rows = [
                    [cell if isinstance(cell, str | int) else _figure(cell) for cell in row]
                    for row in table.rows
                ]
                _print_table(console, section.title, table.columns, rows)
            if section.warnings:
                console.print(plain(section.title), style="bold")
                _print_warnings([each.model_dump() for each in section.warnings])
                console.print()


def _print_table(
    console: Console, title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(columns):
        table.add_column(Text(plain(name)), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console.print(plain(title), style="bold")
    console.print(Padding(table, (0, 0, 0, 2), expand=False), soft_wrap=False)
    console.print()


def _figure(value: float | None, digits: int = 3, absent: str = "-") -> str:
    return absent if value is None else wording.number(value, digits)


def _span(lower: float | None, upper: float | None, digits: int = 3) -> str:
    if lower is None:
        return "-" if upper is None else f"up to {_figure(upper, digits)}"
    return f"{_figure(lower, digits)} " + ("or more" if upper is None else f"to {_figure(upper, digits)}")
