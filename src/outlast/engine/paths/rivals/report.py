"""What a record and a report say of the rival models."""

from outlast.engine.experiment.definition import Definition
from outlast.engine.paths.model.request import PathModel
from outlast.engine.schemas.base import Added, Output
from outlast.engine.schemas.results import CellPlace, LifeEstimate, Section, Table, TableCell
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.wording import (
    capitalised,
    condition_words,
    duration,
    estimate_words,
    number,
    place_words,
    quantile_words,
)

_NOTABLE_WEIGHT = 0.025
"""A lighter rival cannot move a 95% limit on its own."""
AGREEMENT = 1.25
"""Lives within this factor are not worth more testing."""


class Rival(Output):
    """One model that the readings do not rule out."""

    model: PathModel
    """The model."""
    weight: float
    """Its share in limits that allow for the choice of model. The weights add up to 1."""
    life: list[LifeEstimate]
    """Life if this model is right. Its limits are as requested for the leader, else Wald's; none under a schedule."""


class RivalReading(Output):
    """What one rival expects to be read."""

    rival: int
    """Its position in `rivals`, from 0."""
    value: float
    """The typical reading that it predicts."""


class DecidingReading(CellPlace):
    """The earliest further reading that would tell apart the rivals with the shortest and the longest life."""

    new_cell: bool
    """Whether this is a new cell, and not a tested one that ages on."""
    time: float
    """The specimens' age at the reading."""
    specimens: int
    """How many would have to be read."""
    shortest: RivalReading
    """The prediction of the rival with the shortest life."""
    longest: RivalReading
    """That of the rival with the longest."""


class RivalDetails(Output):
    """The fields of `details` for a model that was chosen from the data."""

    rivals: Added[list[Rival]] = []
    """The leading model, and then the others with weight to speak of. Empty for a named model."""
    deciding_reading: Added[DecidingReading | None] = None
    """`null` if the rivals agree, or if no reading within ten times the test's length tells them apart."""
    checking_cell: Added[dict[str, float] | None] = None
    """A cell halfway to the first condition asked about, to check the stress relation that all rivals share."""

    def rival_sections(self, definition: Definition) -> list[Section]:
        if not self.rivals:
            return []
        rows: list[list[TableCell]] = [
            [
                capitalised(each.model.words),
                ", ".join(each.model.random or ["none"]),
                f"{100 * each.weight:.1f}%",
            ]
            for each in self.rivals
        ]
        columns = ["Model", "Random", "Weight"]
        if headlines := [each.life[0].middle_quantile for each in self.rivals if each.life[0].quantiles]:
            columns.append(f"{capitalised(quantile_words(headlines[0].p))} ({definition.time_unit})")
            rows = [[*row, estimate_words(each)] for row, each in zip(rows, headlines, strict=True)]
        words = (
            f"The readings do not rule out these models. Each life is {place_words(self.rivals[0].life[0], definition)}"
            ", with the limits that hold if that model is right. The first model gives the estimates of this report."
        )
        return [Section("Rival models", [words, *self._advice(definition)], Table(columns, rows))]

    def _advice(self, definition: Definition) -> list[str]:
        advice = []
        if reading := self.deciding_reading:
            place, time = place_words(reading, definition), duration(reading.time, definition)
            action = (
                f"age {reading.specimens} new specimens {place} and read them after {time}"
                if reading.new_cell
                else f"keep the cell {place} running and read {reading.specimens} specimens at {time}"
            )
            shortest, longest = (
                f"the {self.rivals[each.rival].model.words} expects {number(each.value, 4)}"
                for each in (reading.shortest, reading.longest)
            )
            advice.append(
                f"To tell the shortest life from the longest, {action}. There {shortest}, and {longest}."
            )
        elif lives := notable_lives(self.rivals):
            advice.append(
                "The models with weight agree on this life, so no further reading is needed to tell them apart."
                if max(lives) <= AGREEMENT * min(lives)
                else "No reading within ten times the length of the test would clearly tell the shortest life "
                "from the longest. That takes more specimens, more precise readings, or knowledge of the physics."
            )
        if self.checking_cell is not None:
            advice.append(
                "All of them share one stress relation. A further cell at "
                f"{condition_words(self.checking_cell, definition)} would check it."
            )
        return advice


def notable_positions(weights: list[float]) -> list[int]:
    """The leader's, and those of the rivals with notable weight."""
    return [position for position, weight in enumerate(weights) if not position or weight >= _NOTABLE_WEIGHT]


def notable_lives(rivals: list[Rival]) -> list[float]:
    """The life in the summary, by each rival with notable weight."""
    notable = [rivals[position] for position in notable_positions([each.weight for each in rivals])]
    estimates = [each.life[0].middle_quantile.estimate for each in notable if each.life[0].quantiles]
    return [float("inf") if each is None else each for each in estimates]


def choice_warnings(
    rivals: list[Rival], tried: int, definition: Definition, allowed_for: bool
) -> list[ResultWarning]:
    if not rivals:
        return []
    message = (
        f"The {rivals[0].model.words} was chosen from {tried} models by its fit, and gives the estimates."
    )
    if len(lives := notable_lives(rivals)) > 1:
        shortest, longest = (
            duration(each, definition) if each < float("inf") else "never"
            for each in (min(lives), max(lives))
        )
        subject = quantile_words(rivals[0].life[0].middle_quantile.p)
        message += (
            f" By the {len(lives)} that fit about as well, the {subject} runs from {shortest} to {longest}."
        )
    if allowed_for:
        message += (
            " The limits of life allow for that choice and for misfit, so quote them with any estimate."
        )
    else:
        message += " The limits leave out that choice, because `interval.model_uncertainty` is false."
    return [
        ResultWarning(
            code="model_chosen_from_data", message=f"{message} Name the path if the physics gives it."
        )
    ]
