"""The schedules that specimens' histories of stress come to."""

import hashlib
from bisect import bisect_left, insort
from collections.abc import Iterable

import numpy as np

from outlast.engine.experiment.schedules import Schedule

History = tuple[tuple[float, ...], ...]
"""Steps, each as its start and then its levels."""

# With no digit and no vowel, a name reads neither as a level nor as a word.
_LETTERS = "bcdfghjklmnpqrstvwxz"


def shared_schedules(lives: Iterable[tuple[History, float]]) -> dict[tuple[History, float], Schedule]:
    """For each history, and the time up to which it is known.

    A specimen that left early is on the schedule of those that went on, unless they went different ways.
    """
    kept: list[History] = []
    schedules: dict[History, Schedule] = {}
    found = {}
    for history, end in sorted(set(lives), key=lambda life: (-len(life[0]), -life[1])):
        # In sorted order, those that go on from it no sooner than `end` come next.
        at = bisect_left(kept, (*history, (end,)))
        longer = [each for each in kept[at : at + 2] if each[: len(history)] == history]
        chosen = longer[0] if len(longer) == 1 and history not in schedules else history
        if chosen not in schedules:
            insort(kept, chosen)
            steps = np.array(chosen)
            schedules[chosen] = Schedule.of_steps(_name(chosen), steps[:, 0], steps[:, 1:])
        found[history, end] = schedules[chosen]
    return found


def _name(history: History) -> str:
    """From the steps alone, so that every upload calls them alike."""
    digest = hashlib.sha256(repr(history).encode()).digest()
    return "steps-" + "".join(_LETTERS[byte % len(_LETTERS)] for byte in digest[:7])
