"""The columns of a table, as they are taken one by one for fields and stresses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_temperature
from outlast.engine.refusal import suggestion
from outlast.files.download import stress_header
from outlast.files.faults import FileRefusal, listed, quoted
from outlast.files.layout.conditions import Labels
from outlast.files.layout.table import FileTable, find_column
from outlast.files.options import FileOptions, Layout
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.parsing.vocabulary import CHANGES, STRESSES


def pairs(options: FileOptions, parameter: str, known: Iterable[str] | None) -> dict[str, str]:
    """The `stress:setting` entries of a query parameter. A stress's name may itself hold a colon."""
    settings: dict[str, str] = {}
    names = sorted(known or (), key=len, reverse=True)
    for entry in getattr(options, parameter):
        name = next((each for each in names if entry.startswith(f"{each}:")), entry.partition(":")[0])
        setting = entry[len(name) + 1 :].strip()
        if not 0 < len(name) <= 200 or not 0 < len(setting) <= 200 or name in settings:
            message = f"`{parameter}` takes each stress once, then a colon and a value, not {quoted(entry)}."
            raise FileRefusal.at("invalid_file_option", message, field=parameter)
        if known is not None and name not in names:
            message = f"The experiment has no stress {quoted(name)}. {suggestion(name, names)}"
            raise FileRefusal.at("unknown_stress", message, field=parameter)
        settings[name] = setting
    return settings


def stress_tests(name: str, definition: Definition) -> list[Callable[[Header], bool]]:
    """Ways in which a header may name a stress, from the surest to the least sure."""
    family, key = family_of(name, definition), key_of(name)
    return [
        lambda header: header.text == stress_header(name),
        lambda header: bool(key) and key in (header.key, key_of(header.text)),
        lambda header: family is not None and header.meaning == family and not header.weak,
        lambda header: family is not None and header.meaning == family,
        lambda header: family is not None and header.hint == family and not header.words & CHANGES,
    ]


def family_of(name: str, definition: Definition) -> str | None:
    """What the vocabulary calls a stress, unless the experiment has another of that kind."""
    families = {each: _family(each, unit) for each, unit in definition.stresses.items()}
    return families[name] if list(families.values()).count(families[name]) == 1 else None


def _family(name: str, unit: str) -> str | None:
    meaning = "temperature" if is_temperature(unit) else parse_header(0, name).meaning
    return meaning if meaning in STRESSES.values() else None


class Threshold(NamedTuple):
    """As far as it is known while a file is read."""

    value: float
    relative: bool = False
    direction: str | None = None


@dataclass(eq=False)
class Columns:
    table: FileTable
    options: FileOptions
    free: dict[int, Header]
    """The columns that are not yet taken for anything, by position."""
    layout: Layout = "long"
    fields: dict[str, Header] = field(default_factory=dict)
    stresses: dict[str, Header] = field(default_factory=dict)
    spread: list[Header] = field(default_factory=list)
    """The columns of readings in a wide file."""
    times: list[Header] = field(default_factory=list)
    """The column of times for each of `spread`, if they do not share one."""
    quantity: str | None = None
    """The words that head `spread`, if the file has other quantities too."""
    labels: Labels | None = None
    """Conditions in words, for the stresses that have no column."""
    threshold: Threshold | None = None
    time_unit: str | None = None
    """The experiment's, if there is one yet."""
    response: str = ""
    """The key of the response's name."""

    @property
    def values(self) -> list[Header]:
        return self.spread or ([self.fields["value"]] if "value" in self.fields else [])

    @property
    def used(self) -> list[Header]:
        return [*self.fields.values(), *self.stresses.values(), *self.spread, *self.times]

    @property
    def levels(self) -> list[Header]:
        """The columns that give stresses, in numbers or in words."""
        return [*self.stresses.values(), *filter(None, [self.labels.column if self.labels else None])]

    def unused_numbers(self) -> list[Header]:
        """A column of conditions in words, such as `85C`, is none of numbers."""
        free = [each for each in self.free.values() if not (self.labels and each == self.labels.column)]
        return [each for each in free if self.table.mostly(self.table.numbers.is_number, each)]

    def refusal(self, code: str, message: str, parameter: str, header: Header | None = None) -> FileRefusal:
        return FileRefusal.at(
            code, message, self.table.header_row or None, header.label if header else None, parameter
        )

    def missing(self, what: str, parameter: str, otherwise: str = "") -> FileRefusal:
        known = listed([header.text for header in self.table.headers if header.text], 20)
        message = f"No column gives {what}; the headers are {known}. Name it with `{parameter}`{otherwise}."
        return self.refusal("missing_column", message, parameter.partition("=")[0])

    def _only(self, found: list[Header], what: str, parameter: str) -> Header:
        if len(found) > 1:
            answers = {f"{parameter}{self.table.reference(each)}": "" for each in found}
            raise self.table.question(f"Which column holds {what}?", answers)
        return self.free.pop(found[0].index)

    def take_named(self, name: str, parameter: str) -> Header:
        header = find_column(self.table, name, parameter)
        if header.index not in self.free:
            raise self.refusal("invalid_file_option", "Two parameters name this column.", parameter, header)
        return self.free.pop(header.index)

    def headed(self, role: str, among: Iterable[Header]) -> list[Header]:
        """The columns with the surest kind of header for a field that there is."""
        known = [each for each in among if each.meaning == role]
        return (
            [each for each in known if each.text == role]
            or [each for each in known if each.key == key_of(role)]
            or [each for each in known if not each.weak]
            or known
        )

    def take_field(self, role: str, found: list[Header]) -> None:
        if role not in self.fields and found:
            self.fields[role] = self._only(found, f"the {role}", f"{role}_column=")

    def take_stress(self, name: str, found: list[Header]) -> None:
        if name not in self.stresses and found:
            self.stresses[name] = self._only(found, f"the stress {quoted(name)}", f"stress_column={name}:")
