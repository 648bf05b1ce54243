"""Unpacks a workbook in a process of its own, which a bomb or a huge sparse sheet can only kill.

Run as a script, so that it starts quickly. It takes its orders as JSON in the one argument and the
workbook on standard input. Each line that it prints is JSON: an object opens a sheet or reports a
refusal, and a list is a row.
"""

import contextlib
import datetime
import io
import json
import math
import re
import sys
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_UNCALCULATED = re.compile(rb'(<c r="\w+"(?: s="\d+")?)(?: t="n")?><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_BASE_MEMORY = 250 * 2**20


def limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (size, size))


def unpacked_size(content: bytes) -> int:
    if not content.startswith(b"PK"):
        return len(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())


def with_errors_as_text(content: bytes) -> bytes:
    """Calamine reads #DIV/0!, and a formula that was never calculated, as an empty cell."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # A member that is larger than it claims fails its checksum here.
        if archive.testzip() is not None:
            raise zipfile.BadZipFile
        sheets = {name for name in archive.namelist() if name.startswith("xl/worksheets/")}
        if not any(mark in xml for xml in map(archive.read, sheets) for mark in (b' t="e"', b"</f>")):
            return content
        mended = io.BytesIO()
        with zipfile.ZipFile(mended, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in dict.fromkeys(archive.namelist()):
                xml = archive.read(name)
                if name in sheets:
                    xml = _UNCALCULATED.sub(rb'\1 t="str"><v>#NOT_CALCULATED!</v></c>', xml)
                    xml = xml.replace(b' t="e"', b' t="str"')
                copy.writestr(name, xml)
    return mended.getvalue()


def plain(cell: object) -> str | float:
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, int | float):
        return float(cell) if math.isfinite(cell) else str(cell)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)[:1000]


def lines(content: bytes, wanted: str | None, max_cells: int) -> Iterator[object]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        matches = [each.name for each in sheets if each.name.strip().casefold() == wanted.strip().casefold()]
        matches += [name for position, name in enumerate(names, 1) if str(position) == wanted]
        if not matches:
            yield {"refusal": "no_such_sheet", "names": names[:50]}
        names = matches[:1]
    for name in names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start is None or sheet.end is None:
            continue
        max_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if max_cells < 0:
            yield {"refusal": "too_many_cells"}
            return
        yield {"sheet": name, "merged": [[*first, *last] for first, last in sheet.merged_cell_ranges or []]}
        for row in sheet.iter_rows():
            # Empty rows above the first cell are given, but not the empty columns to its left.
            yield [""] * (sheet.end[1] + 1 - len(row)) + [plain(cell) for cell in row]


def main() -> None:
    orders = json.loads(sys.argv[1])
    limit_memory(orders["memory"])
    content = sys.stdin.buffer.read()
    room = orders["unpacked"]
    if (size := unpacked_size(content)) > room:
        print(json.dumps({"refusal": "unpacks_too_far"}))
        return
    # Honest data need memory in proportion to their size, so a sparse sheet fails before it fills any.
    limit_memory(min(_BASE_MEMORY + 20 * size, orders["memory"]))
    for line in lines(with_errors_as_text(content), orders["sheet"], orders["cells"]):
        # One shared string may fill a million cells.
        room -= 2 * sys.stdout.write(json.dumps(line, separators=(",", ":")) + "\n")
        if room < 0:
            print(json.dumps({"refusal": "unpacks_too_far"}))
            return


if __name__ == "__main__":
    main()
