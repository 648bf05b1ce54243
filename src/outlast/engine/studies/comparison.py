"""Candidates fitted to the same data, side by side."""

from collections.abc import Iterator
from typing import Any, Self, cast

import numpy as np

from outlast.engine.analysis import Analysis, Context
from outlast.engine.charts.studies import comparison_chart
from outlast.engine.experiment.data import Dataset
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.information_criteria import Evidence
from outlast.engine.numerics.arrays import Bundle, nest, unnest
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas import results
from outlast.engine.schemas.charts import Chart, Charts
from outlast.engine.schemas.requests import Question
from outlast.engine.studies import comparison_summary
from outlast.engine.studies.candidates import choices_of, inherited, label_of, methods, told_apart
from outlast.engine.studies.comparison_schemas import (
    COMPARED,
    CandidateError,
    ComparisonDetails,
    ComparisonRequest,
    ComparisonResult,
    Ranking,
)

_MISTAKES = {
    "invalid_formula",
    "limit_exceeded",
    "parameter_out_of_range",
    "unknown_parameter",
    "unknown_stress",
}
"""Faults of the request. Any other refusal is a finding about a candidate, and goes into the record."""

_OWN = ("failure", "confidence")

CandidateFit = Fit[Any] | Refusal


class Comparison(Analysis[ComparisonRequest]):
    """Its units are those of its candidates, one after another."""

    request_type = ComparisonRequest
    result_type = ComparisonResult
    title = "Comparison of models"

    def __init__(self, data: Dataset, request: ComparisonRequest, fits: list[CandidateFit]) -> None:
        super().__init__(data, request)
        self.fits = fits

    @classmethod
    def check(cls, data: Dataset, request: ComparisonRequest, context: Context) -> ComparisonRequest:
        candidates, refusals = [], []
        for position, given in enumerate(request.candidates):
            try:
                candidates.append(inherited(given, request))
                candidates[-1] = methods.check(data, candidates[-1], context)
            except Refusal as refusal:
                refusals.append(refusal.within(f"candidates.{position}"))
                if refusal.code in _MISTAKES or len(candidates) == position:
                    raise refusals[-1] from None
        if len(refusals) == len(candidates):
            raise refusals[0]
        return request.model_copy(update={"candidates": candidates})

    @classmethod
    def start(cls, data: Dataset, request: ComparisonRequest, context: Context) -> Self:
        fits: list[CandidateFit] = []
        for candidate in request.candidates:
            try:
                fits.append(
                    cast(Fit[Any], methods.start(data, methods.check(data, candidate, context), context))
                )
            except Refusal as refusal:
                fits.append(refusal)
        return cls(data, request, fits)

    def save(self) -> Bundle:
        saved: Bundle = {}
        for position, each in enumerate(self.fits):
            if isinstance(each, Refusal):
                saved[f"refusal {position}"] = np.array([each.code, each.detail])
            else:
                saved |= nest(str(position), each.save())
        return saved

    @classmethod
    def restore(cls, data: Dataset, request: ComparisonRequest, saved: Bundle, context: Context) -> Self:
        fits: list[CandidateFit] = [
            Refusal(*saved[f"refusal {position}"].tolist())
            if f"refusal {position}" in saved
            else cast(Fit[Any], methods.restore(data, candidate, unnest(str(position), saved), context))
            for position, candidate in enumerate(request.candidates)
        ]
        return cls(data, request, fits)

    def _spans(self) -> Iterator[tuple[int, Fit[Any], int]]:
        """Each fitted candidate's position, its fit, and its first unit."""
        first = 0
        for position, each in enumerate(self.fits):
            if isinstance(each, Fit):
                yield position, each, first
                first += each.units

    @property
    def units(self) -> int:
        return sum(fit.units for _, fit, _ in self._spans())

    def shards(self, pulse: Pulse = no_pulse) -> list[range]:
        return [
            range(first + own.start, first + own.stop)
            for _, fit, first in self._spans()
            for own in fit.shards(pulse)
        ]

    def run(self, units: range, pulse: Pulse) -> Bundle:
        draws: Bundle = {}
        for position, fit, first in self._spans():
            if own := range(max(units.start - first, 0), min(units.stop - first, fit.units)):
                before = first + own.start - units.start
                draws |= nest(str(position), fit.run(own, _after(before, pulse)))
        return draws

    def _with_draws(self) -> list[CandidateFit]:
        for position, fit, _ in self._spans():
            fit.draws = unnest(str(position), self.draws)
        return self.fits

    def _labels(self) -> list[str]:
        candidates = self.request.candidates
        models = [
            each.label.removeprefix("a ").removeprefix("an ") if isinstance(each, Fit) else None
            for each in self.fits
        ]
        choices = [
            choices_of(candidate, each.choices if isinstance(each, Fit) else None)
            for candidate, each in zip(candidates, self.fits, strict=True)
        ]
        labels = []
        for position, (candidate, words) in enumerate(zip(candidates, models, strict=True)):
            namesakes = [each for each, other in zip(choices, models, strict=True) if other == words]
            labels.append(
                label_of(position, candidate, words and told_apart(words, choices[position], namesakes))
            )
        return labels

    def result(self) -> results.Result:
        outcomes = [_outcome(each) for each in self._with_draws()]
        if all(isinstance(outcome, Refusal) for outcome in outcomes):
            raise cast(Refusal, outcomes[0]).within("candidates.0")
        evidence = [
            each.evidence() if isinstance(each, Fit) and isinstance(outcome, results.Result) else None
            for each, outcome in zip(self.fits, outcomes, strict=True)
        ]
        compared, rows = [], zip(self._labels(), outcomes, _rankings(evidence), strict=True)
        for candidate, (label, each, ranking) in zip(self.request.candidates, rows, strict=True):
            error = CandidateError(code=each.code, detail=each.detail) if isinstance(each, Refusal) else None
            method, own = candidate.method, each if isinstance(each, results.Result) else None
            compared.append(
                COMPARED[method](label=label, method=method, error=error, ranking=ranking, result=own)
            )
        definition = self.data.definition
        left_out = comparison_summary.left_out(self.request, compared, definition)
        warnings = comparison_summary.warnings_of(compared, left_out)
        return ComparisonResult(
            summary=comparison_summary.headline(self.request, compared, left_out, warnings, definition),
            fit=results.FitStatistics(specimens=self.data.specimen_count, readings=len(self.data.readings)),
            interval=results.IntervalSummary(kind="none"),
            warnings=warnings,
            not_checked=comparison_summary.not_checked(compared),
            details=ComparisonDetails(candidates=compared),
        )

    def predict(self, question: Question) -> results.Prediction:
        candidates = []
        for candidate, label, each in zip(
            self.request.candidates, self._labels(), self._with_draws(), strict=True
        ):
            # What the client did not change stays each candidate's own.
            unchanged = [name for name in _OWN if getattr(question, name) == getattr(self.request, name)]
            own = question.model_copy(update={name: getattr(candidate, name) for name in unchanged})
            life: list[results.LifeEstimate] = []
            try:
                if isinstance(each, Refusal):
                    raise Refusal(each.code, each.detail)
                prediction = each.predict(own)
                life, warnings = prediction.life, prediction.warnings
            except Refusal as refusal:
                warnings = [comparison_summary.failure_warning(label, refusal.detail)]
            candidates.append(
                results.CandidatePrediction(
                    label=label, method=candidate.method, life=life, warnings=warnings
                )
            )
        interval = results.IntervalSummary(kind="none")
        return results.Prediction(
            confidence=question.confidence, interval=interval, life=[], warnings=[], candidates=candidates
        )

    def charts(self) -> Charts:
        return {"comparison": self._chart} if self.request.quantiles else {}

    def _chart(self) -> Chart:
        lives = [each.life for each in self.predict(self.request).candidates]
        return comparison_chart(self.data.definition, self._labels(), lives, self.request.confidence)


def _after(before: int, pulse: Pulse) -> Pulse:
    return lambda done: pulse(before + done)


def _outcome(fit: CandidateFit) -> results.Result | Refusal:
    try:
        return fit.result() if isinstance(fit, Fit) else fit
    except Refusal as refusal:
        return refusal


def _rankings(evidence: list[Evidence | None]) -> list[Ranking | None]:
    groups: dict[str, list[Evidence]] = {}
    for each in filter(None, evidence):
        groups.setdefault(each.observations, []).append(each)
    shared = [observations for observations, members in groups.items() if len(members) > 1]
    return [
        Ranking(
            group=shared.index(each.observations) + 1,
            rank=1 + sum(other.bic < each.bic - 1e-6 for other in groups[each.observations]),
            log_likelihood=each.log_likelihood,
            aic=each.aic,
            bic=each.bic,
        )
        if each and each.observations in shared
        else None
        for each in evidence
    ]
