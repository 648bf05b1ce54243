"""How well a test would have predicted its own end.

The model is fitted again without some of the readings, and predicts each specimen's last reading from those of
its own that remain. With residuals rᵢ for the n specimens of a cell, the cell's error is their median, with variance

    (π/2)·max(mean of vᵢ, variance of rᵢ)/n + |mean of gᵢ|²,

where vᵢ is the variance of specimen i's own scatter about its prediction, and gᵢ that prediction's change along
each column of the fit's covariance factor. The limits are Student's, with Bonferroni's correction for the number
of cells, and never closer than a tenth of the time. The error over the path's rise per e-fold of time is, to first
order, an error of ln life. On a schedule those are e-folds of the equivalent age.

The model is the record's. Where that was chosen from the data, the hidden readings had a say in the choice.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.allowance import LogSpeeds, misfit_factor
from outlast.engine.inference.warnings import SIGNIFICANCE
from outlast.engine.numerics.arrays import Flags, Floats, Integers, evenly
from outlast.engine.refusal import Refusal
from outlast.engine.stress.cells import cell_exposure, cell_exposures

HindcastKind = Literal["first_half", "without_mildest_cell"]

_MOST_CELLS = 40
_LEAST_MISS = 0.1
"""In ln time. With many specimens far smaller errors are significant, and matter to nobody."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """`predicted` is for every reading. `variance` (v) and `slopes` (g) are for each specimen's last."""

    predicted: Floats
    variance: Floats
    slopes: Floats


class Forecaster(ABC):
    """A fitted model that can predict its readings. `values` are those, on the scale on which it does."""

    predicts_mean: ClassVar[bool] = False
    """Whether a prediction is the mean of a reading, and not its median."""

    data: Dataset
    values: Floats
    sign: float

    @abstractmethod
    def from_part(self, kept: Flags) -> Forecast:
        """By a fit to the readings that are `kept`. Refused if those cannot be fitted."""

    @abstractmethod
    def from_whole(self) -> Forecast:
        """By the fit to all readings, as for new specimens, with its parameters taken as known."""

    def unscaled(self, values: Floats) -> Floats:
        return values

    def typical(self, values: Floats) -> float:
        return float(np.mean(values) if self.predicts_mean else np.median(values))


@dataclass(frozen=True)
class CellError:
    """A cell's typical last reading against its prediction. `rise` is towards failure, per e-fold of time."""

    cell: int
    specimens: int
    predicted: float
    observed: float
    error: float
    rise: float
    sign: float

    @property
    def log_life_ratio(self) -> float:
        """Positive if the prediction overstates life."""
        return self.sign * (self.observed - self.predicted) / self.rise


@dataclass(frozen=True, eq=False)
class Attempt:
    """One kind of hindcast: its errors, or else why there are none. `distance` is as in `allowance`."""

    kind: HindcastKind
    errors: list[CellError]
    skipped: str | None = None
    forecast: Forecast | None = None
    distance: float = 0.0


