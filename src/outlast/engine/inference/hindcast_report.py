"""What a record and a report say of the hindcasts."""

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.hindcasts import CellError, Hindcaster, HindcastKind
from outlast.engine.numerics.arrays import finite
from outlast.engine.schemas.base import Added, Output
from outlast.engine.schemas.results import CellPlace, Estimate, Section, Table, TableCell
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.wording import capitalised, cell_words, number, place_words

HIDDEN_WORDS: dict[HindcastKind, str] = {
    "first_half": "from the first half",
    "without_mildest_cell": "without the mildest cell",
}
_LARGEST_RATIO = np.log(1000.0)


class HindcastCell(CellPlace):
    """One cell's last readings, beside what was predicted without them."""

    time: float
    """When it was last read."""
    specimens: int
    """The number of specimens compared."""
    observed: float
    """The median of the last readings; for a process, their mean."""
    predicted: Estimate
    """Its prediction. If the model is right, all cells of all hindcasts are within their limits 99 times in 100."""
    held: bool
    """Whether `observed` is within the limits."""
    life_ratio: float | None
    """About how many times too long the predicted time to that level was; `null` if the cell hardly moved."""


class Hindcast(Output):
    """The model, fitted without some readings, against those readings."""

    kind: HindcastKind
    """What it was fitted to: the first half of each cell's time, or all cells but the mildest."""
    cells: list[HindcastCell]
    """The cells that it predicted, up to 40."""
    skipped: str | None
    """Why it could not be made, if it could not."""


class HindcastDetails(Output):
    """The fields of `details` that say how far the test bears out its model's predictions."""

    hindcasts: Added[list[Hindcast]] = []
    """How the test would have predicted its own end. Empty if nothing was estimated from aged specimens."""
    misfit_factor: Added[float | None] = None
    """How many times the usual allowance for misfit the limits have; `null` without `model_uncertainty`."""

    @property
    def hindcasts_not_made(self) -> list[SkippedCheck]:
        return [
            SkippedCheck(
                check="hindcast_missed", reason=f"There is none {HIDDEN_WORDS[each.kind]}. {each.skipped}"
            )
            for each in self.hindcasts
            if each.skipped
        ]

    def hindcast_sections(self, definition: Definition) -> list[Section]:
        if not self.hindcasts:
            return []
        paragraphs = [
            "The model was fitted again without some readings, and asked for the last readings of each cell. "
            "A life ratio above 1 means that it would have overstated life."
        ]
        if self.misfit_factor:
            paragraphs.append(
                f"For the errors seen here and between the cells, the limits of life have {self.misfit_factor:.2f} "
                "times the usual allowance for misfit."
            )
        rows = [_row(each.kind, cell, definition) for each in self.hindcasts for cell in each.cells]
        columns = ["Prediction", "Cell", "Read", "Predicted", "Limits", "Life ratio", "Result"]
        return [Section("Hindcasts", paragraphs, Table(columns, rows) if rows else None)]


def hindcasts_of(hindcaster: Hindcaster) -> list[Hindcast]:
    return [
        Hindcast(
            kind=each.kind, cells=[_cell(hindcaster, error) for error in each.errors], skipped=each.skipped
        )
        for each in hindcaster.attempts
    ]


def skipped_hindcasts(reason: str) -> list[Hindcast]:
    return [Hindcast(kind=kind, cells=[], skipped=reason) for kind in HIDDEN_WORDS]


def hindcast_warnings(details: HindcastDetails, definition: Definition) -> list[ResultWarning]:
    cells = [(each.kind, cell) for each in details.hindcasts for cell in each.cells]
    if not (missed := [(kind, cell) for kind, cell in cells if not cell.held]):
        return []
    kind, worst = max(missed, key=lambda pair: abs(np.log(pair[1].life_ratio or 1.0)))
    size = ""
    if ratio := worst.life_ratio:
        size = f", which {'over' if ratio > 1 else 'under'}states life about {max(ratio, 1 / ratio):.1f}-fold"
    advice = (
        "The limits of life allow for misfit, and more so for these misses, but the estimate is in doubt."
        if details.misfit_factor
        else 'The limits of life assume that it is right: set `"interval": {"model_uncertainty": true}`.'
    )
    message = (
        f"The model missed {len(missed)} of {len(cells)} predictions of this test's own last readings. "
        f"{capitalised(HIDDEN_WORDS[kind])} it gives {_figure(worst.predicted.estimate)} "
        f"{place_words(worst, definition)}, where {_figure(worst.observed)} was read{size}. {advice}"
    )
    return [ResultWarning(code="hindcast_missed", message=message)]


def _cell(hindcaster: Hindcaster, error: CellError) -> HindcastCell:
    forecaster, readings, half_width = (
        hindcaster.forecaster,
        hindcaster.readings,
        hindcaster.half_width(error),
    )
    observed, predicted, lower, upper = forecaster.unscaled(
        np.array([error.observed, *(error.predicted + half_width * np.array([0, -1, 1]))])
    )
    moved = error.error < error.rise or abs(error.observed - error.predicted) > half_width
    log_ratio = error.log_life_ratio if moved else np.nan
    return HindcastCell(
        **dict(CellPlace.of(forecaster.data.definition, readings.cells, error.cell)),
        time=readings.cell_ends[error.cell],
        specimens=error.specimens,
        observed=observed,
        predicted=Estimate(estimate=finite(predicted), lower=finite(lower), upper=finite(upper)),
        held=abs(error.observed - error.predicted) <= half_width,
        life_ratio=float(np.exp(log_ratio)) if abs(log_ratio) < _LARGEST_RATIO else None,
    )


def _row(kind: HindcastKind, cell: HindcastCell, definition: Definition) -> list[TableCell]:
    return [
        capitalised(HIDDEN_WORDS[kind]),
        cell_words(cell, definition),
        _figure(cell.observed),
        _figure(cell.predicted.estimate),
        f"{_figure(cell.predicted.lower)} to {_figure(cell.predicted.upper)}",
        cell.life_ratio and f"{cell.life_ratio:.2f}",
        "held" if cell.held else "missed",
    ]


def _figure(value: float | None) -> str:
    return "∞" if value is None else number(value, 4)
