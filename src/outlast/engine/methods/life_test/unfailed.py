"""The fit of a life test in which nothing failed."""

from dataclasses import replace
from functools import partial

import numpy as np

from outlast.engine.charts.common import places_of
from outlast.engine.experiment.data import Dataset
from outlast.engine.experiment.definition import Failure
from outlast.engine.inference.fit import Description
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.lifetimes.distributions import unbounded
from outlast.engine.methods.life_test import no_failures
from outlast.engine.methods.life_test.fit import LifeTestFit
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Charts
from outlast.engine.schemas.requests import Interval, Question
from outlast.engine.schemas.results import IntervalSummary, Parameter
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.exposure import Exposure


class UnfailedFit(LifeTestFit):
    """A test without failures, in which only the intercept is unknown. It has lower limits and no estimate."""

    @property
    def units(self) -> int:
        return 0

    def interval_summary(self) -> IntervalSummary:
        return IntervalSummary(kind="exact")

    def life_bounds_by_interval(self, target: Target, wanted: list[tuple[Interval, float]]) -> list[Bounds]:
        return [no_failures.bounds_of(self.system.leader, target, confidence) for _, confidence in wanted]

    def log_speeds(self, failure: Failure | None, exposures: list[Exposure]) -> Floats:
        return -np.array([self.system.leader.reduced(np.zeros((1, 1)), each)[0][0, 0] for each in exposures])

    def log_speeds_at(self, stress: Floats) -> Floats:
        return -replace(self.system.leader, theta=np.zeros(1)).locations(stress)

    def parameter_table(self) -> dict[str, Parameter]:
        theta = no_failures.least_theta(self.system.leader, (1 - self.request.confidence) / 2)
        values = replace(self.system.leader, theta=theta).estimates
        table = {name: Parameter(estimate=value, fixed=True) for name, value in values.items()}
        return table | {
            "intercept": Parameter(
                estimate=None, lower=finite(unbounded(np.array([values["intercept"]]), 1e6)[0])
            )
        }

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        return []

    def describe(self) -> Description:
        count = int(self.lifetimes.count.sum())
        message = (
            f"None of the {count:,} specimens failed, so life has lower limits and no estimate. They rest wholly on "
            "the pinned values, which these data cannot check: see how far other plausible values move them."
        )
        warnings = [ResultWarning(code="no_failures", message=message)]
        return Description(
            self.statistics(), self._summary.details([]), warnings, not_checked=self._summary.not_checked()
        )

    @property
    def _log_likelihood(self) -> float:
        """It has no maximum."""
        return np.nan

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        raise Refusal("invalid_truth", "A test without failures has no estimate to simulate from.", "truth")

    def charts(self) -> Charts:
        return {"reliability": partial(no_failures.bound_chart, self, places_of(self)[:6])}
