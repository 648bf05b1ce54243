"""What a logger writes when it has no reading."""

import numpy as np

from outlast.engine.experiment.units import is_humidity, is_percent
from outlast.engine.numerics.arrays import Flags, Floats
from outlast.files.faults import quoted, rows_in_words
from outlast.files.grid import BLANK
from outlast.files.parsing.numbers import parse_number
from outlast.files.rows.reader import FileCells, Reader

# Nines, eights, and the ends of 8-bit and 16-bit ranges.
_ERROR_SIZES = [99, 99.9, 99.99, 127, 888.8, 8888, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999]
_ERROR_SIZES += [327.67, 327.68, 3276.7, 3276.8, 32767, 32768, 655.35, 6553.5, 65535]
_LEAST_SURE_SIZE = 300
_OVERFLOW = 1e30
_MOST_HUMIDITY = 110
_ADVICE = "Correct it; or to leave out its rows, so that the levels before them hold, give `missing_code={}`."


def is_coded_missing(reader: Reader, cells: FileCells) -> Flags:
    """By `missing_code`, as text or as a number."""
    texts = {code.casefold() for code in reader.options.missing_code}
    if not texts:
        return np.zeros(len(cells.codes), np.bool_)
    numbers = [np.fmin(number.point, number.comma) for text in texts if (number := parse_number(text))]
    is_text = reader.each(cells, lambda text: text.casefold() in texts) > 0
    return np.asarray(is_text | np.isin(_as_written(reader, cells), numbers))


def refuse_error_values(reader: Reader, name: str, cells: FileCells, is_log: bool) -> None:
    values = _as_written(reader, cells)
    is_word = np.isnan(values) & (cells.codes != BLANK)
    _refuse(reader, is_word, cells, f"is no level of {quoted(name)}")
    is_code = np.isin(np.abs(values), _ERROR_SIZES) | (np.abs(values) > _OVERFLOW)
    others = values[~is_code & ~np.isnan(values)]
    # A furnace may well pass through 999, and a freezer through −99.
    is_far_below = (values < 0) & (0.7 * values < others.min(initial=0))
    is_far_above = values > max(2 * np.abs(others).max(initial=0), _LEAST_SURE_SIZE)
    wrong = is_code & (is_far_below | is_far_above if is_log else is_far_below & (values <= -999))
    unit = reader.definition.stresses[name]
    if is_humidity(name, unit) and is_percent(unit):
        wrong |= (values < 0) | (values > _MOST_HUMIDITY)
    _refuse(reader, wrong, cells, f"looks like a logger's error value, and no level of {quoted(name)}")


def warn_of_spikes(reader: Reader, name: str, levels: Floats) -> None:
    """One wild reading can age a specimen more than all the rest of a log."""
    if len(levels) < 3:
        return
    smooth = np.median([levels[:-2], levels[1:-1], levels[2:]], axis=0)
    jumps = np.abs(levels - np.pad(smooth, 1, mode="edge"))
    if (spikes := np.flatnonzero(jumps > max(np.ptp(smooth), np.abs(smooth).max() / 4))).size:
        worst = spikes[jumps[spikes].argmax()]
        message = (
            f"{quoted(name)} jumps for one row only, as far as {levels[worst]:g}, in "
            f"{rows_in_words(reader.rows[spikes])}. If that is the sensor's fault, correct it or give "
            "`missing_code`: it counts as real."
        )
        reader.warn("suspect_level", message)


def _as_written(reader: Reader, cells: FileCells) -> Floats:
    return np.asarray(
        np.where(
            np.isnan(point := reader.numbers.point[cells.codes]), reader.numbers.comma[cells.codes], point
        )
    )


def _refuse(reader: Reader, wrong: Flags, cells: FileCells, cause: str) -> None:
    if wrong.any():
        code = cells.codes[wrong.argmax()]
        advice = _ADVICE.format(quoted(reader.grid.text(code))[1:-1])
        reader.refuse(cells.codes == code, cells, f"{{}} {cause}. {advice}", parameter="missing_code")
