"""Decides how a table is laid out, and takes the columns that only the layout can tell."""

import re

import numpy as np

from outlast.files.faults import listed
from outlast.files.grid import BLANK
from outlast.files.layout.columns import Columns
from outlast.files.layout.table import FileTable
from outlast.files.options import Layout
from outlast.files.parsing import vocabulary
from outlast.files.parsing.headers import Header, key_of, parse_header, time_header

_MOST_REMARKS = 10_000


def _take_dates(columns: Columns) -> None:
    table = columns.table
    dated = {index for index, header in columns.free.items() if table.mostly(table.numbers.is_time, header)}
    columns.take_field("time", lambda header: header.index in dated and header.meaning in ("date", "end"))
    columns.take_field("time", lambda header: header.meaning == "date")
    if "time" in columns.fields and table.mostly(table.numbers.is_time, columns.fields["time"]):
        columns.take_field("start", lambda header: header.index in dated and header.meaning == "start")


def lay_out_measurements(columns: Columns) -> None:
    layout, fields = columns.options.layout, columns.fields
    if layout == "wide_by_condition":
        raise columns.refusal("invalid_file_option", "Only lifetimes are laid out by condition.", "layout")
    _refuse_several_quantities(columns)
    if columns.spread:
        layout = "wide_by_specimen"
    timed = [header for header in columns.free.values() if time_header(header)]
    by_unit = [header for header in timed if not header.text.replace(".", "").isdigit()]
    if layout is None and timed and "value" not in fields and "time" not in fields:
        dated = any(header.meaning == "date" for header in columns.free.values())
        layout = "wide_by_time" if by_unit or "specimen" in fields or not dated else None
    if layout != "wide_by_time":
        _take_dates(columns)
        if "time" not in fields:
            raise columns.missing("the time", "time_column")
    named = columns.options.specimen or columns.options.specimen_per_row
    if layout != "wide_by_specimen" and not named:
        _take_weak_specimen(columns, layout != "wide_by_time")
    if layout is None and not columns.options.specimen and not {"specimen", "value"} & fields.keys():
        layout = _layout_without_specimens(columns)
    columns.layout = layout or "long"
    if columns.layout == "long":
        _take_value(columns)
    else:
        _take_spread(columns, timed)
    if columns.layout != "wide_by_specimen" and bool(named) == ("specimen" in fields):
        if named:
            message = (
                "This column names the specimens. Leave it out with `ignore_column` to name them otherwise."
            )
            raise columns.refusal("invalid_file_option", message, "ignore_column", fields["specimen"])
        otherwise = (
            "; or give `specimen=NAME` if there is only one, or `specimen_per_row=true` if each row is "
            "another, as in a destructive test"
        )
        raise columns.missing("the specimen", "specimen_column", otherwise)


def _refuse_several_quantities(columns: Columns) -> None:
    for header in columns.free.values():
        if header.key in vocabulary.QUANTITY_COLUMNS and len(words := columns.table.words(header)) > 1:
            message = (
                f"The rows hold different quantities: {listed(words)}. An experiment follows one, so keep "
                f"only its rows. If they are one quantity, give `ignore_column={header.label}`."
            )
            raise columns.refusal("ambiguous_file", message, "ignore_column", header)


def _take_weak_specimen(columns: Columns, long: bool) -> None:
    if "specimen" in columns.fields:
        return
    columns.take_field("specimen", lambda header: header.meaning == "specimen")
    if long and (taken := columns.fields.get("specimen")):
        # `No.` or `ID` may only count the rows, while an unknown word heads the specimens.
        codes, numeric = columns.table.column(taken), columns.unused_numbers()
        rivals = [
            each
            for each in columns.free.values()
            if each.meaning in (None, "aside") and (len(numeric) > 1 or each not in numeric)
        ]
        if rivals and len(np.unique(codes)) == len(codes) > 1:
            raise columns.ambiguous("the specimen", [*rivals, taken], "specimen_column=")
    elif long:
        columns.take_field("specimen", lambda header: _names_series(columns, header))


def _names_series(columns: Columns, header: Header) -> bool:
    """Whether the first column, under an unknown word, has names that are each read once at several times."""
    table = columns.table
    if header.index or header.meaning or table.holds_numbers(header) or header.key in vocabulary.CONDITIONS:
        return False
    names, times = table.column(header).astype(np.int64), table.column(columns.fields["time"])
    return table.repeats(header) and len(np.unique(names << 32 | times)) == len(names)


