"""The service's messages, with its parameters spelled as the command line takes them."""

import re
import shlex
import unicodedata
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from outlast.files import FileOptions, FileRefusal
from outlast.files.chamber.options import ScheduleOptions

Json = dict[str, Any]

_PARAMETER = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")
_PIN = re.compile(r"pin\s+`([^`]+)` with `fixed`")
_OWN_FLAGS = ("sheet", "time_unit", "kind")
_REQUEST_FLAGS = {
    "failure": "--threshold",
    "failure.threshold": "--threshold",
    "failure.direction": "--direction",
    "method": "--method",
    "quantiles": "--quantile",
    "times": "--time",
    "confidence": "--confidence",
    "seed": "--seed",
    "schedules": "--mission",
    "interval.kind": "--interval",
    "interval.replicates": "--replicates",
}
_MOST_FAULTS = 10
_NEEDS_SCHEDULE = re.compile(r"\[unknown_schedule\]|`schedule_column=")


class Refused(click.ClickException):
    """A problem, as the service or the file reader gives it."""

    def __init__(self, code: str, detail: str, faults: list[dict[str, Any]]) -> None:
        lines = [f"{detail} [{code}]"]
        # Faults that are counted are of one kind, and `detail` has their rows.
        for fault in [] if any(each.get("count") for each in faults[:1]) else faults[1:_MOST_FAULTS]:
            place = f"Row {fault['row']}" if fault.get("row") else fault.get("field")
            lines.append(f"  {place}: {fault['message']}" if place else f"  {fault['message']}")
        super().__init__("\n".join(map(plain, lines)))
        self.field: str | None = faults[0].get("field") if faults else None

    @classmethod
    def of(cls, refusal: FileRefusal) -> "Refused":
        return cls(refusal.code, refusal.detail, list(map(asdict, refusal.faults)))

    def of_schedule(self, name: str) -> click.ClickException:
        return click.ClickException(plain(f"Schedule '{name}': ") + with_schedule_flags(self.message))

    def of_file(self) -> click.ClickException:
        return click.ClickException(with_file_flags(self.message))

    def of_request(self) -> click.ClickException:
        if pinned := _PIN.search(self.message):
            flag = f"--set {_for_shell(f'model.fixed.{pinned[1]}=VALUE')}"
            return click.ClickException(f"{self.message}\nOn the command line, it is pinned by `{flag}`.")
        if self.field is None or not re.fullmatch(r"[\w.]+", self.field):
            return self
        flag = _REQUEST_FLAGS.get(re.sub(r"\.\d+$", "", self.field), f"--set {self.field}=...")
        return click.ClickException(f"{self.message}\nOn the command line, that field is `{flag}`.")


def with_file_flags(message: str) -> str:
    """`decimal=comma` becomes `--read decimal=comma`, quoted if a shell would split it."""

    def flag(name: str, value: str) -> str | None:
        if name in _OWN_FLAGS:
            return f"--{name.replace('_', '-')} {_for_shell(value)}"
        if name == "schedule":
            return "--schedule"
        return f"--read {_for_shell(f'{name}={value}')}" if name in FileOptions.model_fields else None

    advice = " A schedule is added by `--schedule [NAME=]FILE`." if _NEEDS_SCHEDULE.search(message) else ""
    return _with_flags(message, flag) + advice


def with_schedule_flags(message: str) -> str:
    """The same, of a schedule's file."""

    def flag(name: str, value: str) -> str | None:
        is_known = name in ScheduleOptions.model_fields
        return f"--schedule-read {_for_shell(f'{name}={value}')}" if is_known else None

    return _with_flags(message, flag)


def _with_flags(message: str, flag: Callable[[str, str], str | None]) -> str:
    return _PARAMETER.sub(
        lambda match: f"`{found}`" if (found := flag(match[1], match[2] or "...")) else match[0], message
    )


def usage(message: str) -> click.UsageError:
    return click.UsageError(plain(message))


def _for_shell(word: str) -> str:
    return word if re.fullmatch(r"[\w.:=,-]+", word) else shlex.quote(word)


def plain(text: object) -> str:
    """Without the control characters with which text could steer a terminal."""
    return "".join(" " if unicodedata.category(each) in ("Cc", "Cs") else each for each in str(text))
