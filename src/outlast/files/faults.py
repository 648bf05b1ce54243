"""Why a file cannot be read, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

MAX_FAULTS = 20


@dataclass(frozen=True)
class FileFault:
    """One thing wrong with a file. `row` counts from 1, as a spreadsheet or an editor shows it."""

    message: str
    row: int | None = None
    column: str | None = None
    field: str | None = None
    """The query parameter that settles it."""

    def __str__(self) -> str:
        places = [f"row {self.row}"] if self.row else []
        places += [f"column {quoted(self.column)}"] if self.column else []
        place = ", ".join(places)
        return f"{place[0].upper()}{place[1:]}: {self.message}" if place else self.message


class FileRefusal(Exception):
    """This file cannot be read without a guess. `detail` says what to change."""

    def __init__(self, code: str, detail: str, faults: Sequence[FileFault] = ()) -> None:
        super().__init__(code, detail, faults)
        self.code = code
        self.detail = detail
        self.faults = list(faults[:MAX_FAULTS])

    def __str__(self) -> str:
        return self.detail

    @property
    def status(self) -> int:
        return 413 if self.code == "file_too_large" else 422

    @classmethod
    def at(
        cls,
        code: str,
        message: str,
        row: int | None = None,
        column: str | None = None,
        field: str | None = None,
    ) -> "FileRefusal":
        return cls.of(code, [FileFault(message, row, column, field)])

    @classmethod
    def of(cls, code: str, faults: Sequence[FileFault], total: int | None = None) -> "FileRefusal":
        return cls(code, first_of(faults, total), faults)


def first_of(faults: Sequence[object], total: int | None = None) -> str:
    """The first fault in words, and how many more there are."""
    others = (total or len(faults)) - 1
    more = f" There {'is 1 more fault' if others == 1 else f'are {others:,} more faults'}."
    return f"{faults[0]}{more if others else ''}"


def shown(text: object, limit: int = 60) -> str:
    """A cell's text, short and printable enough for a message or a database."""
    whole = str(text)
    start = "".join(each if each.isprintable() else " " for each in whole[:limit])
    return start + ("…" if len(whole) > limit else "")


def quoted(text: object) -> str:
    return f"'{shown(text)}'"


def listed(texts: Sequence[object], limit: int = 8) -> str:
    return ", ".join(map(quoted, texts[:limit])) + (", …" if len(texts) > limit else "")
