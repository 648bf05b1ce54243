"""Warnings of whatever was not read, and could change the answer."""

import numpy as np

from outlast.files.faults import listed, quoted, rows_in_words
from outlast.files.layout.shape import decides, distinct, groups_of
from outlast.files.parsing.headers import Header
from outlast.files.parsing.vocabulary import CONDITIONS, FAILURE_MODES
from outlast.files.roles.columns import Columns
from outlast.files.roles.evidence import ColumnEvidence, is_stress_word
from outlast.files.roles.schedules import heads_schedule

_MOST_GROUPS = 12
_MOST_COLUMNS = 50


def warn_of_omissions(columns: Columns, skipped: dict[int, str]) -> None:
    table = columns.table
    selected = [entry.partition(":")[0] for entry in columns.options.select]
    if unused := [each.label for each in columns.unused_numbers() if each.text not in selected]:
        table.warn("columns_ignored", f"These columns hold numbers, and were not read: {listed(unused)}.")
    if columns.free:
        _warn_of_groups(columns, unused)
    doubtful = [
        at
        for at, reason in sorted(skipped.items())
        if reason == "summary"
        or (reason == "note" and (at < table.body[-1] or np.count_nonzero(table.grid.codes[at]) > 2))
    ]
    if doubtful:
        rows = rows_in_words(np.unique(table.grid.rows[doubtful]))
        table.warn("rows_skipped", f"Taken for a note or a summary, and not read: {rows}.")
    if table.other_sheets:
        table.warn(
            "sheets_ignored", f"These sheets hold numbers, and were not read: {listed(table.other_sheets)}."
        )


def select_words(columns: Columns, header: Header) -> str:
    return f"select={columns.table.reference(header)}:{columns.table.entries(header)[0]}"


def _warn_of_groups(columns: Columns, unused: list[str]) -> None:
    """Different products or conditions that are read as one would be averaged without a word."""
    table, evidence = columns.table, ColumnEvidence(columns)
    for header in list(columns.free.values())[:_MOST_COLUMNS]:
        name = quoted(header.label)
        if (
            header.key in CONDITIONS
            and header.label not in unused
            and not decides(evidence.cell, evidence.shape.levels(header))
        ):
            message = (
                f"Column {name} was not read. If it tells test conditions apart, give "
                "each stress a column of numbers, or write conditions like `85 °C/85% RH`."
            )
            table.warn("columns_ignored", message)
        if header.label in unused and _is_stepped(evidence, header):
            stress = f"{header.meaning or header.hint}:{table.reference(header)}"
            message = (
                f"Column {name} changes in steps, and was not read. If specimens aged at these levels, give "
                f"`stress_column={stress}`: life depends on it."
            )
            table.warn("columns_ignored", message)
        elif heads_schedule(header):
            message = (
                f"Column {name} was not read. If it names schedules of changing stress, add them to the "
                f"experiment, and give `schedule_column={table.reference(header)}`: life depends on it."
            )
            table.warn("columns_ignored", message)
        elif _splits(evidence, header):
            entries = table.entries(header)
            message = (
                f"Column {name} splits the data into {len(entries)} groups ({listed(entries, 4)}), which were "
                f"analysed as one. If they differ, read one at a time, as with `{select_words(columns, header)}`."
            )
            if not columns.values and "mode" not in columns.fields and {"subset", "failure"} & header.words:
                message += f" If they are failure modes, give `mode_column={table.reference(header)}`."
            if header.label in unused:
                stress = f"{header.key or 'stress'}:{table.reference(header)}"
                message += f" If it is a stress, give `stress_column={stress}`."
            table.warn("groups_pooled", message)


def _is_stepped(evidence: ColumnEvidence, header: Header) -> bool:
    """Whether a column is headed like a stress that the experiment lacks, and specimens go through its few levels."""
    columns, shape = evidence.columns, evidence.shape
    is_read = {header.meaning, header.hint} & {
        each.meaning or each.hint for each in columns.stresses.values()
    }
    if not (columns.values and is_stress_word(header) and evidence.has_shape) or is_read - {None}:
        return False
    named = columns.fields.get("specimen")
    series = groups_of(evidence.cell, shape.levels(named)) if named else evidence.cell
    return (
        shape.count(header) <= _MOST_GROUPS
        and shape.repeats(header)
        and not decides(series, shape.levels(header))
        and bool(named or columns.spread)
    )


def _is_outcome(evidence: ColumnEvidence, header: Header) -> bool:
    """A verdict, a date, or numbers that were measured: their few values are neither in runs nor equally common."""
    table, shape = evidence.table, evidence.shape
    if table.mostly(table.numbers.is_time, header) or (
        evidence.columns.values and table.holds_verdicts(header)
    ):
        return True
    if not table.mostly(table.numbers.is_number, header):
        return False
    if shape.is_numbering(header):
        return header.hint == "specimen" and not shape.comes_in_runs(header, evidence.cell)
    sizes = np.bincount(shape.levels(header))
    return bool(
        len(sizes) > 2 and sizes.max() > 1.5 * sizes.min() and not shape.comes_in_runs(header, evidence.cell)
    )


def _splits(evidence: ColumnEvidence, header: Header) -> bool:
    columns, shape = evidence.columns, evidence.shape
    keeps_books = (
        header.meaning in ("aside", "date", "status", "replicate", "count", "time")
        and header.key not in CONDITIONS
    )
    if keeps_books or header.hint in ("scatter", "time", "status") or FAILURE_MODES & header.words:
        return False
    codes = shape.codes(header)
    written = columns.table.filled(codes, columns.table.grid.rows[shape.rows], header.index, columns.options)
    if not evidence.has_shape or not 1 < shape.count(header) <= _MOST_GROUPS or not written.all():
        return False
    if _is_outcome(evidence, header):
        return False
    levels, named = shape.levels(header), columns.fields.get("specimen")
    specimens = groups_of(evidence.cell, shape.levels(named)) if named else np.arange(len(shape))
    if 2 * shape.count(header) > distinct(specimens) or not decides(specimens, levels):
        return False
    # A second name for what was read splits nothing.
    read = [
        evidence.cell,
        *(shape.levels(each) for each in (*columns.stresses.values(), *columns.fields.values())),
    ]
    if time := columns.fields.get("time"):
        read += [groups_of(evidence.cell, shape.levels(time))] * evidence.are_shared(time)
        if columns.values and decides(shape.levels(time), levels):
            return False
    return not any(decides(each, levels) and decides(levels, each) for each in read)
