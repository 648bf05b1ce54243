"""How often each candidate's interval holds the truth, on experiments simulated from a record."""

from collections import Counter
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from outlast.engine.analysis import Analysis, Context
from outlast.engine.charts.studies import coverage_chart, width_chart
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.exclusion import without_excluded
from outlast.engine.experiment.unit_checks import unit_warnings
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.intervals import order_statistics
from outlast.engine.inference.life import Target
from outlast.engine.numerics.arrays import Bundle, Floats, finite, stream
from outlast.engine.numerics.pulse import Pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Chart, Charts
from outlast.engine.schemas.requests import AnalysisRequest, IntervalRequest
from outlast.engine.schemas.results import FitStatistics, IntervalSummary, Result
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.questions import exposures_of
from outlast.engine.studies.candidates import choices_of, inherited, label_of, methods, told_apart
from outlast.engine.studies.coverage_schemas import (
    CandidateCoverage,
    CoverageDetails,
    CoverageRequest,
    CoverageResult,
    CoverageRow,
    place_of,
)
from outlast.engine.studies.design import planned_data
from outlast.engine.studies.trial import refits_of, run_group, sharing_groups
from outlast.engine.wording import quantile_words

_DATA_PURPOSE = 2
_PILOTS = 5
_MOST_INTERVALS = 5_000_000
"""Of a whole study, which bounds the memory that its result takes."""


