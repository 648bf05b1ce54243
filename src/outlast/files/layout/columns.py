"""The columns of a table, as they are taken one by one for fields and stresses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import is_temperature
from outlast.engine.refusal import suggestion
from outlast.files.download import stress_header
from outlast.files.faults import FileRefusal, listed, quoted
from outlast.files.grid import letter
from outlast.files.layout.conditions import Labels
from outlast.files.layout.table import FileTable, find_column
from outlast.files.options import FileOptions, Layout
from outlast.files.parsing.headers import Header, key_of, parse_header
from outlast.files.parsing.vocabulary import STRESSES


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
    ]


def family_of(name: str, definition: Definition) -> str | None:
    """What the vocabulary calls a stress, unless the experiment has another of that kind."""
    families = {each: _family(each, unit) for each, unit in definition.stresses.items()}
    return families[name] if list(families.values()).count(families[name]) == 1 else None


def _family(name: str, unit: str) -> str | None:
    meaning = "temperature" if is_temperature(unit) else parse_header(0, name).meaning
    return meaning if meaning in STRESSES.values() else None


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
    labels: Labels | None = None
    """Conditions in words, for the stresses that have no column."""

    @property
    def values(self) -> list[Header]:
        return self.spread or ([self.fields["value"]] if "value" in self.fields else [])

    @property
    def used(self) -> list[Header]:
        return [*self.fields.values(), *self.stresses.values(), *self.spread]

    def unused_numbers(self) -> list[Header]:
        return [each for each in self.free.values() if self.table.mostly(self.table.numbers.is_number, each)]

    def refusal(self, code: str, message: str, parameter: str, header: Header | None = None) -> FileRefusal:
        return FileRefusal.at(
            code, message, self.table.header_row, header.label if header else None, parameter
        )

    def missing(self, what: str, parameter: str, otherwise: str = "") -> FileRefusal:
        known = listed([header.text for header in self.table.headers if header.text], 20)
        message = f"No column gives {what}; the headers are {known}. Name it with `{parameter}`{otherwise}."
        return self.refusal("missing_column", message, parameter.partition("=")[0])

    def ambiguous(self, what: str, candidates: list[Header], parameter: str) -> FileRefusal:
        labels = [header.label for header in candidates]
        if len(set(labels)) < len(labels):
            labels = [letter(header.index) for header in candidates]
        message = (
            f"Any of the columns {listed(labels)} could be {what}. Choose one: `{parameter}{labels[0]}`."
        )
        return self.refusal("ambiguous_file", message, parameter.partition("=")[0])

    def take_named(self, name: str, parameter: str) -> Header:
        header = find_column(self.table, name, parameter)
        if header.index not in self.free:
            raise self.refusal("invalid_file_option", "Two parameters name this column.", parameter, header)
        return self.free.pop(header.index)

    def take_field(self, role: str, test: Callable[[Header], bool]) -> None:
        if role not in self.fields and (found := list(filter(test, self.free.values()))):
            if len(found) > 1:
                raise self.ambiguous(f"the {role}", found, f"{role}_column=")
            self.fields[role] = self.free.pop(found[0].index)

    def take_stress(self, name: str, test: Callable[[Header], bool]) -> None:
        if name not in self.stresses and (found := list(filter(test, self.free.values()))):
            if len(found) > 1:
                raise self.ambiguous(f"the stress {quoted(name)}", found, f"stress_column={name}:")
            self.stresses[name] = self.free.pop(found[0].index)
