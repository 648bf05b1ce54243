"""The failure modes of lifetimes."""

import numpy as np

from outlast.engine.experiment.data import CENSORED
from outlast.engine.numerics.arrays import Flags, Integers
from outlast.files.faults import quoted
from outlast.files.grid import BLANK
from outlast.files.layout.table import word_of
from outlast.files.parsing.vocabulary import FAILURE_MODES, LIFETIME_WORDS, SURVIVAL
from outlast.files.rows.reader import Reader, rows_in_words


def survivors_by_mode(reader: Reader, unstated: Flags) -> Flags:
    """The rows whose mode says that they did not fail. `unstated` are those of which nothing else says it."""
    header = reader.columns.fields["mode"]
    cells = reader.cells(header)
    survived = reader.each(cells, _says_survived) > 0
    unsure = reader.numbers.is_missing[cells.codes] | (
        (reader.each(cells, _may_say_survived) > 0) & ~survived
    )
    message = (
        "This may be no failure mode. If the specimen did not fail, write `censored` here, or add a status column. "
        f"If all rows failed, leave this column out with `ignore_column={header.label}`."
    )
    if unstated.all():
        reader.refuse(unsure, cells, message, "ambiguous_file", "ignore_column")
    if (survived & unstated).any():
        reader.notes.append(
            f"Censored, as the column of modes says: {rows_in_words(cells.rows[survived & unstated])}."
        )
    return survived & unstated


def modes_of(reader: Reader, status: Integers) -> list[str | None]:
    """What stands beside a survivor is passed over."""
    fields = reader.columns.fields
    for other in reader.columns.free.values():
        if "mode" not in fields and FAILURE_MODES.intersection(other.key.split()):
            message = (
                f"Column {quoted(other.label)} was not read. If it says how each specimen failed, give "
                f"`mode_column={other.label}`: life depends on it."
            )
            reader.warn("columns_ignored", message)
    if not (header := fields.get("mode")):
        return [None] * len(status)
    cells = reader.cells(header)
    # In a download only an empty cell is empty, and `none` may be a name.
    is_download = header.text == "mode" and any(each.text == "time_upper" for each in reader.table.headers)
    named = cells.codes != BLANK if is_download else ~reader.numbers.is_missing[cells.codes]
    failed = status != CENSORED
    if (doubtful := named & ~failed & np.isin(cells.codes, cells.codes[failed])).any():
        reader.notes.append(
            f"A survivor has no mode, so it was passed over in {rows_in_words(cells.rows[doubtful])}."
        )
    names = zip(reader.names(cells), (named & failed).tolist(), strict=True)
    modes = [name if kept else None for name, kept in names]
    reader.warn_of_similar_names(dict.fromkeys(filter(None, modes)), "failure modes")
    return modes


def _says_survived(text: str) -> bool:
    """A single letter names a mode, and so may a short code."""
    word = word_of(text)
    return (len(word) > 2 or word == "ok") and LIFETIME_WORDS.get(word) == "censored"


def _may_say_survived(text: str) -> bool:
    return text == "0" or bool(SURVIVAL.search(word_of(text)))
