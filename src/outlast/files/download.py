"""CSV that a spreadsheet opens safely, and that uploads again unchanged."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import get_args

from outlast.engine.schemas.results import TableCell
from outlast.files.outcome import ColumnRole

# An apostrophe stops a spreadsheet from running a formula, and the reader from trimming a space.
# Text that already looks guarded gets one more, so that taking one off always restores it.
_NEEDS_LEAD = re.compile(r"'*[=+\-@\s＝＋－＠]")


def _needs_tail(text: str) -> bool:
    return text.rstrip("'")[-1:].isspace()


def guarded(text: str) -> str:
    return "'" * bool(_NEEDS_LEAD.match(text)) + text + "'" * _needs_tail(text)


def unguarded(text: str) -> str:
    if text.startswith("'") and _NEEDS_LEAD.match(text):
        text = text[1:]
    return text[:-1] if text.endswith("'") and _needs_tail(text) else text


def stress_header(name: str, fields: Sequence[str] = ()) -> str:
    """The header of a stress's column, which must not be that of a role, or of the `fields` beside it."""
    return (
        f"stress.{name}" if name in (*get_args(ColumnRole), *fields) or name.startswith("stress.") else name
    )


def write_csv(columns: Sequence[str], rows: Iterable[Sequence[TableCell]]) -> bytes:
    """UTF-8, marked as such only where Excel needs the mark. None, NaN and infinity are empty cells."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(guarded, columns))
    for row in rows:
        writer.writerow(map(_written, row))
    text = output.getvalue()
    return text.encode() if text.isascii() else codecs.BOM_UTF8 + text.encode()


def _written(cell: TableCell) -> str:
    if isinstance(cell, str):
        return guarded(cell)
    if cell is None or not math.isfinite(cell):
        return ""
    return str(cell).removesuffix(".0")
