"""The `iso_10995` method."""

from typing import Literal

import numpy as np
from scipy import special

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.inference import intervals
from outlast.engine.inference.fit import Description
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Target
from outlast.engine.lifetimes.details import check_same_failure
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.requests import AnalysisRequest, Question
from outlast.engine.schemas.results import IntervalSummary, Parameter, Result
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.standards.optical_discs.climate import Climate
from outlast.engine.standards.optical_discs.details import DiscDetails
from outlast.engine.standards.optical_discs.fit import DiscFit
from outlast.engine.stress.exposure import Exposure
from outlast.engine.wording import number


class Iso10995Request(AnalysisRequest):
    """The life of optical discs by ISO 10995, from their readings or their stored lifetimes."""

    method: Literal["iso_10995"] = "iso_10995"
    """The method of analysis."""


class Iso10995Result(Result):
    """The outcome of an analysis by ISO 10995."""

    details: DiscDetails
    """Each disc's failure time, and each cell's line and acceleration factor."""


class Iso10995Fit(DiscFit[Iso10995Request]):
    """The relation runs through the cells' medians, and moves every time to the use condition."""

    request_type = Iso10995Request
    result_type = Iso10995Result
    title = "ISO 10995"

    @classmethod
    def check(cls, data: Dataset, request: Iso10995Request, context: Context) -> Iso10995Request:
        if len(data.lifetimes) and data.definition.failure:
            check_same_failure(request.failure, data.definition.failure)
        cls.checked_fit(data, request, context)
        return request

    @property
    def label(self) -> str:
        return "ISO 10995"

    def models_humidity(self, climate: Climate, lifetimes: Lifetimes) -> bool:
        return bool(np.ptp(climate.percent(lifetimes.cells.stress)) > 0)

    def estimate(self) -> Floats:
        discs = self.discs
        coefficients = discs.cell_solver @ np.array([np.median(times) for times in discs.by_cell])
        moved = discs.residuals(coefficients)
        return np.append(coefficients, (np.median(moved), moved.std(ddof=1)))

    def model_bounds(self, target: Target, confidence: float) -> Bounds:
        """As if the moved times were a lognormal sample that had been observed at the condition."""

        def figures(thetas: Floats) -> Floats:
            return self.life(thetas, target.exposure, target.failure).figures(target, len(thetas))

        factor = np.zeros((len(self.theta), 2))
        factor[-2:] = np.diag(self.sigma / np.sqrt([len(self.discs), 2 * len(self.discs)]))
        error = intervals.delta_errors(figures, self.theta[None], factor[None])
        estimate = figures(self.theta[None])[0]
        # A probability of exactly 0, as at time 0, is certain.
        half_width = special.ndtri(intervals.tail_levels(confidence))[:, None] * np.nan_to_num(error)
        return Bounds(estimate, *np.where(np.isinf(estimate), estimate, estimate + half_width))

    def interval_summary(self) -> IntervalSummary:
        return IntervalSummary(kind="standard")

    def parameter_table(self) -> dict[str, Parameter]:
        coefficients = [Parameter(estimate=value) for value in self.theta[:-2]]
        return self.named_parameters(coefficients, Parameter(estimate=self.sigma))

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        discs = self.discs
        gradients = np.vstack([self.exposed(each, discs.coefficients[None])[1] for each in exposures])
        widening = float(
            np.linalg.norm(gradients @ discs.unscaled_factor, axis=1).max() * np.sqrt(len(discs))
        )
        message = (
            "The standard takes its fitted acceleration factors as known, so its interval leaves out the "
            f"error of extrapolating. With that error, the median's interval is up to {number(widening, 2)} "
            "times as wide on a log scale. For an interval to rely on, use `hierarchical` or `ecma_396`."
        )
        return [ResultWarning(code="interval_ignores_extrapolation", message=message)]

    def describe(self) -> Description:
        details = self.disc_details(self.data.definition.use_levels)
        return Description(
            self.statistics(), details, self.disc_warnings(details), not_checked=self.not_checked()
        )