def _layout_without_specimens(columns: Columns) -> Layout:
    candidates = [
        header
        for header in columns.unused_numbers()
        if header.key not in vocabulary.SUMMARIES and header.meaning != "aside"
    ]
    if len(candidates) < 2:
        return "long"
    # Names of specimens are numbered or lettered; other words may be different quantities.
    if all(any(map(str.isdigit, each.name)) or len(each.key.rpartition(" ")[2]) == 1 for each in candidates):
        return "wide_by_specimen"
    if columns.options.specimen_per_row:
        return "long"
    message = (
        f"The columns {listed([header.label for header in candidates])} could be specimens or different "
        "quantities. Give `layout=wide_by_specimen`, or name `specimen_column` and `value_column`."
    )
    raise columns.refusal("ambiguous_file", message, "layout")


def _take_value(columns: Columns) -> None:
    numeric = {header.index: header for header in columns.unused_numbers() if header.text}
    # What remains may be a stress that the experiment lacks, or a count of lifetimes.
    columns.take_field("value", lambda header: header.index in numeric and _may_be_value(header))
    if "value" not in columns.fields:
        raise columns.missing("the readings", "value_column", ", or upload failure times as lifetimes")


def _may_be_value(header: Header) -> bool:
    others = ("temperature", "humidity", "count", "time_upper", "specimen", "date", "aside")
    return header.meaning not in others


def _take_spread(columns: Columns, timed: list[Header]) -> None:
    by_time = columns.layout == "wide_by_time"
    for role in ("value", "status", *(["time"] if by_time else ["specimen", "batch"])):
        if role in columns.fields:
            message = f"A wide file has no {role} column. Leave it out with `ignore_column`, or set `layout`."
            raise columns.refusal("ambiguous_file", message, "ignore_column", columns.fields[role])
    if by_time:
        first = columns.free.get(0)
        if first and not (first in timed or columns.options.specimen or columns.options.specimen_per_row):
            is_text = not columns.table.mostly(columns.table.numbers.is_number, first)
            columns.take_field("specimen", lambda header: header is first and is_text)
        columns.spread = timed
    elif not columns.spread:
        columns.spread = [
            header
            for header in columns.free.values()
            if header.text
            and (
                (header.key not in vocabulary.SUMMARIES and header.meaning in (None, "specimen"))
                or header.weak
            )
            and header.meaning not in ("date", "time", "temperature", "humidity")
            and (columns.table.holds_numbers(header) or any(map(str.isdigit, header.text)))
        ]
    if not by_time:
        _refuse_further_times(columns)
    if not columns.spread:
        raise columns.missing("readings in this layout", "layout")
    for header in columns.spread:
        columns.free.pop(header.index, None)
    for header in columns.unused_numbers():
        if header.key not in vocabulary.SUMMARIES | vocabulary.CHANGES and header.meaning is None:
            message = (
                f"This column holds numbers, but its header is not a {'time' if by_time else 'name'}. "
                f"Mend the header, or leave it out with `ignore_column={header.label}`."
            )
            raise columns.refusal("ambiguous_file", message, "ignore_column", header)


def _refuse_further_times(columns: Columns) -> None:
    """In `Time, A, Time.1, B` the second time is no specimen, and B was not read at A's times."""

    def stem(header: Header) -> str:
        return parse_header(0, re.sub(r"[\s._#]*\d{1,4}$", "", header.text[:200])).key

    table, time = columns.table, columns.fields["time"]
    others = {each.index: each for each in (*columns.free.values(), *columns.spread)}
    places = [each.index for each in columns.spread]
    first, last, wanted = min(places, default=0), max(places, default=0), stem(time)
    repeats = set()
    for header in others.values():
        is_time = header.meaning in ("time", "time_upper") and not header.weak
        if not first < header.index < last or not (is_time or (len(wanted) > 1 and stem(header) == wanted)):
            continue
        if (table.column(header) != table.column(time)).any():
            message = (
                "This is a second column of times, and a wide file has one for all its specimens. Put the "
                "readings one below the other, with a specimen column; or upload each part in turn, and "
                "leave out the rest with `ignore_column`."
            )
            raise columns.refusal("ambiguous_file", message, "ignore_column", header)
        repeats.add(header.index)
        columns.free.pop(header.index, None)
    columns.spread = [each for each in columns.spread if each.index not in repeats]


