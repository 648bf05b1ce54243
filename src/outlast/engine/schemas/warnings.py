"""Warnings, how much each kind matters, and the checks that could not be made."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

from pydantic import model_validator

from outlast.engine.schemas.base import Added, Output

Severity = Literal["serious", "caution", "note"]


class _Kind(NamedTuple):
    """`finding` is for headlines. A warning `of_question` is about the figures asked for, and not the fit."""

    severity: Severity
    finding: str = ""
    of_question: bool = False


# Within a severity, the worst comes first. Any other code is a caution about the fit.
_KINDS = {
    "suspicious_unit": _Kind("serious", "a stress seems to be in another unit"),
    "stress_barely_varied": _Kind("serious", "a stress varied too little to show its effect"),
    "not_converged": _Kind("serious", "the fit did not settle on one answer"),
    "life_rises_with_stress": _Kind("serious", "life rises with a stress"),
    "modes_pooled": _Kind("serious", "different failure modes were treated as one"),
    "stress_relation_misfit": _Kind("serious", "the cells do not follow the stress relation"),
    "path_misfit": _Kind("serious", "the readings do not follow the path"),
    "distribution_misfit": _Kind("serious", "the failures do not follow the distribution"),
    "humidity_ignored": _Kind("serious", "a difference in humidity was ignored", of_question=True),
    "does_not_conform": _Kind("serious", "the test does not conform to the standard"),
    "unreliable_limits": _Kind("serious", "these data cannot give sound limits", of_question=True),
    "interval_ignores_extrapolation": _Kind("serious", "the interval is too narrow", of_question=True),
    "hindcast_missed": _Kind("serious", "the model fails to predict the test's own last readings"),
    "predictive_misfit": _Kind("serious", "the readings are unlike those that the model gives"),
    "prior_conflict": _Kind("serious", "the readings contradict a prior"),
    "specimens_differ": _Kind("serious", "specimens differ more than the model allows"),
    "unequal_spread": _Kind("serious", "the cells differ in the spread of life"),
    "failed_at_start": _Kind("serious", "specimens are past the threshold from the start", of_question=True),
    "far_extrapolation": _Kind("caution", of_question=True),
    "may_never_fail": _Kind("caution", of_question=True),
    "replicates_failed": _Kind("caution", of_question=True),
    "few_replicates": _Kind("caution", of_question=True),
    "model_chosen_from_data": _Kind("note"),
    "variance_on_boundary": _Kind("note"),
    "cumulative_exposure": _Kind("note"),
    "several_modes": _Kind("note"),
    "threshold_unused": _Kind("note"),
    "encoding_assumed": _Kind("note"),
    "empty_readings": _Kind("note"),
}
_USUAL = _Kind("caution")
_SUBJECTS = {
    "stress_relation_misfit": "The stress relation",
    "unequal_spread": "One spread of life in all cells",
    "distribution_misfit": "The shape of the distribution",
    "path_misfit": "The shape of the path",
    "autocorrelated_residuals": "Independent errors",
    "outlying_specimen": "Outlying specimens",
    "specimens_differ": "Differences between specimens",
    "variance_misfit": "The growth of the scatter",
    "hindcast_missed": "A hindcast",
    "prior_conflict": "The priors against the readings",
    "unknown": "Some checks",
}


class ResultWarning(Output):
    """A reason to take care with a result."""

    code: str
    """A stable name for the kind of warning."""
    message: str
    """The figure behind it, and what to do."""
    severity: Added[Severity] = "caution"
    """`serious`: the data speak against the figures. `caution`: they may be off. `note`: how they were made."""

    @model_validator(mode="before")
    @classmethod
    def _rated_by_code(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {"severity": _KINDS.get(str(given.get("code")), _USUAL).severity} | given

    @property
    def finding(self) -> str:
        """A few words, for a serious warning. Empty for any other."""
        return _KINDS.get(self.code, _USUAL).finding

    @property
    def is_of_fit(self) -> bool:
        """Whether it holds for every figure from the fit, whatever the question."""
        return not _KINDS.get(self.code, _USUAL).of_question


class SkippedCheck(Output):
    """A check of the model that was not made, and so has not passed."""

    check: str
    """The code of the warning that it would have raised; `unknown` for a record of release 0.1.0."""
    reason: str
    """Why it could not be made."""

    @property
    def subject(self) -> str:
        return _SUBJECTS.get(self.check, self.check)


def threshold_unused(threshold: object) -> ResultWarning:
    message = (
        f"The data are times of failure, so the threshold, {threshold}, plays no part. If they are readings, "
        "upload them as measurements."
    )
    return ResultWarning(code="threshold_unused", message=message)


def worst_first(warnings: Iterable[ResultWarning]) -> list[ResultWarning]:
    """Each once."""
    serious = [code for code, kind in _KINDS.items() if kind.severity == "serious"]

    def rank(warning: ResultWarning) -> tuple[int, int]:
        place = serious.index(warning.code) if warning.code in serious else len(serious)
        return get_args(Severity).index(warning.severity), place

    return sorted(dict.fromkeys(warnings), key=rank)
