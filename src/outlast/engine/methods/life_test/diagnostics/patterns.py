"""Names the way in which failures depart from their distribution, by fitting what could explain it."""

from contextlib import suppress

from outlast.engine.methods.life_test.diagnostics.shape import ShapeCheck
from outlast.engine.methods.life_test.mode import ModeFit
from outlast.engine.methods.life_test.model import Regression, first_name
from outlast.engine.methods.life_test.system import CHOICES
from outlast.engine.refusal import Refusal
from outlast.engine.wording import number

_PER_PARAMETER = 2.0
"""The gain in log-likelihood that a further parameter must bring, about as BIC asks."""
_NOTABLE_SHARE = 0.01
_NOTABLE_BEND = 1.5
_MOST_OF_THE_GAIN = 0.6


def pattern_of(mode: ModeFit, shape: ShapeCheck) -> str:
    """What the data show, and what to try."""
    model = mode.regression.model
    if mode.is_mixed:
        other = "two" if model.population == "limited" else "limited"
        return f'Look at the probability plot, and try `"population": "{other}"` or `"distribution": "auto"`.'
    limited, two = (_with(mode, population=each) for each in ("limited", "two"))
    others = [
        _with(mode, distribution=each)
        for each in CHOICES
        if each != model.distribution or not mode.regression.free_scale
    ]
    best = max(filter(None, others), key=lambda each: each.log_likelihood, default=None)
    gains = [
        -1e9 if each is None else each.log_likelihood - mode.log_likelihood for each in (limited, two, best)
    ]
    of_limited, of_two, of_bend = (
        gains[0] - _PER_PARAMETER,
        gains[1] - 3 * _PER_PARAMETER,
        shape.gain - 2 * _PER_PARAMETER,
    )
    instead = ""
    if best and gains[2] > _MOST_OF_THE_GAIN * max(shape.gain, *gains):
        free = "" if mode.regression.free_scale else " with a free scale"
        instead = f' `"distribution": "{best.regression.model.distribution}"`{free} fits much better.'
    low, middle, high = shape.slopes
    if (
        limited
        and of_limited >= max(of_two, of_bend - _PER_PARAMETER)
        and (share := limited.estimates["never_fail"]) > _NOTABLE_SHARE
    ):
        return (
            f"They level off, as if {number(100 * share)}% of specimens never fail, so later lives mean nothing. "
            f'Try `"population": "limited"`.{instead}'
        )
    if not mode.regression.free_scale and max(shape.slopes) < _NOTABLE_BEND * min(shape.slopes):
        return f"They spread {'less' if middle > 1 else 'more'} than the pinned scale has it.{instead}"
    if low > max(middle, high) and of_two < of_bend + _PER_PARAMETER:
        choose = "" if mode.rivals else ', or try `"distribution": "auto"`'
        return (
            "They begin abruptly, as after a failure-free period, so early quantiles are too short. Count time "
            f"from the end of that period if you know it{choose}.{instead}"
        )
    weak = f" of {number(100 * two.estimates['weak_share'], 2)}%" if two else ""
    return (
        f"There are early failures, as of a weak subpopulation{weak}, so early quantiles may be far too long. "
        f'Try `"population": "two"`, or give those failures a `mode` of their own.{instead}'
    )


def _with(mode: ModeFit, **change: str) -> ModeFit | None:
    """Another distribution keeps only the pinned coefficients."""
    model = mode.regression.model
    kept = {
        name: value for name, value in model.fixed.items() if first_name(name) not in ("scale", "intercept")
    }
    update = {**change, "fixed": kept if "distribution" in change else model.fixed}
    regression = Regression(mode.regression.definition, model.model_copy(update=update))
    with suppress(Refusal):
        return ModeFit.fitted(mode.name, regression, mode.lifetimes)
    return None
