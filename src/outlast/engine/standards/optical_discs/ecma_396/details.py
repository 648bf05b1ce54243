"""What a record by ECMA-396 holds beyond the common result, and the report that the standard asks for."""

from outlast.engine.experiment.definition import Definition
from outlast.engine.experiment.units import HOURS_PER_UNIT, HOURS_PER_YEAR
from outlast.engine.schemas.results import Result, Section, Table, TableCell
from outlast.engine.standards.optical_discs.details import DiscDetails
from outlast.engine.standards.optical_discs.ecma_396.findings import Conformance
from outlast.engine.standards.optical_discs.ecma_396.standard import (
    MEDIA,
    PLANS,
    STORAGE,
    Media,
    Procedure,
    Storage,
    climate_words,
)

_PROCEDURES = {
    "least_squares": "Least squares",
    "acceleration_factor": "Acceleration factors",
    "maximum_likelihood": "Maximum likelihood (Annex D)",
}


class Ecma396Details(DiscDetails):
    """The standard's three lives, which hold at its storage condition, and all that its report states."""

    standard: str
    """The standard's number."""
    edition: str
    """Its edition."""
    title: str
    """Its title."""
    media: Media
    """The kind of disc."""
    storage: Storage
    """The storage condition's name."""
    storage_condition: dict[str, float]
    """Its stress levels, in the experiment's units."""
    procedure: Procedure
    """The calculation that was made."""
    recording_speed: str | None
    """The speed at which the discs were recorded, if it was given."""
    b50: float | None
    """The time by which half of all discs have failed."""
    b5: float | None
    """The time by which 5% have failed, with the standard's z of 1.64."""
    b5_lower: float | None
    """The standard's 95% lower confidence bound of `b5`."""
    b50_lower: float | None
    """Annex D's 95% lower confidence bound of `b50`; `null` for the other procedures."""
    b5_lower_exact: float | None
    """The exact 95% lower bound of B5 life by least squares, which allows for the test's design."""
    conformance: Conformance
    """The test set against the standard's plan."""

    def sections(self, definition: Definition) -> list[Section]:
        own = [self._statement(), self._lives(definition), *self._conformance_sections()]
        return own + super().sections(definition)

    def _statement(self) -> Section:
        medium, plan = MEDIA[self.media], self.conformance.plan
        cells = "; ".join(climate_words(cell.celsius, cell.humidity) for cell in PLANS[self.storage, plan])
        rows: list[list[TableCell]] = [
            ["Standard", f"{self.standard}, {self.edition}\n{self.title}"],
            ["Media", f"{medium.formats}\nFailed when {medium.measure} is above {medium.limit:g}"],
            ["Storage condition", f"{self.storage.capitalize()}: {climate_words(*STORAGE[self.storage])}"],
            ["Stress plan", f"{plan.capitalize()}\n{cells}"],
            ["Recording speed", self.recording_speed or "Not stated, though the standard requires it"],
            ["Procedure", _PROCEDURES[self.procedure]],
            ["Conforms to the plan", "Yes, as far as the data show" if self.conformance.conforms else "No"],
        ]
        return Section(f"Test report by {self.standard}", table=Table(["Item", "Statement"], rows))

    def _lives(self, definition: Definition) -> Section:
        hours = HOURS_PER_UNIT[definition.time_unit]
        lives = {
            "B50 life": self.b50,
            "B5 life": self.b5,
            "95% lower bound of B5 life": self.b5_lower,
            "95% lower bound of B50 life": self.b50_lower,
            "Exact 95% lower bound of B5 life\nNot part of the standard": self.b5_lower_exact,
        }
        rows: list[list[TableCell]] = [
            [name, f"{life * hours:,.0f}", f"{life * hours / HOURS_PER_YEAR:,.1f}"]
            for name, life in lives.items()
            if life is not None
        ]
        about = (
            f"At {climate_words(*STORAGE[self.storage])}, with a year of 8,760 hours. The exact bound allows "
            "for the number of discs and for how far their cells lie from this condition."
        )
        return Section("Life by the standard", [about], Table(["Figure", "Hours", "Years"], rows))

    def _conformance_sections(self) -> list[Section]:
        found = self.conformance
        breaches: list[list[TableCell]] = [[finding.message] for finding in found.findings]
        verdict = f"The data show {'these breaches' if breaches else 'no breach'} of the {found.plan} plan."
        unknown = Table(["Requirement"], [[item] for item in found.not_checked])
        return [
            Section("Conformance", [verdict], Table(["Finding"], breaches) if breaches else None),
            Section("Not checked", ["The data cannot show these. The lab must vouch for them."], unknown),
        ]


class Ecma396Result(Result):
    """The outcome of an analysis by ECMA-396."""

    details: Ecma396Details
    """The standard's lives, its conformance findings, and each cell's line."""
