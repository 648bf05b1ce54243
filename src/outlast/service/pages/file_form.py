"""The file of a form, the options that say how to read it, and how it was read, in words."""

import hashlib
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.requests import Request
from starlette.responses import Response

from outlast.engine.experiment.units import symbol
from outlast.engine.schemas.results import Table, TableCell
from outlast.files import FileOptions, ReadAs
from outlast.files.outcome import ColumnReadAs
from outlast.service.pages.controls import Control, controls_of, text_of
from outlast.service.settings import MEGABYTE
from outlast.service.web.problems import Problem
from outlast.service.web.state import state_of

KIND = Control(
    ("kind",),
    "The file holds",
    "choice",
    choices={"measurements": "readings over time", "lifetimes": "times of failure"},
)
_LAYOUTS = {
    "long": "one row for each entry",
    "wide_by_time": "one column for each time",
    "wide_by_specimen": "one column for each specimen",
    "wide_by_condition": "one column for each condition",
}
_MOST_COLUMNS = 20


def option_controls(model: type[BaseModel], prefix: str) -> list[Control]:
    return [
        replace(each, help=each.help.replace("Repeat it for", "One line for"))
        for each in controls_of(model, prefix)
    ]


OPTIONS = option_controls(FileOptions, "read:")


@dataclass(frozen=True)
class ChosenFile:
    name: str
    content: bytes
    schedules: tuple["ChosenFile", ...] = ()
    """The files of schedules that were chosen with it."""

    def digest(self, kind: str, *options: BaseModel) -> str:
        """Names this file read in this way, so that only what was shown can be confirmed."""
        digest = hashlib.sha256(" ".join([kind, *(each.model_dump_json() for each in options)]).encode())
        digest.update(self.content)
        for each in self.schedules:
            digest.update(each.digest(ascii(each.name)).encode())
        return digest.hexdigest()


async def with_file(
    request: Request, form: FormData, step: Callable[[ChosenFile | None], Response]
) -> Response:
    file = form.get("file")
    if not isinstance(file, UploadFile) or not file.filename:
        return await run_in_threadpool(step, None)
    others = [each for each in form.getlist("schedules") if isinstance(each, UploadFile) and each.filename]
    size = sum(each.size or 0 for each in (file, *others))
    async with state_of(request).large_upload if size > MEGABYTE else nullcontext():
        schedules = [ChosenFile(each.filename or "", await each.read()) for each in others]
        return await run_in_threadpool(step, ChosenFile(file.filename, await file.read(), tuple(schedules)))


def required(file: ChosenFile | None) -> ChosenFile:
    if file is None:
        raise Problem(422, "invalid_request", "Choose a file.", field="file")
    return file


def is_confirmed(form: FormData, digest: str) -> bool:
    return text_of(form, "action") == "store" and text_of(form, "shown") == digest


def sorted_options(
    controls: Sequence[Control], form: FormData, problem: Problem | None, read_as: ReadAs | None, *always: str
) -> tuple[list[Control], list[Control]]:
    """The options to show at once, because they settle a fault or have been set; and the rest."""
    wanted = {*always}
    if problem:
        wanted |= {*(fault.field or "" for fault in problem.faults), *re.findall(r"`(\w+)", problem.detail)}
    headers = dict.fromkeys((column.header for column in read_as.columns), "") if read_as else {}
    first: list[Control] = []
    rest: list[Control] = []
    for each in controls:
        (name,) = each.place
        shown = name in wanted or text_of(form, each.name)
        is_column = each.kind == "text" and name.endswith("_column")
        (first if shown else rest).append(replace(each, choices=headers) if is_column else each)
    return first, rest


def reading_parts(read_as: ReadAs | None) -> dict[str, Any]:
    """For the templates."""
    if read_as is None:
        return {"read_as": None}
    return {"read_as": read_as, "facts": reading_facts(read_as), "columns": column_table(read_as)}


def reading_facts(read_as: ReadAs) -> list[tuple[str, str]]:
    facts = {
        "Format": read_as.format,
        "Sheet": read_as.sheet,
        "Encoding": read_as.encoding,
        "Separator": read_as.separator,
        "Decimal mark": read_as.decimal,
        "Dates": {"dmy": "day first", "mdy": "month first", None: None}[read_as.date_order],
        "Layout": _LAYOUTS[read_as.layout],
        "Headers": f"row {read_as.header_row:,}" if read_as.header_row else "none",
        "Data": f"rows {read_as.first_row:,} to {read_as.last_row:,}",
        "For the whole file": ", ".join(f"{name} {level:g}" for name, level in read_as.stress.items()),
        "Status": "; ".join(f"“{code}” is {meaning}" for code, meaning in read_as.status_codes.items()),
    }
    return [(name, value) for name, value in facts.items() if value]


def column_table(read_as: ReadAs) -> Table:
    """In a wide file the many columns of readings give way to those of any other kind."""
    values = [column for column in read_as.columns if column.role == "value"]
    left_out = values[_MOST_COLUMNS // 2 :] if len(read_as.columns) > _MOST_COLUMNS else []
    rows: list[list[TableCell]] = [
        [column.letter, column.header, _meaning(column)]
        for column in read_as.columns
        if column not in left_out
    ]
    if left_out:
        rows.append(["…", "…", "more readings"])
    return Table(["Column", "Header", "Read as"], rows)


def _meaning(column: ColumnReadAs) -> str:
    role = column.field or column.role
    words = {"value": "readings", "time_upper": "end of the interval", "mode": "failure mode"}.get(role, role)
    if column.stress is not None:
        words = f"stress “{column.stress}”"
    if column.time is not None:
        words += f" at time {column.time:,.10g}"
    if column.specimen is not None:
        words += f" of specimen {column.specimen}"
    if column.unit:
        words += f", in {symbol(column.unit)}"
    return words + (f", converted to {symbol(column.converted_to)}" if column.converted_to else "")
