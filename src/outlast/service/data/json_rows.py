"""Reads a JSON upload a row at a time: parsed whole, 64 MB would take ten times that in objects."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

from outlast.engine.experiment.data import LIFETIME_STATUS, READING_STATUS
from outlast.engine.experiment.definition import Definition
from outlast.engine.refusal import Refusal, suggestion
from outlast.files import FileOptions, Kind, json_text
from outlast.files.outcome import LifetimeRows, ReadingRows
from outlast.service.data.schemas import Lifetime, Measurement
from outlast.service.web.problems import MAX_FAULTS, Problem, as_problem
from outlast.service.web.validation import DECODER, invalid, invalid_json

_SPACE = r"[ \t\n\r]*"
_NAME = r'"((?:[^"\\]|\\.){0,200})"'
_OPENING = re.compile(rf"{_SPACE}\{{{_SPACE}{_NAME}{_SPACE}:{_SPACE}(\[?){_SPACE}")
_BARE_OPENING = re.compile(rf"{_SPACE}\[{_SPACE}")
_AFTER_ROW = re.compile(rf"{_SPACE}(?:(,){_SPACE}|(?=\]))")
_CLOSING = re.compile(rf"\]{_SPACE}(?:\}}{_SPACE}\Z|,{_SPACE}{_NAME})")
_LONGEST_ROW = 65_536


def json_body(content: bytes, options: FileOptions, defaults: FileOptions) -> str | None:
    """The text of an upload that is JSON, and so takes no options for files; None for a file."""
    if (text := json_text(content, options.encoding)) is not None:
        for name, default in defaults:
            if name != "encoding" and getattr(options, name) != default:
                detail = f"`{name}` is for files, and would do nothing to JSON. Leave it out."
                raise Problem(422, "invalid_file_option", detail, field=name)
    return text


def read_measurements(text: str, definition: Definition, max_rows: int) -> ReadingRows:
    columns = _columns(text, "measurements", Measurement, definition, max_rows)
    return ReadingRows(
        specimen=columns["specimen"],
        time=np.array(columns["time"], dtype=np.float64),
        value=np.array(columns["value"], dtype=np.float64),
        stress=np.array(columns["stress"]).reshape(len(columns["time"]), len(definition.stresses)),
        status=np.array([READING_STATUS[status] for status in columns["status"]], dtype=np.int64),
        replicate=np.array(columns["replicate"], dtype=np.int64),
        batch=columns["batch"],
        schedule=columns["schedule"] if any(columns["schedule"]) else [],
    )


def read_lifetimes(text: str, definition: Definition, max_rows: int) -> LifetimeRows:
    columns = _columns(text, "lifetimes", Lifetime, definition, max_rows)
    return LifetimeRows(
        specimen=columns["specimen"],
        time=np.array(columns["time"], dtype=np.float64),
        time_upper=np.array([upper or math.inf for upper in columns["time_upper"]], dtype=np.float64),
        stress=np.array(columns["stress"]).reshape(len(columns["time"]), len(definition.stresses)),
        status=np.array([LIFETIME_STATUS[status] for status in columns["status"]], dtype=np.int64),
        count=np.array(columns["count"], dtype=np.int64),
        mode=columns["mode"],
        schedule=columns["schedule"] if any(columns["schedule"]) else [],
        entry=np.array([entry or 0.0 for entry in columns["entry"]], dtype=np.float64),
    )


def _columns(
    text: str, kind: Kind, model: type[Measurement | Lifetime], definition: Definition, max_rows: int
) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = defaultdict(list)
    conditions: dict[tuple[tuple[str, float], ...], list[float]] = {}
    problems: list[Problem] = []
    unused = [0.0] * len(definition.stresses)
    for index, given in enumerate(json_items(text, kind)):
        if index == max_rows:
            detail = f"The limit is {max_rows:,} {kind} in an experiment."
            raise Problem(422, "limit_exceeded", detail, field=kind)
        try:
            row = model.model_validate(given)
            if (condition := tuple(row.stress.items())) not in conditions and not row.schedule:
                conditions[condition] = definition.levels(row.stress, f"{kind}.{index}.stress").tolist()
        except ValidationError as error:
            problems.append(invalid(error.errors(), given, f"{kind}.{index}"))
        except Refusal as refusal:
            problems.append(as_problem(refusal))
        else:
            levels = unused if row.schedule else conditions[condition]
            for name, value in vars(row).items():
                columns[name].append(levels if name == "stress" else value)
        if len(problems) == MAX_FAULTS:
            break
    if problems:
        faults = [fault for problem in problems for fault in problem.faults]
        raise Problem(422, problems[0].code, str(faults[0]), faults[:MAX_FAULTS])
    return columns


def json_items(text: str, kind: str, may_be_bare: bool = False) -> Iterator[Any]:
    """Those of the list that is the one member of an object, named `kind`; or of a bare list."""
    bare = _BARE_OPENING.match(text) if may_be_bare else None
    position, start, window = bare.end() if bare else _after_opening(text, kind), 0, ""
    has_more = not text.startswith("]", position)
    while has_more:
        # The parser sees only a window, so that no one row can grow without bound.
        if position + _LONGEST_ROW > start + len(window) < len(text):
            start, window = position, text[position : position + 4 * _LONGEST_ROW]
        try:
            row, end = DECODER.raw_decode(window, position - start)
        except json.JSONDecodeError as error:
            raise _broken(error.msg, text, start + error.pos) from None
        except (ValueError, RecursionError) as error:
            raise invalid_json(error) from None
        if (separator := _AFTER_ROW.match(text, start + end)) is None:
            raise _broken("Expecting ',' or ']'", text, start + end)
        position, has_more = separator.end(), bool(separator[1])
        yield row
    if not bare:
        _check_closing(text, position, kind)
    elif text[position + 1 :].strip():
        raise _broken("Expecting nothing more", text, position + 1)


def _after_opening(text: str, kind: str) -> int:
    opening = _OPENING.match(text)
    if opening and opening[1] != kind:
        raise _unknown_field(opening[1], kind)
    if not opening or not opening[2]:
        raise Problem(422, "invalid_request", f'Send a file, or JSON as {{"{kind}": [...]}}.', field=kind)
    return opening.end()


def _check_closing(text: str, position: int, kind: str) -> None:
    if (closing := _CLOSING.match(text, position)) is None:
        raise _broken("Expecting '}' and nothing more", text, position + 1)
    if closing[1] == kind:
        raise _broken(f"'{kind}' is given twice", text, position + 1)
    if closing[1] is not None:
        raise _unknown_field(closing[1], kind)


def _broken(cause: str, text: str, position: int) -> Problem:
    return invalid_json(json.JSONDecodeError(cause, text, position))


def _unknown_field(name: str, kind: str) -> Problem:
    return Problem(
        422, "unknown_field", f"Unknown field '{name}'. {suggestion(name, [kind])}", field=name or kind
    )
