"""What the service and the workers need of any analysis."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

from outlast.engine.experiment.data import Dataset
from outlast.engine.numerics.arrays import Bundle
from outlast.engine.numerics.pulse import Pulse, no_pulse
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import AnalysisRequest, Question, RemainingLifeRequest
from outlast.engine.schemas.results import Prediction, RemainingLife, Result, Table

RequestType = TypeVar("RequestType", bound=AnalysisRequest)


SHARD_SECONDS = 1.0
_PILOT_SECONDS = 0.01


@dataclass(frozen=True)
class Limits:
    replicates: int = 100_000
    fits_per_study: int = 50_000_000
    specimens: int = 100_000
    readings: int = 1_000_000


@dataclass(frozen=True)
class Context:
    """What an analysis gets from outside. `records` holds those that `references` named, by id."""

    records: Mapping[str, "Analysis[Any]"] = field(default_factory=dict)
    limits: Limits = Limits()
    pulse: Pulse = no_pulse


class Analysis(ABC, Generic[RequestType]):
    """One request on one data set.

    Its life: `check` at submission; `start` in a worker; `run` for each of its `shards`, in any
    worker, after `save` and `restore`; then `result`, with the shards' arrays joined in `draws`.
    What `save` returns and the draws are stored with the record, and must open in later releases.
    """

    request_type: ClassVar[type[AnalysisRequest]]
    result_type: ClassVar[type[Result]]
    title: ClassVar[str]
    """The method in words, for reports and menus."""

    def __init__(self, data: Dataset, request: RequestType) -> None:
        """`data` are without what the request excludes, and `request` is as `check` returned it."""
        self.data = data
        self.request = request
        self.draws: Bundle = {}
        self.recorded: Result | None = None
        """Its result, where a record holds that already."""

    @classmethod
    def references(cls, request: RequestType) -> list[str]:
        """The ids of the records that it builds on."""
        return []

    @classmethod
    @abstractmethod
    def check(cls, data: Dataset, request: RequestType, context: Context) -> RequestType:
        """Refuse whatever can be known to be wrong without computing, and fill in the defaults.

        The shared fields are filled already. Checking what it returns must change nothing.
        """

    @classmethod
    @abstractmethod
    def start(cls, data: Dataset, request: RequestType, context: Context) -> Self:
        """Do all that comes before the simulation: for a method, fit the data."""

    @abstractmethod
    def save(self) -> Bundle:
        """What `start` found."""

    @classmethod
    @abstractmethod
    def restore(cls, data: Dataset, request: RequestType, saved: Bundle, context: Context) -> Self:
        """The analysis that `start` returned, without its work."""

    @classmethod
    def warm_up(cls) -> None:
        """Call every kernel that it uses once, so that no request waits for a compile."""

    @property
    def units(self) -> int:
        """How many replicates, chains or experiments it simulates."""
        return 0

    def run(self, units: range, pulse: Pulse) -> Bundle:
        """Arrays to be joined along their first axis. No unit may depend on how they are split."""
        return {}

    def shards(self, pulse: Pulse = no_pulse) -> list[range]:
        """Split the units into runs of about `SHARD_SECONDS`, by timing the first few."""
        if not self.units:
            return []
        count = 1
        while True:
            # CPU time: by the clock, one pause of this process would make thousands of tiny shards.
            began = time.thread_time()
            self.run(range(count), lambda _: pulse(0))
            elapsed = time.thread_time() - began
            if elapsed >= _PILOT_SECONDS or count == self.units:
                break
            count = min(4 * count, self.units)
        parts = min(self.units, max(1, int(self.units * elapsed / count / SHARD_SECONDS)))
        return [range(self.units * part // parts, self.units * (part + 1) // parts) for part in range(parts)]

    @abstractmethod
    def result(self) -> Result:
        """An instance of `result_type`."""

    def predict(self, question: Question) -> Prediction:
        raise self.unsupported("predictions")

    def remaining_life(self, request: RemainingLifeRequest) -> RemainingLife:
        raise self.unsupported("remaining life")

    def charts(self) -> Charts:
        return {}

    def draws_table(self) -> Table:
        raise self.unsupported("draws")

    def residuals_table(self) -> Table:
        raise self.unsupported("residuals")

    def unsupported(self, what: str) -> Refusal:
        return Refusal("not_available", f"This `{self.request.method}` record has no {what}.")
