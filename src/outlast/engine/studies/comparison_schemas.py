"""The request and the result of a comparison."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from outlast.engine.experiment.definition import Definition
from outlast.engine.methods import METHODS
from outlast.engine.schemas.base import Output, narrowed
from outlast.engine.schemas.results import Answer, Details, Prediction, Result, Section, Table, TableCell
from outlast.engine.schemas.warnings import ResultWarning, worst_first
from outlast.engine.studies.candidates import MAX_CANDIDATES, CandidateRequest, StudyRequest
from outlast.engine.wording import capitalised, place_words, quantile_words


class ComparisonRequest(StudyRequest):
    """Fit several methods or models to the same data, side by side."""

    method: Literal["comparison"] = "comparison"
    """The method of analysis."""
    candidates: list[CandidateRequest] = Field(min_length=1, max_length=MAX_CANDIDATES)
    """The requests to compare. A candidate's `note` becomes its label."""


class CandidateError(Output):
    """Why a candidate has no result."""

    code: str
    """The code that it would have had on its own."""
    detail: str
    """What to change."""


class Ranking(Output):
    """A candidate's likelihood, of the values as they were read, beside those that it can be compared with."""

    group: int
    """Candidates with the same number have likelihoods of the same observations; others cannot be compared."""
    rank: int
    """Its place in the group by BIC, from 1."""
    log_likelihood: float
    """With the Jacobian of any response scale added."""
    aic: float
    """Akaike's information criterion."""
    bic: float
    """The Bayesian information criterion, with n the number of specimens."""


class Compared(Output):
    """One candidate of a comparison."""

    label: str
    """Its name in tables and plots."""
    method: str
    """Its method."""
    error: CandidateError | None
    """Why it failed, if it did."""
    ranking: Ranking | None
    """`null` unless another candidate has a likelihood of the same observations."""
    result: Result | None
    """What it would have given on its own; `null` if it failed."""


def _compared_type(name: str, result: type[Result]) -> type[Compared]:
    words = f"A candidate of a comparison whose method is `{name}`."
    return narrowed(Compared, f"Compared{result.__name__}", words, method=Literal[name], result=result | None)


COMPARED = {name: _compared_type(name, method.result_type) for name, method in METHODS.items()}

if TYPE_CHECKING:
    AnyCompared = Compared
else:
    AnyCompared = Annotated[reduce(or_, COMPARED.values()), Field(discriminator="method")]


class ComparisonDetails(Details):
    """The candidates, side by side."""

    candidates: list[AnyCompared]
    """In the order of the request."""

    def sections(self, definition: Definition) -> list[Section]:
        fitted = [(each.label, each.result) for each in self.candidates if each.result]
        sections = []
        for position, place in enumerate(fitted[0][1].life):
            rows: list[list[TableCell]] = [
                [
                    capitalised(quantile_words(quantile.p)),
                    label,
                    *map(_rounded, (own.estimate, own.lower, own.upper)),
                ]
                for column, quantile in enumerate(place.quantiles)
                for label, result in fitted
                for own in [result.life[position].quantiles[column]]
            ]
            columns = ["Quantile", "Candidate", f"Life ({definition.time_unit})", "Lower", "Upper"]
            sections.append(Section(f"Life {place_words(place, definition)}", table=Table(columns, rows)))
        rows = [
            [each.label, rank.group, rank.log_likelihood, rank.aic, rank.bic, rank.rank]
            for each in self.candidates
            if (rank := each.ranking)
        ]
        if rows:
            words = "Lower AIC and BIC are better. Compare them within a group only."
            columns = ["Candidate", "Group", "Log-likelihood", "AIC", "BIC", "Rank"]
            sections.append(Section("Fit", [words], Table(columns, rows)))
        return sections + [
            Section(label, [result.summary], warnings=result.warnings) for label, result in fitted
        ]


def _rounded(life: float | None) -> float | None:
    """To three digits, as a candidate's own report gives it."""
    return None if life is None else float(f"{life:.3g}")


class ComparisonResult(Result):
    """The result of a comparison. Lives and parameters are each candidate's own, in `details`."""

    details: ComparisonDetails
    """What belongs to this method."""

    def passed_on(self, answer: Answer) -> Answer:
        if not isinstance(answer, Prediction):
            return super().passed_on(answer)
        candidates = [
            each.result.passed_on(own) if each.result and own.life else own
            for each, own in zip(self.details.candidates, answer.candidates, strict=True)
        ]
        warnings = gathered([each.warnings for each in candidates])
        warnings += [each for each in self.warnings if each.code == "candidates_differ_in_data"]
        update = {
            "candidates": candidates,
            "warnings": worst_first(warnings),
            "not_checked": self.skipped_checks,
        }
        return answer.model_copy(update=update)


def gathered(by_candidate: list[list[ResultWarning]]) -> list[ResultWarning]:
    """One warning of each code, which names the candidates that have it and quotes the first."""
    by_code: dict[str, dict[int, ResultWarning]] = {}
    for position, warnings in enumerate(by_candidate):
        for warning in warnings:
            by_code.setdefault(warning.code, {}).setdefault(position, warning)
    found = []
    for own in by_code.values():
        first, alike = min(own), len(set(own.values())) == 1
        whose = capitalised(numbered(list(own))) + ("" if alike else f", with the figures of {first + 1}")
        found.append(own[first].model_copy(update={"message": f"{whose}: {own[first].message}"}))
    return found


def numbered(positions: list[int]) -> str:
    """Such as "candidates 1, 2 and 4"."""
    *others, last = (str(position + 1) for position in positions)
    return f"candidates {', '.join(others)} and {last}" if others else f"candidate {last}"
