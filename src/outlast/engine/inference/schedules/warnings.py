"""What a test on schedules assumes, and when it says too little of the effect of stress.

Failures or readings that speed up at a step could be the work of the stress, or of a shape that speeds up by itself.
With R² the share of a coefficient's variance that goes with the parameters of shape, not knowing the shape inflates
that variance 1/(1 − R²) times. On a single schedule only the assumed form of the shape keeps the two apart at all,
which no variance shows.
"""

from collections.abc import Mapping

import numpy as np

from outlast.engine.experiment.definition import Definition
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.stress.cells import Tested, term_variances
from outlast.engine.wording import duration, number

_LARGE_INFLATION = 10.0
_FAR_IN_SDS = 30.0
_LOG_ROWS, _MISSING_ROWS = 50, 20.0

CUMULATIVE_EXPOSURE = ResultWarning(
    code="cumulative_exposure",
    message=(
        "Schedules are taken by cumulative exposure: stress sets only the speed of ageing, and a specimen has no "
        "memory of how it reached its age. Harm from the changes themselves, such as thermal shock, and recovery "
        "at rest are left out."
    ),
)


def separation_warnings(
    predictor: Predictor,
    tested: Tested,
    coefficients: Mapping[str, Floats],
    shape: Mapping[str, Floats] | None,
) -> list[ResultWarning]:
    """By term and by name, the rows of a covariance factor for what is estimated. `shape` is `None` if it is known."""
    if not tested.schedules or not coefficients:
        return []
    in_use = predictor.columns(predictor.definition.use_levels[None, :])[0]
    means, between, within = term_variances(predictor, tested)
    steady = np.abs(in_use - means) > _FAR_IN_SDS * np.sqrt(between + within)
    warnings = [
        _barely_varied(term)
        for term, is_steady in zip(predictor.stresses, steady, strict=False)
        if is_steady and term in coefficients
    ]
    if shape is None or not within.any():
        return warnings
    inflation, term = max((_inflation(row, list(shape.values())), term) for term, row in coefficients.items())
    shared = int((tested.cell_ends > 0).sum()) == 1
    if not shared and inflation < _LARGE_INFLATION:
        return warnings
    cause = (
        "All specimens share one schedule, which" if shared else "The schedules are so alike that the test"
    )
    names = ", ".join(f"`{name}`" for name in shape)
    size = f" Not knowing {names} makes its standard error {number(np.sqrt(inflation), 2)} times as large."
    message = (
        f"{cause} can hardly tell the effect of '{term}' from a shape that speeds up by itself. So that effect, and "
        f"life in use, rest on the form of the model.{size if inflation > 2 else ''} Add a cell at constant stress "
        "or on another schedule, or pin what is known with `fixed`."
    )
    return [*warnings, ResultWarning(code="schedule_confounded", message=message)]


def _inflation(row: Floats, others: list[Floats]) -> float:
    if not others or not np.isfinite([row, *others]).all():
        return 1.0
    left = row - np.linalg.lstsq(np.transpose(others), row)[0] @ others
    variance = float(row @ row)
    return variance / max(float(left @ left), 1e-12 * variance, 1e-300)


def _barely_varied(stress: str) -> ResultWarning:
    message = (
        f"'{stress}' hardly changed in the test, beside its distance from the use condition. Its effect is estimated "
        "from little more than the chamber's wander, and so life in use is unknown. Test a second level, or pin "
        f"`acceleration.{stress}` with `fixed`."
    )
    return ResultWarning(code="stress_barely_varied", message=message)


def ended_log_warnings(definition: Definition, tested: Tested) -> list[ResultWarning]:
    """The last step never ends, which is right for a plan and a guess for a logger's last row."""
    warnings = []
    for schedule, end in zip(tested.cells.schedules, tested.cell_ends.tolist(), strict=False):
        if not schedule or len(schedule) < _LOG_ROWS:
            continue
        if end - (last := float(schedule.starts[-1])) > max(
            _MISSING_ROWS * np.median(np.diff(schedule.starts)), end / 100
        ):
            message = (
                f"The {len(schedule):,} steps of schedule '{schedule.name}' end at {duration(last, definition)}, but "
                f"its specimens were tested until {duration(end, definition)}. The last levels are taken to hold "
                "until then. If the log is incomplete, upload the whole of it."
            )
            warnings.append(ResultWarning(code="log_ends_early", message=message))
    return warnings
