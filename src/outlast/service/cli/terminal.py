"""The terminal, and progress on it. Nothing that comes from a file or a server is read as markup."""

import io
import sys
from typing import Self

from rich import progress
from rich.console import Console

from outlast.service.cli.messages import plain


def console_for(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 110)
        console.soft_wrap = True
    return console


class ProgressBar:
    """On standard error: a bar in a terminal, and elsewhere a line for each stage and each quarter."""

    def __init__(self) -> None:
        self._console = console_for(stderr=True)
        self._bar = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[count]}"),
            progress.TimeElapsedColumn(),
            console=self._console,
            transient=True,
        )
        self._shown: tuple[str, int] | None = None

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_interactive:
            self._bar.stop()

    def tell(self, news: str) -> None:
        self._console.print(plain(news))

    def stage(self, name: str, done: int = 0, total: int = 0) -> None:
        count = f"{done:,} of {total:,}" if total else ""
        if self._shown is None or self._shown[0] != name:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(name, total=total or None, count=count)
        self._bar.update(self._bar.task_ids[0], completed=done, count=count)
        step = (name, 4 * done // total if total else 0)
        if step != self._shown and not self._console.is_interactive:
            self.tell(f"{name} [{'#' * (20 * done // total):<20}] {count}" if total else f"{name}...")
        self._shown = step
