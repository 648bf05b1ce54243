"""The sheets of an xlsx, xls or ods workbook."""

import io
import json
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from outlast.files.faults import FileRefusal, listed, quoted, shown
from outlast.files.grid import MAX_CELLS, Grid, Origin, build_grid, too_large
from outlast.files.outcome import Format

MEGABYTE = 2**20
MAX_MEMORY = 1000 * MEGABYTE
MAX_UNPACKED = 400 * MEGABYTE
MAX_SECONDS = 120
MAX_SHEETS = 100
_AT_ONCE = threading.BoundedSemaphore(2)


def workbook_format(content: bytes) -> Format | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if content.startswith(b"PK\x03\x04"):
        return "ods" if b"opendocument.spreadsheet" in content[:200] else "xlsx"
    return None


def read_sheets(content: bytes, kind: Format, sheet: str | None, max_rows: int) -> list[Grid]:
    """The chosen sheet, or else every visible one that is not empty."""
    grids: list[Grid] = []
    lines = map(json.loads, io.BytesIO(_unpack(content, sheet)))
    for is_row, group in groupby(lines, key=lambda line: isinstance(line, list)):
        if not is_row:
            *_, opening = group
            if "refusal" in opening:
                raise _refusal(opening["refusal"], sheet, opening.get("names", []))
            continue
        if len(grids) == MAX_SHEETS:
            raise too_large(f"{MAX_SHEETS} sheets")
        grid = build_grid(Origin(kind, sheet=shown(opening["sheet"], 200)), group, max_rows)
        merged = np.array(opening["merged"], np.int64).reshape(-1, 4) + np.array([1, 0, 1, 0])
        grids.append(replace(grid, merged=merged))
    return [grid for grid in grids if len(grid.rows)]


def _unpack(content: bytes, sheet: str | None) -> bytes:
    orders = {"memory": MAX_MEMORY, "unpacked": MAX_UNPACKED, "cells": MAX_CELLS, "sheet": sheet}
    # -P keeps this folder's modules from hiding the standard library's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), json.dumps(orders)]
    try:
        with _AT_ONCE:
            done = subprocess.run(command, input=content, capture_output=True, timeout=MAX_SECONDS)
    except subprocess.TimeoutExpired:
        raise too_large(f"what can be unpacked in {MAX_SECONDS} seconds") from None
    if done.returncode == 0:
        return done.stdout
    if any(
        sign in done.stderr
        for sign in (b"memory allocation", b"MemoryError", b"capacity overflow", b"limit exceeded")
    ):
        detail = (
            f"The workbook needs too much memory for its size, or over {MAX_MEMORY // MEGABYTE:,} MB. "
            "Delete stray cells far from the data, or save the sheet as CSV."
        )
        raise FileRefusal("file_too_large", detail)
    detail = (
        "This is not a workbook that can be read: it is damaged, far too large, protected by a password, "
        "or another kind of archive. Save it again as xlsx or CSV."
    )
    raise FileRefusal("unreadable_file", detail)


def _refusal(reason: str, sheet: str | None, names: list[str]) -> FileRefusal:
    if reason == "no_such_sheet":
        message = f"The workbook has no sheet {quoted(sheet)}. Its sheets are {listed(names)}."
        return FileRefusal.at("invalid_file_option", message, field="sheet")
    if reason == "too_many_cells":
        return too_large(f"{MAX_CELLS:,} cells, counting the empty ones between them")
    return too_large(f"{MAX_UNPACKED // MEGABYTE} MB once it is unpacked")
