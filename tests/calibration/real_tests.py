"""Real tests with part of their readings hidden, and how an interval for what was hidden is judged.

A trial names a `file`, the readings that are `seen`, and `questions`: when the median specimen at a `condition`
reaches a `threshold`, which it was `observed` to do at a time that is uncertain by `margin` on the log scale.
"""

import numpy as np

from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.life import Target
from outlast.engine.stress.exposure import Exposure
from tests.support import load, shared

_FURTHEST = np.log(100)
_PENALTY = 2 / 0.05
REFUSED = (0.0, _PENALTY * np.log(10), np.inf, 0.0)
"""A refusal counts as a tenfold miss."""


def judged(question, estimate, lower, upper):
    """From ln lives: whether the interval held, its interval score, its ln width, and whether it lay too high.

    The observed time's own margin is added in quadrature, and no life counts as more than a hundredfold off.
    """
    errors = np.array([estimate, lower, upper]) - np.log(question["observed"])
    estimate, lower, upper = np.clip(errors, -_FURTHEST, _FURTHEST)
    reach = np.hypot(estimate - (lower if estimate > 0 else upper), question["margin"])
    miss = max(abs(estimate) - reach, 0.0)
    return float(miss == 0), upper - lower + _PENALTY * miss, upper - lower, float(miss > 0 and estimate > 0)


def _levels(condition):
    return np.array([condition[name] for name in sorted(condition)], dtype=float)


def target_of(trial, question):
    failure = Failure(threshold=question["threshold"], direction=trial["direction"])
    return Target(Exposure.constant(_levels(question["condition"])), failure, (0.5,))


def _whole_data(trial):
    question = trial["questions"][0]
    definition = {"use_condition": question["condition"], "failure": target_of(trial, question).failure}
    return load(shared(trial["file"]), definition | {key: trial[key] for key in ("time_unit", "stresses")})


def seen_data(trial):
    data = _whole_data(trial)
    readings, until = data.readings, np.full(len(data.readings.specimens), -np.inf)
    for cell in trial["seen"]:
        until[(readings.stress == _levels(cell["stress"])).all(axis=1)] = cell["until"]
    return Dataset.of(data.definition, readings.select(readings.time <= until[readings.owner]))


def shortened_trials(trials):
    """Those that see a quarter of each cell's time, cut to an eighth if that leaves each cell an aged reading."""
    shortened = [
        trial | {"seen": [each | {"until": each["until"] / 2} for each in trial["seen"]]}
        for trial in trials
        if trial["name"].endswith("first 25%")
    ]
    return [each for each in shortened if (seen_data(each).readings.cell_ends > 0).all()]


def hidden_cell_trials(trials):
    """For each test of `trials` with three cells or more, each cell's ageing hidden in turn."""
    further = []
    for trial in {each["file"]: each for each in reversed(trials)}.values():
        readings = _whole_data(trial).readings
        rows = [
            (readings.stress[readings.owner] == _levels(each["stress"])).all(axis=1) for each in trial["seen"]
        ]
        cells = [
            {"stress": each["stress"], "until": readings.time[own].max()}
            for each, own in zip(trial["seen"], rows, strict=True)
        ]
        for hidden, own in zip(cells, rows, strict=True) if len(cells) > 2 else ():
            if question := _last_level(readings.time[own], readings.value[own], trial["direction"]):
                seen = [each | {"until": 0.0} if each is hidden else each for each in cells]
                further.append(
                    trial | {"seen": seen, "questions": [question | {"condition": hidden["stress"]}]}
                )
    return further


def _last_level(time, value, direction):
    """The question of when a cell reached its last median; `None` if its readings leave that vague."""
    times, last = np.unique(time), value[time == time.max()]
    if len(times) < 3 or len(last) < 3:
        return None
    medians = [np.median(value[time == each]) for each in times]
    rise = (
        (medians[-1] - np.interp(times[-1] / 2, times, medians))
        / np.log(2)
        * (1 if direction == "above" else -1)
    )
    uncertainty = 1.96 * last.std(ddof=1) / np.sqrt(len(last))
    if uncertainty >= 0.4 * rise:
        return None
    return {"threshold": float(medians[-1]), "observed": times[-1], "margin": uncertainty / rise}
