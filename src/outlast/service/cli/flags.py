"""From the options of `outlast analyze` and its file, to an experiment and a request."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from outlast.engine.experiment.units import symbol
from outlast.engine.refusal import suggestion
from outlast.engine.schemas.warnings import threshold_unused
from outlast.files import FileOptions, FileRefusal, Given, Inspection, inspect_file, json_text
from outlast.files.parsing.numbers import Numeral, parse_number
from outlast.files.parsing.units import convert_level
from outlast.files.schedule_proposal import ScheduleSource, assign_schedules, stresses_in
from outlast.files.stress_proposal import stress_meant
from outlast.service.cli.client import Task
from outlast.service.cli.display import print_file_warnings
from outlast.service.cli.messages import Json, Refused, plain, usage
from outlast.service.cli.read_flags import read_options
from outlast.service.cli.schedule_flags import sources_of

# The service enforces its own limit, which may have been raised.
_MOST_ROWS = 10_000_000


def task_of(content: bytes, name: str, flags: Json) -> Task:
    numbers = [flags["threshold"] or 0, flags["confidence"] or 0, *flags["quantiles"], *flags["times"]]
    if not all(map(math.isfinite, numbers)):
        raise click.UsageError("Numbers must be finite.")
    short = [f"{name}={flags[name]}" for name in ("sheet", "time_unit") if flags[name]]
    options = read_options(FileOptions, "--read", [*short, *flags["read"]])
    experiment, request = _json_option(flags, "experiment"), _request(flags)
    schedules, missions = sources_of(flags)
    given = _given(flags, experiment, request)
    if not experiment:
        given = replace(given, scheduled=_stresses_in(schedules, given.stresses or ()))
    try:
        if json_text(content, options.encoding) is None:
            options, schedules = assign_schedules(content, options, schedules, _MOST_ROWS)
        kind, inspection = _look_at(content, options, given, bool(experiment))
    except FileRefusal as refusal:
        raise Refused.of(refusal).of_file() from None
    warnings = []
    if inspection and not experiment:
        experiment = inspection.definition.model_dump(exclude_none=True)
        options, warnings = inspection.options, [each.model_dump() for each in inspection.warnings]
    experiment["name"] = plain(flags["name"] or experiment.get("name") or name)[:200]
    if kind == "lifetimes":
        request.setdefault("method", "life_test")
    lacking = _add_failure(experiment, request, flags, kind, inspection)
    lacking += _add_use_condition(experiment, request, flags["use"], inspection)
    if lacking:
        raise usage(f"Give {'; and '.join(lacking)}.")
    sources = _with_missions(schedules, missions, request)
    return Task(
        experiment, kind, content, request, options.model_dump(exclude_defaults=True), warnings, sources
    )


def _stresses_in(schedules: list[ScheduleSource], asked: Sequence[str]) -> dict[str, str | None]:
    stresses: dict[str, str | None] = {}
    for source in schedules:
        try:
            found = stresses_in(source, asked, _MOST_ROWS)
        except FileRefusal as refusal:
            raise Refused.of(refusal).of_schedule(source.name) from None
        stresses |= {name: stresses.get(name) or unit for name, unit in found.items()}
    return stresses


def _with_missions(
    schedules: list[ScheduleSource], missions: list[ScheduleSource], request: Json
) -> list[ScheduleSource]:
    """A mission is stored too, and asked about by name: a long log would not fit in a request."""
    stored = {each.name: each for each in schedules}
    for mission in missions:
        if stored.setdefault(mission.name, mission).content != mission.content:
            raise usage(f"The rows have a schedule '{mission.name}'. Give the mission another name.")
    if missions:
        if not isinstance(asked := request.get("schedules") or [], list):
            raise usage("`schedules` must be a JSON list.")
        request["schedules"] = [*asked, *(each.name for each in missions)]
    return list(stored.values())


def _given(flags: Json, experiment: Json, request: Json) -> Given:
    failure = _section(experiment, "failure") | _section(request, "failure")
    threshold = failure.get("threshold") if flags["threshold"] is None else flags["threshold"]
    return Given(
        flags["kind"],
        threshold if isinstance(threshold, int | float) else None,
        bool(flags["relative"] or failure.get("relative")),
        [*(plain(_use_entry(entry)[0]) for entry in flags["use"]), *_section(experiment, "stresses")],
        flags["direction"],
    )


def _use_entry(entry: str) -> tuple[str, str, Numeral]:
    name, _, written = entry.rpartition("=" if "=" in entry else ":")
    number = parse_number(written.strip())
    if not name or number is None or number.bound or "," in written:
        raise usage(f"--use takes STRESS=LEVEL, with a decimal point, not '{entry}'.")
    return name, written, number


def _look_at(
    content: bytes, options: FileOptions, given: Given, defined: bool
) -> tuple[str, Inspection | None]:
    kind = given.kind
    if (text := json_text(content, options.encoding)) is not None:
        if not defined:
            raise click.UsageError("A JSON file gives no units. Describe the experiment with --experiment.")
        return kind or ("lifetimes" if '"lifetimes"' in text[:200] else "measurements"), None
    try:
        inspection = inspect_file(content, options, _MOST_ROWS, given)
    except FileRefusal:
        # The experiment's own names and units may settle what the file alone does not.
        if defined:
            return kind or "measurements", None
        raise
    return inspection.kind, inspection


def _json_option(flags: Json, name: str) -> Json:
    given = flags[name]
    if given is None:
        return {}
    try:
        text = (
            given if given.lstrip().startswith("{") else json_text(Path(given.removeprefix("@")).read_bytes())
        )
        value = _parsed(text or "null")
    except (OSError, ValueError, RecursionError, FileRefusal) as error:
        raise usage(f"--{name} takes JSON, or a file of JSON: {error}") from None
    if not isinstance(value, dict):
        raise usage(f"--{name} takes a JSON object, or a file that holds one.")
    return value


def _section(document: Json, name: str) -> Json:
    if not isinstance(section := document.get(name) or {}, dict):
        raise usage(f"`{name}` must be a JSON object.")
    return section


def _request(flags: Json) -> Json:
    request = _json_option(flags, "request")
    for name in ("method", "quantiles", "times", "confidence", "seed"):
        if flags[name] not in (None, ()):
            request[name] = flags[name]
    if model := _json_option(flags, "model"):
        request["model"] = _section(request, "model") | model
    interval = {"kind": flags["interval"], "replicates": flags["replicates"]}
    if interval := {name: value for name, value in interval.items() if value is not None}:
        request["interval"] = _section(request, "interval") | interval
    for entry in flags["settings"]:
        _set(request, entry)
    return request


def _set(request: Json, entry: str) -> None:
    """`model.path=power`. The value is JSON if it reads as such, and otherwise text."""
    place, equals, written = entry.partition("=")
    if not place or not equals:
        raise usage(f"--set takes FIELD=VALUE, not '{entry}'.")
    # Further points belong to a parameter's name: `model.fixed.sd.error`.
    *parents, name = plain(place).split(".", 2)
    for parent in parents:
        request[parent] = _section(request, parent)
        request = request[parent]
    try:
        request[name] = _parsed(written)
    except (ValueError, RecursionError):
        request[name] = plain(written)


def _parsed(text: str) -> Any:
    """JSON that can be sent: with no NaN and no lone surrogate."""
    value = json.loads(text)
    json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
    return value


def _standard_condition(request: Json, stresses: Json) -> Json:
    """Where a disc standard gives life, for the stresses that the file names as it does."""
    if request.get("method") not in ("ecma_396", "iso_10995"):
        return {}
    from outlast.engine.standards.optical_discs.ecma_396.standard import STORAGE

    celsius, percent = STORAGE["harsh" if request.get("storage") == "harsh" else "controlled"]
    stated = {"temperature": (celsius, "celsius"), "humidity": (percent, "percent")}
    levels = {name: convert_level(*stated[name], str(stresses[name])) for name in stated if name in stresses}
    return {name: level for name, level in levels.items() if level is not None}


def _add_use_condition(
    experiment: Json, request: Json, entries: tuple[str, ...], inspection: Inspection | None
) -> list[str]:
    """Returns what is still lacking, in words."""
    stresses, condition = _section(experiment, "stresses"), _section(experiment, "use_condition")
    for entry in entries:
        name, written, number = _use_entry(entry)
        name = stress_meant(name, list(stresses)) or name
        if name not in stresses:
            raise usage(
                f"--use: the file has no stress '{name}'. {suggestion(name, stresses)} Call it as the file "
                "does, or name its column with the file option `stress_column`. If it changed with time, give "
                "its file with `--schedule`."
            )
        unit = str(stresses[name])
        level = convert_level(number.point, number.unit, unit) if number.unit else number.point
        if level is None:
            raise usage(
                f"--use: '{written}' cannot be converted to {unit}. If the file's levels are in "
                f"{number.unit}, give `--read stress_unit={name}:{number.unit}`."
            )
        if not number.unit and (unit == "fahrenheit" or (unit == "kelvin" and level < 200)):
            mark = symbol(unit)[-1]
            raise usage(
                f"The file is in {unit}. Say which you mean: --use {name}={written}C or {written}{mark}."
            )
        condition[name] = level
    for name, level in _standard_condition(request, stresses).items():
        if name not in condition:
            condition[name] = level
            click.echo(f"Life is given at the standard's level of '{name}'.", err=True)
    if inspection and stresses == inspection.definition.stresses:
        for name in sorted(inspection.steady_levels.keys() - condition.keys()):
            condition[name] = inspection.steady_levels[name]
            click.echo(plain(f"Life is given at the only tested level of '{name}'."), err=True)
    experiment["use_condition"] = condition
    wanted = " ".join(f"--use {name}=LEVEL" for name in stresses if name not in condition)
    return [f"the level of each stress in normal use: {wanted}"] if wanted else []


def _add_failure(
    experiment: Json, request: Json, flags: Json, kind: str, inspection: Inspection | None
) -> list[str]:
    """Returns what is still lacking, in words."""
    given = {name: flags[name] for name in ("threshold", "direction") if flags[name] is not None}
    given |= {"relative": True} if flags["relative"] else {}
    failure = _section(experiment, "failure") | _section(request, "failure") | given
    # A method may bring a limit of its own. If it does not, the service says so.
    if not failure and (kind == "lifetimes" or "method" in request):
        return []
    if "threshold" not in failure:
        return ["--threshold, the reading at which a specimen has failed"]
    if kind == "lifetimes" and "direction" not in failure:
        print_file_warnings([threshold_unused(failure["threshold"]).model_dump()], to_stderr=True)
        request.pop("failure", None)
        experiment.pop("failure", None)
        return []
    if failure.setdefault("direction", inspection and inspection.direction) is None:
        return ["--direction above or --direction below, as the readings do not show which"]
    experiment["failure"] = failure
    request.pop("failure", None)
    return []
