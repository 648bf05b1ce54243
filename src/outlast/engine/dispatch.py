"""Routes a request to the analysis that it names, with the steps that all analyses share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from outlast.engine.analysis import Analysis, Context
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.exclusion import without_excluded
from outlast.engine.experiment.screening import screen
from outlast.engine.experiment.unit_checks import check_units
from outlast.engine.numerics.arrays import Bundle
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import AnalysisRequest, IntervalRequest, ScopedRequest
from outlast.engine.stress.exposure import levels_of
from outlast.engine.stress.questions import exposures_of


@dataclass(frozen=True)
class Dispatcher:
    """The first entry of `table` is the one that a request without `method` gets."""

    table: Mapping[str, type[Analysis[Any]]]

    @cached_property
    def request_type(self) -> Any:
        """The Pydantic type of a request to any entry. Error locations start with the method's name."""
        default = next(iter(self.table))

        def method_of(request: Any) -> str:
            if isinstance(request, dict):
                return str(request.get("method", default))
            return request.method if isinstance(request, AnalysisRequest) else ""

        members = (Annotated[entry.request_type, Tag(name)] for name, entry in self.table.items())
        choice = Discriminator(
            method_of,
            custom_error_type="unknown_method",
            custom_error_message=f"Send an object whose `method` is one of: {', '.join(self.table)}.",
        )
        return Annotated[reduce(or_, members), choice]

    def references(self, request: AnalysisRequest) -> list[str]:
        """The ids of the records that `Context.records` must hold for this request."""
        return self.table[request.method].references(request)

    def check(self, data: Dataset, request: AnalysisRequest, context: Context) -> AnalysisRequest:
        """Refuse a request, or return it with every default filled in. The caller sets the seed."""
        definition = data.definition
        conditions = [definition.use_condition] if request.conditions is None else request.conditions
        failure = request.failure or definition.failure
        request = request.model_copy(update={"conditions": conditions, "failure": failure})
        if isinstance(request, IntervalRequest) and request.interval.refits > context.limits.replicates:
            detail = f"The limit is {context.limits.replicates:,} replicates."
            raise Refusal("limit_exceeded", detail, "interval.replicates")
        kept = without_excluded(data, request.exclude)
        check_units(definition, kept.tested_stress, levels_of(exposures_of(data, request)))
        with _naming_suspects(kept):
            checked: AnalysisRequest = self.table[request.method].check(kept, request, context)
        return checked.with_default_scope() if isinstance(checked, ScopedRequest) else checked

    def start(self, data: Dataset, request: AnalysisRequest, context: Context) -> Analysis[Any]:
        kept = without_excluded(data, request.exclude)
        with _naming_suspects(kept):
            return self.table[request.method].start(kept, request, context)

    def restore(
        self, data: Dataset, request: AnalysisRequest, saved: Bundle, context: Context
    ) -> Analysis[Any]:
        kept = without_excluded(data, request.exclude)
        return self.table[request.method].restore(kept, request, saved, context)


@contextmanager
def _naming_suspects(data: Dataset) -> Iterator[None]:
    """One wrong reading can make paths seem flat, or keep a fit from settling."""
    try:
        yield
    except Refusal as refusal:
        if (refusal.field is not None and refusal.code != "wrong_direction") or not (
            found := screen(data.readings)
        ):
            raise
        raise Refusal(refusal.code, f"{found[0].message} {refusal.detail}", refusal.field) from None