def lay_out_lifetimes(columns: Columns) -> None:
    table = columns.table
    if columns.options.layout not in (None, "wide_by_condition" if columns.spread else "long"):
        message = "Lifetimes take a row each, or stand in columns that are headed like `85 °C/85% RH`."
        raise columns.refusal("invalid_file_option", message, "layout")
    if columns.spread:
        _lay_out_by_condition(columns)
        return
    numeric = {header.index for header in columns.unused_numbers()}
    if "entry" in columns.fields and {"lower", "start"}.isdisjoint(
        each.meaning for each in columns.free.values()
    ):
        columns.take_field("time", lambda header: header.meaning == "end" or header.key.startswith("exit"))
    columns.take_field(
        "time", lambda header: header.meaning in ("lower", "start") and header.index in numeric
    )
    _take_dates(columns)
    columns.take_field("time", lambda header: header.key == "state end time")
    if "time" not in columns.fields:
        raise columns.missing("the time", "time_column")
    if columns.fields["time"].meaning in ("lower", "start"):
        columns.take_field("time_upper", lambda header: header.meaning == "end")
    columns.take_field("status", lambda header: holds_statuses(table, header))
    _refuse_unread_columns(columns, numeric)


def _refuse_unread_columns(columns: Columns, numeric: set[int]) -> None:
    """Those that would change the meaning of the lifetimes."""
    table = columns.table
    for header in columns.free.values():
        if header.meaning == "value" and not header.weak and table.holds_numbers(header):
            doubt = "This looks like a file of readings, which are uploaded as measurements"
        elif (
            "count" not in columns.fields
            and header.key in vocabulary.MAYBE_COUNTS
            and header.index in numeric
        ):
            doubt = f"If this column counts specimens, give `count_column={header.label}`"
        elif "status" not in columns.fields and _lacks_failure_modes(table, header):
            doubt = "If the rows without an entry here did not fail, add a status column that says so"
        elif "status" not in columns.fields and _may_mark_censoring(table, header):
            doubt = f"If this column tells failed from censored, give `status_column={header.label}`"
        else:
            continue
        message = f"{doubt}. Otherwise leave it out with `ignore_column={header.label}`."
        raise columns.refusal("ambiguous_file", message, "ignore_column", header)


def _lay_out_by_condition(columns: Columns) -> None:
    columns.layout = "wide_by_condition"
    # Each row holds several specimens, so such a column only counts the rows.
    columns.fields.pop("specimen", None)
    for header in (*columns.fields.values(), *columns.free.values()):
        if header.meaning not in ("specimen", "aside") and header.key not in vocabulary.SUMMARIES:
            message = (
                "Beside columns of lifetimes that are headed by their conditions, this one has no meaning. "
                "Upload readings as measurements, mark a survivor as in `>5000`, or leave the column out "
                f"with `ignore_column={header.label}`."
            )
            raise columns.refusal("ambiguous_file", message, "ignore_column", header)
    columns.free.clear()


def holds_statuses(table: FileTable, header: Header) -> bool:
    """Whether a column spells out failed and censored, whatever its header."""
    words = table.words(header)
    return len(words) > 1 and table.holds_verdicts(header) and max(map(len, words)) > 2


def _lacks_failure_modes(table: FileTable, header: Header) -> bool:
    codes = table.column(header)
    lacking = table.numbers.is_missing[codes] | (codes == BLANK)
    return bool(vocabulary.FAILURE_MODES.intersection(header.key.split()) and lacking.any())


def _may_mark_censoring(table: FileTable, header: Header) -> bool:
    if any(stem in header.key for stem in ("cens", "status", "suspen", "surviv")):
        return True
    remarks = np.unique(table.column(header))
    remarks = remarks[~table.numbers.is_number[remarks]][:_MOST_REMARKS]
    if any(vocabulary.SURVIVAL.search(key_of(table.grid.text(code))) for code in remarks):
        return True
    codes = set(table.words(header))
    spelled = any(len(code) > 4 and vocabulary.LIFETIME_WORDS.get(code) == "censored" for code in codes)
    return spelled or codes <= {"0", "1", "*", *vocabulary.YES, *vocabulary.NO, *vocabulary.LIFETIME_WORDS}
