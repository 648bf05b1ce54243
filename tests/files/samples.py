"""Small files, built for the tests, and short ways to read them."""

import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pytest

from outlast.engine.experiment.definition import Definition
from outlast.files import FileOptions, FileRefusal, inspect_file, read_lifetimes, read_measurements

PLAIN = Definition()
HOT = Definition(stresses={"temperature": "celsius"}, use_condition={"temperature": 25})
DAMP = Definition(
    stresses={"temperature": "celsius", "humidity": "percent"},
    use_condition={"temperature": 25, "humidity": 50},
)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def readings(content, definition=PLAIN, max_rows=10**6, **options):
    return read_measurements(as_bytes(content), definition, FileOptions(**options), max_rows)


def lifetimes(content, definition=PLAIN, **options):
    return read_lifetimes(as_bytes(content), definition, FileOptions(**options), 10**6)


def inspect(content, **options):
    return inspect_file(as_bytes(content), FileOptions(**options))


def refusal(content, definition=PLAIN, read=readings, **options):
    with pytest.raises(FileRefusal) as caught:
        read(content, definition, **options)
    return caught.value


def listed(rows):
    """Specimen, time, value, then each stress in alphabetical order."""
    columns = (rows.specimen, rows.time.tolist(), rows.value.tolist(), *rows.stress.T.tolist())
    return list(zip(*columns, strict=True))


def warned(rows):
    return {warning.code for warning in rows.warnings}


def xlsx(*, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def with_member(content, name, parts):
    """The archive, with one member made anew from `parts`."""
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for member in old.infolist():
            if member.filename != name:
                new.writestr(member, old.read(member))
        with new.open(name, "w") as stream:
            stream.writelines(parts)
    return saved.getvalue()


def ods(rows, repeats=1):
    """`repeats` is how often the last row, and each of its cells, stands in the sheet."""

    def cell(value, times):
        opening = f'<table:table-cell table:number-columns-repeated="{times}" office:value-type='
        if isinstance(value, str):
            return f'{opening}"string"><text:p>{escape(value)}</text:p></table:table-cell>'
        return f'{opening}"float" office:value="{value}"/>'

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{times}">'
        f"{''.join(cell(value, times) for value in row)}</table:table-row>"
        for row, times in zip(rows, [1] * (len(rows) - 1) + [repeats], strict=True)
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()