class Coverage(Analysis[CoverageRequest]):
    """Its units are experiments."""

    request_type = CoverageRequest
    result_type = CoverageResult
    title = "Coverage study"

    def __init__(self, data: Dataset, request: CoverageRequest, context: Context) -> None:
        super().__init__(data, request)
        self.truth = _truth(data, request, context)
        self.exposures = exposures_of(data, request)
        planned = planned_data(data, request.design, context.limits) if request.design else None
        self.design = without_excluded(planned or self.truth.data, request.exclude)

    @classmethod
    def references(cls, request: CoverageRequest) -> list[str]:
        return [request.truth]

    @classmethod
    def check(cls, data: Dataset, request: CoverageRequest, context: Context) -> CoverageRequest:
        if request.times or not request.quantiles:
            detail = "A coverage study is of life quantiles: give `quantiles`, and no `times`."
            raise Refusal("not_available", detail, "times" if request.times else "quantiles")
        truth = _truth(data, request, context)
        request = request.model_copy(update={"failure": request.failure or truth.request.failure})
        study = cls(data, request, context)
        if not len(study.design.readings) and not len(study.design.lifetimes):
            raise Refusal(
                "no_data", "The truth has no data whose design could be used. Give `design`.", "design"
            )
        truth.check_question([*study.exposures], request.failure)
        candidates = [
            study._checked(position, candidate, context)
            for position, candidate in enumerate(request.candidates or [_own_request(truth, request)])
        ]
        fits = _fits(request.experiments, candidates)
        intervals = request.experiments * len(candidates) * study._rows
        if fits > context.limits.fits_per_study or intervals > _MOST_INTERVALS:
            detail = (
                f"This study takes {fits:,} fits and keeps {intervals:,} intervals. The limits are "
                f"{context.limits.fits_per_study:,} fits and {_MOST_INTERVALS:,} intervals per study."
            )
            raise Refusal("limit_exceeded", detail, "experiments")
        return request.model_copy(update={"candidates": candidates})

    def _checked(self, position: int, candidate: AnalysisRequest, context: Context) -> AnalysisRequest:
        """A candidate is refused only if it cannot be run on any of the first few data sets."""
        refusals = []
        for index in range(_PILOTS):
            try:
                checked = methods.check(self._simulate(index)[0], inherited(candidate, self.request), context)
                if isinstance(checked, IntervalRequest) and checked.interval.kind == "none":
                    raise Refusal("invalid_candidate", "A candidate needs an interval.", "interval.kind")
                if not self.truth.theta.size and getattr(checked, "model", None) == self.truth.request.model:
                    detail = "This candidate pins every parameter, so it has no interval. Leave out `fixed`."
                    raise Refusal("invalid_candidate", detail, "model.fixed")
                return checked
            except Refusal as refusal:
                refusals.append(refusal)
        raise refusals[0].within(f"candidates.{position}")

    @classmethod
    def start(cls, data: Dataset, request: CoverageRequest, context: Context) -> Self:
        return cls(data, request, context)

    def save(self) -> Bundle:
        return {}

    @classmethod
    def restore(cls, data: Dataset, request: CoverageRequest, saved: Bundle, context: Context) -> Self:
        return cls(data, request, context)

    @property
    def units(self) -> int:
        return self.request.experiments

    @property
    def _rows(self) -> int:
        return len(self.exposures) * len(self.request.quantiles)

    def _simulate(self, index: int) -> tuple[Dataset, int]:
        """Experiment `index`, and the seed of the candidates' own simulation on it."""
        rng = stream(self.request.seed or 0, index, _DATA_PURPOSE)
        seed = int(rng.integers(2**53))
        return replace(self.truth.simulate(self.design, rng), schedules=self.data.schedules), seed

    def run(self, units: range, pulse: Pulse) -> Bundle:
        candidates = self.request.candidates
        bounds = np.full((len(units), len(candidates), self._rows, 3), np.nan, dtype=np.float32)
        failures = [[""] * len(candidates) for _ in units]
        groups = sharing_groups(candidates)
        for done, index in enumerate(units):
            data, seed = self._simulate(index)
            for group in groups:
                try:
                    members = [candidates[position] for position in group]
                    bounds[done, group] = run_group(data, members, self.exposures, seed, partial(pulse, done))
                except Refusal as refusal:
                    for position in group:
                        failures[done][position] = refusal.code
            pulse(done + 1)
        return {"bounds": bounds, "failures": np.array(failures, dtype=np.bytes_)}

    @cached_property
    def _true_quantiles(self) -> Floats:
        quantiles, failure = tuple(self.request.quantiles), self.request.failure
        return np.concatenate(
            [self.truth.true_figures(Target(each, failure, quantiles)) for each in self.exposures]
        )

    def _tallies(self) -> list[CandidateCoverage]:
        return [
            self._tally(position, candidate) for position, candidate in enumerate(self.request.candidates)
        ]

    def _tally(self, position: int, candidate: AnalysisRequest) -> CandidateCoverage:
        request, truth = self.request, self._true_quantiles
        estimate, lower, upper = np.moveaxis(self.draws["bounds"][:, position].astype(np.float64), 2, 0)
        # As the bounds were stored, so that a bound equal to the truth holds it.
        stored = truth.astype(np.float32)
        failed = np.isnan(lower) | np.isnan(upper)
        below, above = ~failed & (stored < lower), ~failed & (stored > upper)
        coverage = (~(failed | below | above)).mean(axis=0)
        with np.errstate(all="ignore"):
            bias, width = (
                np.exp(order_statistics(each, np.array([0.5]))[0])
                for each in (estimate - truth, upper - lower)
            )
            lives = np.exp(truth)
        rows = [
            CoverageRow(
                **request.place(place),
                p=request.quantiles[column],
                truth=finite(lives[row]),
                coverage=coverage[row],
                monte_carlo_error=np.sqrt(coverage[row] * (1 - coverage[row]) / request.experiments),
                truth_below=below[:, row].mean(),
                truth_above=above[:, row].mean(),
                failed=failed[:, row].mean(),
                median_bias_ratio=finite(bias[row]),
                median_width_ratio=finite(width[row]),
            )
            for row in range(self._rows)
            for place, column in [divmod(row, len(request.quantiles))]
        ]
        words = methods.table[candidate.method].title
        namesakes = [each for each in request.candidates if each.method == candidate.method]
        if isinstance(candidate, IntervalRequest):
            words += f", {candidate.interval.kind.replace('_', '-')}"
            namesakes = [
                each
                for each in namesakes
                if isinstance(each, IntervalRequest) and each.interval.kind == candidate.interval.kind
            ]
        failures = Counter(code.decode() for code in self.draws["failures"][:, position] if code)
        return CandidateCoverage(
            label=label_of(
                position,
                candidate,
                told_apart(words, choices_of(candidate), list(map(choices_of, namesakes))),
            ),
            method=candidate.method,
            confidence=candidate.confidence,
            failures=dict(sorted(failures.items())),
            rows=rows,
        )

    def result(self) -> Result:
        tallies, experiments, design = self._tallies(), self.request.experiments, self._simulate(0)[0]
        column = self.request.quantiles.index(self.request.middle_quantile)
        row = tallies[0].rows[column]
        shares = "; ".join(f"{100 * each.rows[column].coverage:.1f}% for '{each.label}'" for each in tallies)
        return CoverageResult(
            summary=(
                f"In {experiments:,} simulated experiments, the {100 * self.request.confidence:g}% interval held the "
                f"true {quantile_words(row.p)} ({place_of(row, self.data.definition)}) this often: {shares}."
            ),
            fit=FitStatistics(specimens=design.specimen_count, readings=len(design.readings)),
            interval=IntervalSummary(kind="none"),
            warnings=unit_warnings(self.data.definition, self.data.tested_stress)
            + [warning for each in tallies for warning in _warnings(each, experiments)],
            not_checked=[],
            coverage=tallies,
            details=CoverageDetails(
                experiments=experiments,
                fits=_fits(experiments, self.request.candidates),
                truth=self.truth.label,
            ),
        )

    def charts(self) -> Charts:
        return {"coverage": partial(self._chart, widths=False), "widths": partial(self._chart, widths=True)}

    def _chart(self, widths: bool) -> Chart:
        tallies, quantiles = self._tallies(), self.request.quantiles
        places = [place_of(row, self.data.definition) for row in tallies[0].rows[:: len(quantiles)]]
        figures = [[(row.coverage, row.median_width_ratio) for row in each.rows] for each in tallies]
        coverage, width = np.moveaxis(
            np.array(figures, dtype=np.float64).reshape(len(tallies), len(places), -1, 2), 3, 0
        )
        labels = [each.label for each in tallies]
        if widths:
            return width_chart(labels, places, quantiles, width)
        return coverage_chart(
            labels, places, quantiles, coverage, self.request.experiments, self.request.confidence
        )


