"""Which of a file's columns and words are stresses, for a file that has no experiment yet."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from outlast.files.faults import FileRefusal, listed, quoted, shown
from outlast.files.layout.conditions import Labels, find_labels, row_labels
from outlast.files.layout.shape import TableShape, decides, distinct, drift, groups_of
from outlast.files.layout.table import FileTable, find_column
from outlast.files.options import FileOptions
from outlast.files.parsing import units
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.parsing.levels import level_in, levels_in
from outlast.files.parsing.numbers import parse_number
from outlast.files.parsing.time_headers import time_header
from outlast.files.parsing.vocabulary import CHANGES, FILLERS, MAYBE_COUNTS, STRESSES
from outlast.files.roles.columns import Columns, pairs
from outlast.files.roles.evidence import ColumnEvidence, is_stress_word
from outlast.files.roles.interpretation import Interpretation
from outlast.files.roles.modes_and_entry import heads_entry, heads_mode

_MOST_STRESSES = 50
_MOST_COLUMNS = 500
_UNITS = {
    "voltage": ("V",),
    "current": ("A",),
    "load": ("N", "g"),
    "pressure": ("Pa", "bar"),
    "stress": ("Pa",),
}
_CLIMATE = ("temperature", "humidity")


def stress_meant(written: str, names: Sequence[str]) -> str | None:
    """A stress may be called as a header might call it: `Temp`, `RH`, `gate_bias`."""
    header = parse_header(0, written)
    return next((each for each in (written, header.key, header.meaning) if each and each in names), None)


def _has_unit_of(header: Header, family: str | None) -> bool:
    symbol = units.symbol_of(header.unit or header.key.rpartition(" ")[2])
    return symbol is not None and symbol.endswith(_UNITS.get(family or "", ()))


def named_columns(table: FileTable, options: FileOptions) -> dict[Header, str]:
    """Each with the parameter that names it for a field, or to be ignored."""
    return {
        find_column(table, name, parameter): parameter
        for parameter, names in options.model_dump(exclude_none=True).items()
        if parameter.endswith("_column") and parameter != "stress_column"
        for name in ([names] if isinstance(names, str) else names)
    }


class StressProposal:
    """First those that are certain, whatever the file holds; then, with `add_the_rest`, those left over."""

    def __init__(
        self,
        table: FileTable,
        options: FileOptions,
        asked: Sequence[str] | None,
        scheduled: Mapping[str, str | None],
    ) -> None:
        """`scheduled` are the stresses that schedules give, with their units."""
        self.scheduled = scheduled
        self.table, self._options, self.asked, self.shape = table, options, asked, TableShape(table)
        self.pinned: dict[str, Header] = {}
        """Those whose columns an upload would not find by their names."""
        self.likely: dict[str, list[Header]] = {}
        """The columns that each name in the use condition fits, where it fits several."""
        self.sources: dict[str, Header | None] = dict.fromkeys(pairs(options, "stress", None))
        """Each stress's name, and the header that gives its unit."""
        for name, column in pairs(options, "stress_column", None).items():
            self.sources[name] = find_column(table, column, "stress_column")
        named = named_columns(table, options)
        # A column of names may give conditions too.
        unread = {
            each for each, parameter in named.items() if parameter not in ("specimen_column", "batch_column")
        }
        free = [
            each
            for each in table.headers
            if each.text and each not in unread and each not in self.sources.values()
        ]
        labels = find_labels(table, free, self._unmatched())
        self.numeric = [
            each
            for each in free[:_MOST_COLUMNS]
            if not (each in named or (labels and labels.stand_in(each)) or time_header(each))
            and not (heads_entry(each) or (heads_mode(each) and each.key != "mode"))
            and table.mostly(table.numbers.is_number, each)
        ]
        self._add_climate(labels)
        for label in row_labels(table, 0).values() if table.headers[0].meaning == "time" else ():
            if label.meaning in STRESSES.values():
                self.sources.setdefault(str(label.meaning), label)
        if labels:
            self._add_from_words(labels)
        for name in scheduled:
            if not stress_meant(name, list(self.sources)):
                self._add_asked(name)
                self.sources.setdefault(name, None)
        for name in self._unmatched():
            self._add_asked(name)
        for name in self._unmatched():
            if labels and all(levels := [level_in(text, name, None) for text in labels.texts.values()]):
                self.sources[shown(name, 100)] = Header(-1, name, name, levels[0] and levels[0].unit)

    def _unmatched(self) -> list[str]:
        return [name for name in self.asked or () if not stress_meant(name, list(self.sources))]

    def _asked_columns(self) -> list[Header]:
        """Those that the names in the use condition have found so far."""
        found = (self.sources.get(stress_meant(name, list(self.sources)) or "") for name in self.asked or ())
        return list(filter(None, found))

    def _left(self) -> list[Header]:
        return [each for each in self.numeric if each not in self.sources.values()]

    def _add_climate(self, labels: Labels | None) -> None:
        """Beside the level that was set, a logged one that wanders is no second stress."""
        count = self.shape.count
        for family in _CLIMATE:
            found = [each for each in self.numeric if each.meaning == family]
            found = found or [
                each for each in self.numeric if each.hint == family and not each.words & CHANGES
            ]
            if labels and family in labels.stresses():
                found = [each for each in found if not labels.outweigh(self.table, each)]
            # `Arrhenius(DegreesC)` is made from `DegreesC`.
            sure = [each for each in found if each.meaning and not each.weak]
            steady = [
                each
                for each in found
                if self._is_level(each)
                and (each in sure or not any(self.shape.go_together(each, other) for other in sure))
            ]
            fewest = [
                each
                for each in steady
                if all(1 < count(each) <= count(other) / 2 for other in steady if other != each)
            ]
            # Under `Tg (°C)` stand readings, and under `Tj (°C)` each specimen's own level.
            own = [each for each in found if each.meaning and (not each.weak or self._describes(each))]
            chosen = fewest or steady or [each for each in own if not self._is_reading(each, family)]
            self._add(chosen)
            if len(chosen) < len(found):
                self.pinned |= {name: each for name, each in self.sources.items() if each in chosen and each}

    def _is_reading(self, header: Header, family: str) -> bool:
        """A bearing's temperature or a biscuit's humidity drifts with time, and has no level in use."""
        times = [each for each in self.table.headers if each.meaning == "time"]
        if self.asked is None or any(stress_meant(name, [family]) for name in self.asked) or not times:
            return False
        shape = self.shape
        return abs(drift(shape.times(times[0]), shape.values(header), np.zeros(len(shape), np.int64))) > 0.5

    def _describes(self, header: Header) -> bool:
        """Whether a column keeps to one value for each specimen, as far as that can be seen."""
        shape = self.shape
        if specimen := next((each for each in self.table.headers if each.meaning == "specimen"), None):
            return decides(shape.levels(specimen), shape.levels(header))
        return not any(each.meaning == "time" and shape.repeats(each) for each in self.table.headers)

    def _add(self, headers: list[Header]) -> None:
        meanings = Counter(each.meaning for each in headers)
        for header in headers:
            twins = header.meaning is None or meanings[header.meaning] > 1 or header.meaning in self.sources
            if self.sources.get(header.meaning or "", header) is None:
                twins = False
            self.sources.setdefault(
                shown(header.key) or header.label if twins else str(header.meaning), header
            )

    def _is_level(self, header: Header, specimen: Header | None = None) -> bool:
        """Whether a column has a few levels, of which each specimen keeps to one."""
        shape, headers = self.shape, self.table.headers
        specimen = specimen or next((each for each in headers if each.meaning == "specimen"), None)
        is_flag = set(self.table.words(header)) == {"0", "1"}
        if is_flag or not (shape.repeats(header) or shape.count(header) == 1):
            return False
        if specimen is None or not shape.repeats(specimen):
            return True
        if (self._options.has_steps or self._options.schedule) and is_stress_word(header):
            return True
        namers = [specimen, *(each for each in headers if each.meaning == "specimen" and shape.repeats(each))]
        if any(decides(shape.levels(each), shape.levels(header)) for each in namers):
            return True
        # Names may start again at each level, which then tells apart their readings at one time.
        times = [shape.levels(each) for each in headers if "time" in (each.meaning, each.hint)][:1]
        names = shape.levels(specimen)
        tells_apart = distinct(names, *times, shape.levels(header)) >= 1.3 * distinct(names, *times)
        return tells_apart and 4 * shape.count(header) <= len(shape)

    def _add_from_words(self, labels: Labels) -> None:
        """Those that have no column. Each gets a header that stands in for one, to give its unit."""
        known = {header.meaning or header.hint for header in self.sources.values() if header}
        known |= {each.meaning for each in self.numeric if not each.weak}
        stated = {at: text for at, text in labels.texts.items() if levels_in(text)}
        whole = Labels(labels.place, stated).stresses() if stated else {}
        if partly := {name for text in stated.values() for name in levels_in(text)} - whole.keys() - known:
            message = (
                f"Only some conditions give a level of {listed(sorted(partly))}, so it is not a stress here."
            )
            self.table.warn("columns_ignored", message)
        for name, level in whole.items():
            if name not in known:
                self.sources[name] = Header(-1, name, name, level.unit, name)

    def _add_asked(self, name: str) -> None:
        """A name in the use condition, for the column whose header has that meaning or those words."""
        asked = parse_header(0, name)
        words = set(asked.key.split()) - FILLERS or set(asked.key.split())
        family = asked.meaning or asked.hint
        pool = [*self._left(), *(each for each in self.sources.values() if each and each.index >= 0)]
        taken = self._asked_columns()
        pool = [each for each in pool if each not in taken]
        tests: list[Callable[[Header], bool]] = [
            lambda each: (
                asked.key in (each.key, key_of(each.text))
                or name.casefold().replace("_", "") == each.key.replace(" ", "")
            ),
            lambda each: family in STRESSES.values() and family in (each.meaning, each.hint),
            lambda each: bool(words) and words <= each.words,
            lambda each: _has_unit_of(each, family) and self._is_level(each),
            lambda each: (
                bool(words & set(each.key.split()))
                and "time" not in (each.meaning, each.hint)
                and self._is_level(each)
            ),
        ]
        for test in tests:
            found = list(filter(test, pool))
            if len(found := [each for each in found if self._is_level(each)] or found) == 1:
                self._name(name, found[0])
                return
            self.likely.setdefault(name, []).extend(found)

    def _name(self, name: str, header: Header) -> None:
        self.sources = {each: source for each, source in self.sources.items() if source != header}
        self.pinned = {each: source for each, source in self.pinned.items() if source != header}
        self.sources[shown(name, 100)] = self.pinned[shown(name, 100)] = header

    def add_the_rest(self, columns: Columns, way: Interpretation) -> None:
        """Of the columns for which an interpretation has no other use."""
        used = {way.time, way.specimen, *way.values, *way.times}
        left = [each for each in self._left() if each not in used and each.index in columns.free]
        followed = way.specimen if way.specimen and self.shape.repeats(way.specimen) else None
        levels = [each for each in left if self._is_level(each, way.specimen)]
        evidence = ColumnEvidence(columns)
        if followed and way.time and way.layout == "long" and evidence.follows(followed, way.time):
            # The series are known, so a column that changes along them is another quantity.
            named = [
                followed,
                *filter(None, [columns.fields.get("batch")]),
                *columns.headed("batch", columns.free.values()),
            ]
            series = groups_of(evidence.cell, *map(self.shape.levels, named))
            levels = [each for each in levels if each.meaning or decides(series, self.shape.levels(each))]
        ends_lives = not way.values and way.time is not None and bool({"failure", "ttf"} & way.time.words)
        # A level that was measured for each specimen may only describe it, so it must be asked for.
        measured = not way.values and (ends_lives or self.asked is None)
        known = [each for each in left if each.meaning in STRESSES.values() and each.meaning not in _CLIMATE]
        known = [each for each in known if not self._is_multiple(each)]
        steady = {each.meaning for each in known if each in levels}
        self._add([each for each in known if each in levels or (measured and each.meaning not in steady)])
        unknown = [
            each
            for each in levels
            if each.meaning is None
            and each.hint in (None, *_CLIMATE)
            and (each.unit or not self._is_derived(each, way))
        ]
        unknown = [
            each
            for each in unknown
            if self.shape.count(each) > 1 and each.key and (each.unit or each.key not in MAYBE_COUNTS)
        ]
        self._match_the_last(
            unknown + [each for each in left if is_stress_word(each) and each not in unknown]
        )
        self._ask_for_the_unmatched(unknown)
        for header in unknown:
            describes = (
                followed
                and self.shape.count(header) >= self.shape.count(followed)
                and decides(self.shape.levels(followed), self.shape.levels(header))
            ) or (way.layout == "wide_by_time" and not self.shape.comes_in_runs(header, evidence.cell))
            wanted = followed or (self.asked is None and header.unit)
            if (
                wanted
                and not describes
                and not self.shape.is_numbering(header)
                and header not in self.sources.values()
            ):
                self.sources.setdefault(shown(header.key), header)
        if len(self.sources) > _MOST_STRESSES:
            message = f"{len(self.sources)} columns look like stresses. Leave some out with `ignore_column`."
            raise FileRefusal.at("ambiguous_file", message, self.table.header_row, field="ignore_column")

    def _ask_for_the_unmatched(self, unknown: list[Header]) -> None:
        for name in self._unmatched():
            columns = [*self.likely.get(name, []), *unknown]
            if free := [each for each in columns if each not in self.sources.values()][:6]:
                answers = {
                    f"stress_column={shown(name, 100)}:{self.table.reference(each)}": "" for each in free
                }
                raise self.table.question(f"Which column holds the stress {quoted(name)}?", answers)

    def _is_multiple(self, header: Header) -> bool:
        """Of a stress that was asked for, as a pipe's pressure is of its hoop stress."""
        with np.errstate(all="ignore"):
            return any(
                self.shape.count(each) > 2
                and np.allclose(
                    ratio := self.shape.values(header) / self.shape.values(each), ratio[0], rtol=0.01
                )
                for each in self._asked_columns()
                if each in self.numeric
            )

    def _is_derived(self, header: Header, way: Interpretation) -> bool:
        """Such as 1/T beside T."""
        others = [each for each in (*self.sources.values(), way.time) if each in self.table.headers and each]
        return any(self.shape.repeats(each) and self.shape.go_together(each, header) for each in others)

    def _match_the_last(self, candidates: list[Header]) -> None:
        """One name that fits no header, and one column of levels that has no name, belong together."""
        asked = {stress_meant(name, list(self.sources)) for name in self.asked or ()}
        unasked = [
            each
            for name, each in self.sources.items()
            if name not in asked and each in self.numeric and each and each.meaning not in _CLIMATE
        ]
        candidates = [each for each in dict.fromkeys(candidates + unasked) if self.shape.count(each) > 1]
        candidates = [each for each in candidates if each in unasked or each not in self.sources.values()]
        if len(names := self._unmatched()) != 1 or len(candidates) != 1:
            return
        header, family = candidates[0], parse_header(0, names[0]).meaning
        if family in _CLIMATE and (
            header.meaning
            or self.shape.is_numbering(header)
            or (
                header.unit
                and not units.convert_level(1, header.unit, "kelvin" if family == "temperature" else "%")
            )
        ):
            return
        self._name(names[0], header)
        self.table.warn(
            "columns_assumed", f"Column {quoted(header.label)} was taken for the stress {quoted(names[0])}."
        )

    def options(self) -> FileOptions:
        given = pairs(self._options, "stress_column", None)
        named = [
            f"{name}:{self.table.reference(each)}" for name, each in self.pinned.items() if name not in given
        ]
        return self._options.model_copy(update={"stress_column": self._options.stress_column + named})

    def units(self, warn: Callable[[str, str], None] = lambda code, message: None) -> dict[str, str]:
        return {name: self._unit(name, header, warn) for name, header in self.sources.items()}

    def _unit(self, name: str, header: Header | None, warn: Callable[[str, str], None]) -> str:
        table, options = self.table, self._options
        constant = parse_number(pairs(options, "stress", None).get(name, ""))
        written = pairs(options, "stress_unit", None).get(name) or (constant and constant.unit)
        if header and not written:
            rows = [at for at, label in row_labels(table, 0).items() if label == header]
            cells = table.column(header) if header in table.headers else table.grid.codes[rows]
            written = header.unit or table.numbers.units[table.numbers.unit[cells].max(initial=0)]
            written = written or (units.symbol_of(header.key) if len(header.key) > 3 else None)
        family = parse_header(0, name).meaning or (header and header.meaning)
        if any(word.startswith("temp") for word in key_of(name).split()):
            family = "temperature"
        # A schedule in kelvin does not say that a column of bare temperatures is.
        if not written and not (header and family == "temperature"):
            written = self.scheduled.get(name)
        # A swing of 100 K is no temperature of 100 K.
        if {"delta", "δt", "dt", "swing", "range", "rise"} & {
            *key_of(name).split(),
            *(header.words if header else ()),
        }:
            return shown(written or "units", 100)
        if (
            written
            and (temperature := units.temperature_unit(written))
            and (family == "temperature" or written[1:])
        ):
            return temperature
        if family == "humidity" or (written and units.share_unit(written)):
            return "percent"
        if family == "temperature":
            levels = self.shape.values(header) if header in table.headers and header else np.zeros(1)
            if np.allclose(levels % 1, 0.15) and levels.min(initial=np.inf) > 273:
                warn(
                    "unit_assumed",
                    f"The file gives no unit for {quoted(name)}. Its levels end in .15, so it was read as K.",
                )
                return "kelvin"
            message = (
                f"The file gives no unit for {quoted(name)}, so it was read as °C. "
                f"Otherwise give it, as in `stress_unit={shown(name)}:kelvin`."
            )
            warn("unit_assumed", message)
            return "celsius"
        return shown(written or "units", 100)
