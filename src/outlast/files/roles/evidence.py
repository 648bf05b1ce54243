"""How strongly a table speaks for each column's role: by its header, its data, and the threshold.

Scores are points that add up. `LEAD` points are one clear sign, such as readings that drift with time, and
an interpretation must be that far ahead of all others to be taken without a question. The points are a
judgement, and no probabilities. Tables of a few rows have no shape, so that only their headers count.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.files.layout.shape import LEAST_ROWS, TableShape, decides, distinct, drift, groups_of
from outlast.files.layout.table import FileTable
from outlast.files.parsing import units, vocabulary
from outlast.files.parsing.headers import Header
from outlast.files.parsing.levels import without_levels
from outlast.files.parsing.time_headers import as_time, hours_of
from outlast.files.roles.columns import Columns

LEAD = 2.0
STRONG = 2 * LEAD
_SIGNIFICANT = 2.5
"""In standard errors of a rank correlation."""
_NEARLY_ALL = 0.9
_MOST_CODES = 12
_MOST_COLUMNS = 200


def holds_statuses(table: FileTable, header: Header) -> bool:
    """Whether a column spells out failed and censored, or marks only the survivors, whatever its header."""
    words = table.words(header)
    if words and set(words) <= {"yes", "no", "true", "false"}:
        return header.key in vocabulary.YES_MEANS
    if not table.holds_verdicts(header):
        return False
    if len(words) == 1:
        if table.column(header).all():
            return (
                header.meaning == "value"
                and len(words[0]) > 2
                and vocabulary.LIFETIME_WORDS[words[0]] == "failed"
            )
        return bool(vocabulary.SURVIVAL.search(words[0]))
    return max(map(len, words)) > 2 or "status" in (header.meaning, header.hint)


def is_stress_word(header: Header) -> bool:
    return (header.meaning or header.hint) in vocabulary.STRESSES.values()


class ColumnEvidence:
    def __init__(self, columns: Columns) -> None:
        self.columns, self.table, self.shape = columns, columns.table, TableShape(columns.table)
        self.has_shape = len(self.shape) >= LEAST_ROWS
        labels = columns.labels
        given = (*columns.levels, columns.fields.get("schedule"))
        keys = [self.shape.levels(each) for each in given if each]
        if labels and labels.place == "blocks":
            keys.append(np.searchsorted(list(labels.texts), self.shape.rows))
        self.cell: Integers = groups_of(np.zeros(len(self.shape)), *keys)
        self.follows, self.for_value = cache(self._follows), cache(self._for_value)

    def for_time(self, header: Header) -> float:
        """Beside other columns that may hold the time of readings."""
        timed, score = as_time(header), 0.0
        if header.meaning == "time" or header.hint == "time":
            known = units.time_unit(timed.unit or "") or timed.counts_use
            score = LEAD + (1 if known else -STRONG if timed.unit else 0)
        else:
            score = -LEAD * units.is_unit(header.unit or "")
        if len(self.shape) < 4 or self.table.mostly(self.table.numbers.is_time, header):
            return score
        times = self.shape.times(header)
        if self.shape.count(header) == 1 or (times < 0).any():
            return score - STRONG
        planned = self.are_shared(header) or not np.nansum(times % 1)
        return score + LEAD * planned + (header.index == 0 and self._rise(header)) * LEAD

    def are_shared(self, time: Header) -> bool:
        """Whether rows share a few times, as planned readings do, and failures do not."""
        return self.has_shape and self.shape.count(time) > 1 and self.shape.repeats(time)

    def _rise(self, time: Header, specimen: Header | None = None) -> bool:
        """Whether the times go up from row to row, but where another series starts."""
        series = groups_of(self.cell, self.shape.levels(specimen)) if specimen else self.cell
        order = np.argsort(series, kind="stable")
        steps = np.diff(self.shape.times(time)[order])[np.diff(series[order]) == 0]
        steps = steps[np.isfinite(steps)]
        return bool(steps.size and np.mean(steps > 0) >= 0.75)

    def is_planned(self, time: Header) -> bool:
        return len(self.shape) > 3 and (self.are_shared(time) or self._rise(time))

    def _follows(self, header: Header, time: Header) -> bool:
        """Whether a column names things that are each read once at several times."""
        shape, free = self.shape, self.columns.free.values()
        keys = [shape.levels(header), shape.levels(time)]
        if shape.count(header) > 1:
            apart = [each for each in free if each.meaning in ("replicate", "batch") and each != header]
            # Replicates on a sheet that is called `60 °C` are not of one specimen.
            is_condition = not any(without_levels(each).strip() for each in shape.entries(header))
            apart = apart if header.meaning or (header.hint and not is_condition) else []
            apart += [self.columns.fields["batch"]] if "batch" in self.columns.fields else []
            keys += [self.cell, *map(shape.levels, apart)]
        return shape.repeats(header) and distinct(*keys) >= _NEARLY_ALL * len(shape)

    def is_unique(self, specimen: Header, time: Header) -> bool:
        """Whether nearly each reading has a name and a time of its own."""
        return not self.shape.repeats(specimen) or self.follows(specimen, time)

    def for_specimen(self, header: Header, time: Header) -> float | None:
        """None if the column cannot name the specimens."""
        shape, headed = self.shape, header.meaning == "specimen"
        score = (
            (2.0 if header.weak else 3.0)
            if headed
            else float(header.hint == "specimen" or header.meaning == "batch")
        )
        if self.follows(header, time):
            score += LEAD * (
                header.index == 0 and not header.meaning and not self.table.holds_numbers(header)
            )
            # `40A, 40B` are names.
            is_figure = distinct(self.table.numbers.unit[shape.codes(header)]) == 1
            is_figure &= self.table.holds_numbers(header) and not (score or header.meaning == "aside")
            return None if is_figure and not shape.is_numbering(header) else score + STRONG
        if shape.count(header) == len(shape):
            return score + 0.5 if headed else None
        return score - 1 if headed or (header.meaning == "batch" and shape.count(header) > 1) else None

    def _for_value(self, header: Header, time: Header, specimen: Header | None) -> float:
        score = 1.5 * (header.meaning == "value" and not header.weak) - 0.5 * is_stress_word(header)
        score -= 1.5 * (header.hint in ("time", "temperature", "humidity", "specimen", "count"))
        score -= STRONG * header.is_transformed + LEAD * (
            header.key in vocabulary.SUMMARIES - vocabulary.MEANS - {"total"}
        )
        if len(self.shape) < 4 or (not self.has_shape and self.shape.count(header) == 1):
            return score - STRONG * (
                len(self.shape) > 2 and self.shape.count(header) == 1 and is_stress_word(header)
            )
        shape, levels = self.shape, self.shape.levels(header)
        followed = specimen is not None and shape.repeats(specimen)
        series = groups_of(self.cell, shape.levels(specimen)) if specimen and followed else self.cell
        fixed = decides(series, levels) and 2 * distinct(series) <= len(shape)
        derived = self.are_shared(time) and decides(shape.levels(time), levels)
        designed = not self.are_shared(time) and shape.comes_in_runs(header, self.cell)
        fixed = fixed or shape.counts_rows(header) or shape.counts_rows(header, series)
        if self.has_shape and (fixed or derived or designed):
            return score - (STRONG + LEAD if fixed else LEAD if derived else STRONG)
        return score + self._for_drift(shape.times(time), shape.values(header), series)

    def _for_drift(self, time: Floats, value: Floats, series: Integers) -> float:
        """Readings drift, and have come a fair part of the way to the threshold."""
        known = np.isfinite(time) & np.isfinite(value)
        trend = drift(time, value, series)
        if abs(trend) < 0.8 and abs(trend) * np.sqrt(max(known.sum() - distinct(series), 0)) < _SIGNIFICANT:
            return 0.0
        if (threshold := self.columns.threshold) is None:
            return LEAD + 0.5
        start, limit = self._start_and_limit(time, value)
        with np.errstate(all="ignore"):
            end = np.quantile(value[known], 0.95 if trend > 0 else 0.05)
            share = (end - start) / (limit - start)
        # Whatever falls has come some way towards a threshold that, in its unit, is next to nothing.
        is_remote = not threshold.relative and trend < 0 < 10 * limit < end
        if not 0 < share < np.inf or is_remote or threshold.direction == ("below" if trend > 0 else "above"):
            return 0.5
        if threshold.relative:
            # Any quantity may lose a fifth, so how far it has come only puts the answers in order.
            return float(STRONG + 1.5 * min(share, 1) - 0.5 / (1 + share))
        # From a third of the way to three times as far is what a test is planned for.
        score = max(3 - 3 * max(abs(np.log10(share)) - 0.5, 0), -LEAD)
        # Few quantities reach a given number by chance. One that starts at 100% was made to be compared with it.
        is_share = bool(np.isclose(start, (1, 100), rtol=0.01).any()) and limit < start
        return float(
            LEAD + 0.5 + score + LEAD * (is_share or np.interp(share, (0.5, 0.9, 3, 10), (0, 1, 1, 0)))
        )

    def _start_and_limit(self, time: Floats, value: Floats) -> tuple[float, float]:
        """The typical first reading, and the threshold in the unit of the readings."""
        known, threshold = np.isfinite(time) & np.isfinite(value), self.columns.threshold
        start = float(np.median(value[known][time[known] == time[known].min()])) if known.any() else np.nan
        return start, threshold.value * (start if threshold.relative else 1) if threshold else np.nan

    def equivalents(self, header: Header, among: list[Header], time: Header) -> list[Header]:
        """The columns that keep within a twentieth of its way to the threshold, with the one to read first.

        Of those in the first one's unit, such as the charge that went in and came out, that is the nearest to failure.
        """
        if len(among) < 2 or not (self.has_shape and self.columns.threshold):
            return [header]
        values = {each: self.shape.values(each) for each in among}
        ends = {each: self._start_and_limit(self.shape.times(time), values[each]) for each in among}
        with np.errstate(all="ignore"):
            left = {each: (limit - values[each]) / (limit - start) for each, (start, limit) in ends.items()}
        alike = [
            each
            for each in among
            if each == header or np.mean(np.abs(left[each] - left[header]) < 0.05) > 0.9
        ]
        side = np.sign(ends[header][1] - ends[header][0])
        return sorted(alike, key=lambda each: (each.unit != alike[0].unit, -side * ends[each][0]))

    def for_values_by_time(self, values: Sequence[Header]) -> float:
        """Of columns that hold the readings of successive times."""
        block = np.array([self.shape.values(each) for each in sorted(values[:50], key=hours_of)])
        time, row = np.indices(block.shape)
        return self._for_drift(time.ravel().astype(np.float64), block.ravel(), row.ravel())

    def are_alike(self, first: Sequence[Header], second: Sequence[Header]) -> bool:
        """Whether two sets of columns may hold one quantity."""
        one, other = (
            np.concatenate([self.shape.values(each) for each in part[:20]]) for part in (first, second)
        )
        one, other = one[np.isfinite(one)], other[np.isfinite(other)]
        if not one.size or not other.size or (one.min() <= other.max() and other.min() <= one.max()):
            return True
        with np.errstate(all="ignore"):
            return bool(2 / 3 < np.median(one) / np.median(other) < 1.5)

    def for_readings(self, time: Header, specimen: Header | None) -> float:
        """Rather than lifetimes."""
        if (
            specimen
            and self.shape.repeats(specimen)
            and (
                self.are_shared(time)
                or (specimen.meaning == "specimen" and (not specimen.weak or self._rise(time, specimen)))
            )
        ):
            return 2 * STRONG
        if self.are_shared(time):
            return 2 * LEAD + 0.5
        return LEAD - (STRONG if len(self.shape) > 3 and not self._rise(time) else 0)

    def for_lifetimes(self, time: Header) -> float:
        """Rather than readings, and beside other columns that may hold them."""
        table, shape = self.table, self.shape
        others = [each for each in self.columns.free.values() if each != time]
        flagged = [
            each for each in others if "status" in (each.meaning, each.hint) and len(table.words(each)) <= 2
        ]
        score = (STRONG + 0.5) * any(
            holds_statuses(table, each)
            or each in flagged
            or any(map(vocabulary.SURVIVAL.search, table.words(each)))
            or self.marks_the_longest(each, time) is not None
            for each in others[:_MOST_COLUMNS]
        )
        ends = any(each.meaning in ("time_upper", "lower") for each in (time, *others))
        score = max(score, (STRONG + 0.5) * ends) + LEAD * time.is_life_symbol
        score += (STRONG + 0.5) * bool(vocabulary.FAILURE_WORDS & time.words)
        score += (STRONG + 0.5) * any(each.key in ("failures", "suspensions") for each in others)
        score += STRONG * any(self.counts_failures(each, time) for each in others)
        score += (STRONG + 0.5) * bool({"mode", "entry"} & self.columns.fields.keys())
        score += LEAD * any(is_stress_word(each) and shape.comes_in_runs(each, self.cell) for each in others)
        if self.has_shape:
            # No test has specimens that fail before it starts, or that all fail at once.
            is_end = time.meaning not in ("lower", "start") and not any(
                e.meaning == "time_upper" for e in others
            )
            score -= STRONG * (is_end and np.count_nonzero(shape.values(time) == 0) > 0)
            score -= LEAD * (shape.count(time) == 1)
            score += (LEAD + 0.5) * (not self.is_planned(time))
        return float(score)

    def counts_failures(self, header: Header, time: Header) -> bool:
        """Whether a column says how many failed by each of a few read-points, where it was none at some."""
        if not ({"failures", "failed", "fails", "rejects"} & header.words and self.is_planned(time)):
            return False
        values = self.shape.values(header)
        return bool(not (values % 1).any() and values.min() == 0 and values.max() > 1)

    def marks_the_longest(self, header: Header, time: Header) -> int | None:
        """The entry, in any language, that stands beside just those rows that share a cell's longest time."""
        shape, is_remark = self.shape, header.meaning == "value" and not self.table.holds_numbers(header)
        if (header.meaning and not is_remark) or header.unit or is_stress_word(header) or not self.has_shape:
            return None
        codes, times = shape.codes(header), np.nan_to_num(shape.values(time))
        if not 1 < len(entries := np.unique(codes)) <= _MOST_CODES:
            return None
        if self.table.numbers.bound[shape.codes(time)].any():
            return None
        longest = np.zeros(self.cell.max() + 1)
        np.maximum.at(longest, self.cell, times)
        for entry in entries.tolist():
            own = codes == entry
            # Chance puts one row of a cell at its longest time, but not two at the same.
            tied = distinct(times[own]) < own.sum() and not np.isin(times[~own], times[own]).any()
            if tied and (times == longest[self.cell])[own].all():
                return int(entry)
        return None
