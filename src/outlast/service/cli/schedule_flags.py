"""The files of `--schedule` and `--mission`, and how to read them."""

import os
from collections.abc import Collection
from pathlib import Path

import click

from outlast.engine.refusal import suggestion
from outlast.files.chamber.options import ScheduleOptions
from outlast.files.schedule_proposal import ScheduleSource
from outlast.service.cli.messages import Json, plain, usage
from outlast.service.cli.read_flags import read_options


def sources_of(flags: Json) -> tuple[list[ScheduleSource], list[ScheduleSource]]:
    """The schedules of the test, and the missions."""
    paths: dict[str, Path] = {}
    named = {
        flag: [_entry(flag, each, paths) for each in flags[f"{flag}s"]] for flag in ("schedule", "mission")
    }
    entries = _entries_by_schedule(flags["schedule_read"], paths)
    schedules, missions = (
        [_source(name, paths[name], entries[name], is_named) for name, is_named in dict(each).items()]
        for each in named.values()
    )
    return schedules, missions


def _entry(flag: str, entry: str, paths: dict[str, Path]) -> tuple[str, bool]:
    """The name in `[NAME=]FILE`, which is added to `paths`, and whether it was written."""
    name, equals, file = entry.partition("=")
    # A path may hold an equals sign.
    is_named = bool(equals) and not os.path.exists(entry)
    path = Path(os.path.expanduser(file) if is_named else entry)
    name = plain(name if is_named else path.stem).strip()[:200]
    if not name or not os.path.exists(path) or path.is_dir():
        raise usage(
            f"--{flag} takes FILE or NAME=FILE, and '{entry}' gives no {'file that exists' if name else 'name'}."
        )
    if not paths.setdefault(name, path).samefile(path):
        raise usage(f"Two schedules are called '{name}'. Give each its own name, as in --{flag} NAME=FILE.")
    return name, is_named


def _entries_by_schedule(entries: Collection[str], names: Collection[str]) -> dict[str, list[str]]:
    """`start=…` is for all of them, and `oven:start=…` for one."""
    if entries and not names:
        raise usage("--schedule-read needs a --schedule or a --mission.")
    shared, own = list[str](), {name: list[str]() for name in names}
    for entry in entries:
        name, colon, _ = entry.partition("=")[0].rpartition(":")
        if colon and name not in names:
            raise usage(f"--schedule-read: there is no schedule '{name}'. {suggestion(name, names)}")
        (own[name] if colon else shared).append(entry.removeprefix(name + colon))
    return {name: [*shared, *each] for name, each in own.items()}


def _source(name: str, path: Path, entries: list[str], is_named: bool) -> ScheduleSource:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise click.FileError(str(path), error.strerror) from None
    return ScheduleSource(name, content, read_options(ScheduleOptions, "--schedule-read", entries), is_named)
