"""Which further reading would tell the rivals apart, and which further cell would check them all."""

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.allowance import LogSpeeds
from outlast.engine.numerics.arrays import Floats, Integers, evenly, stream
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.population import population_of
from outlast.engine.paths.model.scales import from_scale
from outlast.engine.paths.rivals.members import Member
from outlast.engine.paths.rivals.report import (
    AGREEMENT,
    DecidingReading,
    Rival,
    RivalReading,
    notable_lives,
    notable_positions,
)
from outlast.engine.schemas.results import CellPlace
from outlast.engine.stress.cells import cell_exposures, cell_mission
from outlast.engine.stress.condensing import profile_until
from outlast.engine.stress.exposure import Exposure

_MOST_CELLS = 12
_LONGER = np.array([1.25, 1.5, 2.0, 3.0, 4.0, 6.0, 10.0])
"""The ages that are tried, as multiples of a cell's own length."""
_CLEAR = 3.0
_SPECIMENS = 1000


def mildest_first(data: Dataset, log_speeds: LogSpeeds) -> Integers:
    """At most a dozen of the aged cells."""
    readings = data.readings
    aged = readings.aged_cells[evenly(len(readings.aged_cells), _MOST_CELLS)]
    speeds = log_speeds(cell_exposures(data.definition, readings, aged))
    return aged[np.argsort(speeds, kind="stable")]


def checking_cell(data: Dataset, exposure: Exposure, cells: Integers) -> Floats | None:
    """Halfway from the range of levels in `cells` to the exposure; `None` if that is within it."""
    tested, asked = (
        data.readings.cells.levels_until(data.readings.cell_ends, cells),
        exposure.shares @ exposure.stress,
    )
    if ((asked >= tested.min(axis=0)) & (asked <= tested.max(axis=0))).all():
        return None
    nearest = np.clip(asked, tested.min(axis=0), tested.max(axis=0))
    # Round levels, which a chamber can be set to.
    step = 10.0 ** np.floor(np.log10(np.where(asked == nearest, 1.0, np.abs(asked - nearest)) / 3))
    halfway = np.round((asked + nearest) / 2 / step) * step
    return np.array([float(f"{level:.10g}") for level in np.where(asked == nearest, asked, halfway)])


def deciding_reading(
    paths: FittedPaths,
    failure: Failure,
    members: list[Member],
    rivals: list[Rival],
    cells: Integers,
    new_cell: Floats | None,
) -> DecidingReading | None:
    """The least further ageing after which two rivals' predictions are three standard errors apart.

    The standard error is that of the median of the cell's readings.
    """
    lives = notable_lives(rivals)
    if not lives or max(lives) <= AGREEMENT * min(lives):
        return None
    notable = notable_positions([each.weight for each in rivals])
    pair, readings = (notable[int(np.argmin(lives))], notable[int(np.argmax(lives))]), paths.data.readings
    last = readings.time[readings.starts[1:] - 1]
    sizes = np.bincount(readings.cells.index, last > 0.75 * readings.cell_ends[readings.cells.index])
    definition = paths.data.definition
    places = [
        (
            CellPlace.of(definition, readings.cells, cell),
            cell_mission(definition, readings.cells, cell),
            readings.cell_ends[cell],
            sizes[cell],
            False,
        )
        for cell in cells
    ]
    if new_cell is not None:
        place = CellPlace(condition=definition.condition(new_cell))
        places.append((place, Exposure.constant(new_cell), readings.cell_ends.max(), sizes[cells[0]], True))
    found = []
    for place, exposure, end, size, is_new in places:
        times = end * (_LONGER - is_new)
        # What happens beyond the threshold says nothing of when it is reached.
        if not is_new and members[0].median_life(exposure, failure) < end:
            continue
        values = np.array([members[each].typical_path(exposure, failure, times) for each in pair])
        with np.errstate(all="ignore"):
            noise = _scatter(paths, exposure, failure, times) * np.sqrt(np.pi / 2 / size)
            scores = np.abs(values[0] - values[1]) / noise
        if (clear := np.flatnonzero(np.isfinite(values).all(axis=0) & (scores >= _CLEAR))).size:
            shortest, longest = (
                RivalReading(rival=rival, value=value)
                for rival, value in zip(pair, values[:, clear[0]], strict=True)
            )
            reading = DecidingReading(
                **dict(place),
                new_cell=is_new,
                time=times[clear[0]],
                specimens=int(size),
                shortest=shortest,
                longest=longest,
            )
            found.append((end * (_LONGER[clear[0]] - 1), -scores[clear[0]], reading))
    return min(found, key=lambda each: each[:2])[2] if found else None


def _scatter(paths: FittedPaths, exposure: Exposure, failure: Failure, times: Floats) -> Floats:
    """The sd between specimens' readings by the leading model, from their quartiles."""
    structure = paths.structure
    if schedule := exposure.schedule:
        profiles = [profile_until(structure.definition, schedule, time) for time in times.tolist()]
        return np.concatenate(
            [_scatter(paths, each, failure, times[[at]]) for at, each in enumerate(profiles)]
        )
    population = population_of(structure, paths.theta[None, :], exposure, failure)
    normals = stream(0, 0).standard_normal((population.factor.shape[2] + 1, _SPECIMENS))
    rows = np.ascontiguousarray(population.specimens(normals[1:])[:-1])
    curves = structure.curve(rows, np.repeat(times, _SPECIMENS), np.tile(np.arange(_SPECIMENS), len(times)))
    values = from_scale(curves.reshape(len(times), -1) + population.error[0] * normals[0], structure.scale)
    return np.asarray(np.subtract(*np.quantile(values, [0.75, 0.25], axis=1)) / 1.349)
