"""The warnings that several methods share. Each gives its figure and says what to do."""

from typing import Literal

import numpy as np
from scipy import special

from outlast.engine.experiment.data import Dataset
from outlast.engine.schemas.results import Check, IntervalSummary, LifeEstimate, SignificanceTest
from outlast.engine.schemas.warnings import ResultWarning, SkippedCheck
from outlast.engine.wording import capitalised, number, place_words

SIGNIFICANCE = 0.01
_FAR_FACTOR = 100
_FEW_SPECIMENS = 10
_NOTABLE_FRACTION = 0.001


def chi_squared_test(
    kind: Literal["likelihood_ratio", "score", "bartlett"], statistic: float, freedom: int
) -> SignificanceTest | None:
    """`None` if there is nothing to test. A likelihood ratio is twice the gain in log-likelihood."""
    if freedom < 1 or not np.isfinite(statistic):
        return None
    statistic = max(float(statistic), 0.0)
    p_value = float(special.chdtrc(freedom, statistic))
    return SignificanceTest(kind=kind, statistic=statistic, degrees_of_freedom=freedom, p_value=p_value)


def made(check: Check) -> SignificanceTest | None:
    return check if isinstance(check, SignificanceTest) else None


def skipped(*checks: Check) -> list[SkippedCheck]:
    return [check for check in checks if isinstance(check, SkippedCheck)]


def not_made(reason: str, *codes: str) -> list[SkippedCheck]:
    """The checks behind the warnings `codes`, skipped for one reason."""
    return [SkippedCheck(check=code, reason=reason) for code in codes]


def few_specimens(count: int) -> list[ResultWarning]:
    if not 0 < count < _FEW_SPECIMENS:
        return []
    message = (
        f"Only {count} specimen{' was' if count == 1 else 's were'} tested, so the spread between "
        f"specimens, and early quantiles with it, are poorly known. Test at least {_FEW_SPECIMENS}."
    )
    return [ResultWarning(code="few_specimens", message=message)]


def life_warnings(data: Dataset, lives: list[LifeEstimate], interval: IntervalSummary) -> list[ResultWarning]:
    """What the lives themselves give reason to warn of, each once, where it is worst."""
    warnings = []
    definition = data.definition
    longest = float(np.concatenate((data.readings.time, data.lifetimes.time, [0.0])).max())
    furthest = max(lives, key=_longest_quantile)
    if longest and (factor := _longest_quantile(furthest) / longest) > _FAR_FACTOR:
        assumed = "the same mechanism acts" if interval.model_uncertainty else "the model holds"
        message = (
            f"Life {place_words(furthest, definition)} reaches {number(factor)} times the length of the "
            f"test. The interval assumes that {assumed} that far; a longer test at a milder "
            "condition would check it."
        )
        warnings.append(ResultWarning(code="far_extrapolation", message=message))
    hardiest = max(lives, key=lambda life: life.never_fail)
    # Where nothing failed in the test, a life is unknown, and not infinite.
    quantiles = [each for life in lives for each in life.quantiles if not life.has_only_a_bound(each)]
    if hardiest.never_fail >= _NOTABLE_FRACTION or any(each.estimate is None for each in quantiles):
        by_threshold = len(data.readings) or (not len(data.lifetimes) and definition.failure)
        message = (
            f"{capitalised(place_words(hardiest, definition))}, {number(100 * hardiest.never_fail)}% of specimens "
            f"never {'reach the threshold' if by_threshold else 'fail'}. A life that is infinite is null, and the mean "
            "is of those that fail. "
        )
        message += (
            "Check that the threshold and its direction are right."
            if by_threshold
            else "They may yet wear out, later than this test could show."
        )
        warnings.append(ResultWarning(code="may_never_fail", message=message))
    elif interval.kind != "none" and any(each.upper is None for each in quantiles):
        message = (
            "The data cannot rule out that a quantile is never reached, so its upper limit is null. "
            "Quote the lower bound, or test for longer."
        )
        warnings.append(ResultWarning(code="may_never_fail", message=message))
    if at_once := [each.p for each in quantiles if each.estimate == 0]:
        message = (
            f"At least {100 * max(at_once):g}% of specimens are past the threshold from the start, so "
            "their life is 0. Check that the threshold and its direction are right."
        )
        warnings.append(ResultWarning(code="failed_at_start", message=message))
    return warnings


def _longest_quantile(life: LifeEstimate) -> float:
    return max((quantile.estimate or quantile.lower_bound or 0.0 for quantile in life.quantiles), default=0.0)