def _truth(data: Dataset, request: CoverageRequest, context: Context) -> Fit[Any]:
    truth = context.records[request.truth]
    if not isinstance(truth, Fit):
        detail = (
            f"A `{truth.request.method}` record is no model to simulate from. Name the record of one fit."
        )
        raise Refusal("invalid_truth", detail, "truth")
    ours, theirs = data.definition, truth.data.definition
    if (ours.stresses, ours.time_unit) != (theirs.stresses, theirs.time_unit):
        raise Refusal(
            "invalid_truth", "The truth's experiment has other stresses or another time unit.", "truth"
        )
    return truth


def _own_request(truth: Fit[Any], study: CoverageRequest) -> AnalysisRequest:
    """The truth's request without its question, an interval that does not apply, or planning values."""
    request: AnalysisRequest = truth.request
    dropped = set(AnalysisRequest.model_fields) - {"method"}
    if isinstance(request, IntervalRequest) and (study.interval or request.interval.kind == "none"):
        dropped.add("interval")
    fields = request.model_dump(exclude=dropped)
    if not truth.theta.size:
        for model in (fields["model"], *fields["model"].get("modes", {}).values()):
            model["fixed"] = {}
    return type(request).model_validate(fields)


def _fits(experiments: int, candidates: list[AnalysisRequest]) -> int:
    return experiments * sum(1 + refits_of(candidates[group[0]]) for group in sharing_groups(candidates))


def _warnings(tally: CandidateCoverage, experiments: int) -> list[ResultWarning]:
    if not (failed := max(row.failed for row in tally.rows)):
        return []
    causes = ", ".join(tally.failures) or "no interval"
    message = (
        f"Candidate '{tally.label}' failed on {round(failed * experiments):,} of {experiments:,} experiments "
        f"({causes}), and each counts as a miss. A simpler model or a larger design would fail less often."
    )
    return [ResultWarning(code="candidate_failed", message=message)]