class Hindcaster:
    def __init__(self, forecaster: Forecaster, log_speeds: LogSpeeds) -> None:
        self.forecaster = forecaster
        self.readings = forecaster.data.readings
        aged = self.readings.aged_cells
        self.cells = aged[evenly(len(aged), _MOST_CELLS)]
        self.log_speeds = log_speeds
        self.speeds = log_speeds(cell_exposures(forecaster.data.definition, self.readings, self.cells))

    @cached_property
    def attempts(self) -> list[Attempt]:
        readings = self.readings
        early = readings.time <= readings.cell_ends[readings.cell] / 2
        growths = [self._log_growth(cell, readings.cell_ends[cell] / 2) for cell in self.cells.tolist()]
        first_half = self._attempt("first_half", early, self.cells, float(np.median(growths or [0.0])))
        if len(self.cells) < 2:
            return [first_half, Attempt("without_mildest_cell", [], "Specimens aged in one cell only.")]
        mildest, nearest = np.argsort(self.speeds, kind="stable")[:2]
        others = (readings.cell != self.cells[mildest]) | (readings.time == 0)
        distance = float(self.speeds[nearest]) - float(self.speeds[mildest])
        return [first_half, self._attempt("without_mildest_cell", others, self.cells[[mildest]], distance)]

    def half_width(self, error: CellError) -> float:
        """A model that is right stays within this in every cell of every hindcast, 99 times in 100."""
        count = sum(len(each.errors) for each in self.attempts)
        freedom = max(len(self.readings.specimens) - len(self.cells), 3)
        critical = -special.stdtrit(freedom, SIGNIFICANCE / (2 * count))
        return float(np.fmax(critical * error.error, _LEAST_MISS * error.rise))

    def misfit_factor(self) -> float:
        """From the hindcasts, and from how far the fit to all readings misses each cell."""
        at_cells = self._errors(self._whole, self.cells)
        groups = [(at_cells, 0.0), *((each.errors, each.distance) for each in self.attempts)]
        rows = [
            (each.log_life_ratio, (each.error / each.rise) ** 2, distance)
            for errors, distance in groups
            for each in errors
        ]
        return misfit_factor(*np.reshape(rows, (-1, 3)).T)

    @cached_property
    def _whole(self) -> Forecast:
        return self.forecaster.from_whole()

    def _attempt(self, kind: HindcastKind, kept: Flags, cells: Integers, distance: float) -> Attempt:
        if not (self.readings.time[kept] > 0).any():
            return Attempt(kind, [], "No reading after time 0 would be left.")
        try:
            with np.errstate(all="ignore"):
                forecast = self.forecaster.from_part(kept)
        except Refusal as refusal:
            cause = refusal.detail.partition(". ")[0].rstrip(".")
            return Attempt(kind, [], f"The readings that would be left cannot be fitted. {cause}.")
        except np.linalg.LinAlgError:
            return Attempt(kind, [], "The readings that would be left do not determine the model.")
        if not (errors := self._errors(forecast, cells)):
            return Attempt(kind, [], "The last readings are mostly bounds, or the fit cannot predict them.")
        return Attempt(kind, errors, None, forecast, distance)

    def _errors(self, forecast: Forecast, cells: Integers) -> list[CellError]:
        with np.errstate(all="ignore"):
            errors = [self._error(forecast, cell) for cell in cells.tolist()]
        return [
            each for each in errors if each and np.isfinite([each.predicted, each.observed, each.error]).all()
        ]

    def _error(self, forecast: Forecast, cell: int) -> CellError | None:
        readings, forecaster, end = self.readings, self.forecaster, self.readings.cell_ends[cell]
        last = readings.starts[1:] - 1
        # A specimen that left early counts too, since those that fail first leave first.
        late = readings.time[last] > np.where(readings.counts > 1, 0.5, 0.75) * end
        specimens = np.flatnonzero(late & (readings.cells.index == cell))
        rows = last[specimens]
        if 2 * np.count_nonzero(readings.status[rows]) >= len(rows):
            return None
        residuals = forecaster.values[rows] - forecast.predicted[rows]
        scatter = max(forecast.variance[specimens].mean(), residuals.var(ddof=1) if len(rows) > 1 else 0.0)
        efficiency = 1.0 if forecaster.predicts_mean or len(rows) < 3 else 2 / np.pi
        error = np.sqrt(
            scatter / (efficiency * len(rows)) + (forecast.slopes[specimens].mean(axis=0) ** 2).sum()
        )
        observed = forecaster.typical(forecaster.values[rows[readings.time[rows] == end]])
        predicted = observed - forecaster.typical(residuals)
        return CellError(
            cell, len(rows), predicted, observed, float(error), self._rise(cell, observed), forecaster.sign
        )

    def _rise(self, cell: int, observed: float) -> float:
        """Over the second half: the fit's, or the readings' if the fit levels off too soon. NaN if unknown."""
        rows = np.flatnonzero(self.readings.cell == cell)
        times, first = np.unique(self.readings.time[rows], return_index=True)
        path, sign = self.forecaster.sign * self._whole.predicted[rows[first]], self.forecaster.sign
        since = max(times[-1] / 2, times[0])
        rise = (max(path[-1], sign * observed) - np.interp(since, times, path)) / self._log_growth(
            cell, since
        )
        return float(rise) if 0 < rise < np.inf else np.nan

    def _log_growth(self, cell: int, since: float) -> float:
        """The e-folds by which a cell's equivalent age grew from then to its end."""
        cells, times = self.readings.cells, (since, self.readings.cell_ends[cell])
        growth = np.log(times[1] / since)
        if cells.schedule(cell):
            exposures = [cell_exposure(self.forecaster.data.definition, cells, cell, time) for time in times]
            growth += np.diff(self.log_speeds(exposures))[0]
        return np.float64(growth)
