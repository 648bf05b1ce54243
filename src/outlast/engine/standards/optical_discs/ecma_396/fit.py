"""The `ecma_396` method."""

import numpy as np
from scipy import special

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import Dataset, Lifetimes
from outlast.engine.inference.fit import Description
from outlast.engine.inference.information_criteria import Evidence
from outlast.engine.inference.intervals import Bounds, tail_levels
from outlast.engine.inference.life import Target
from outlast.engine.lifetimes.sample import evidence_of
from outlast.engine.numerics.arrays import Floats, finite
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.requests import Question
from outlast.engine.schemas.results import IntervalSummary, Parameter
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.standards.optical_discs.climate import Climate
from outlast.engine.standards.optical_discs.ecma_396 import standard
from outlast.engine.standards.optical_discs.ecma_396.conformance import conformance_of
from outlast.engine.standards.optical_discs.ecma_396.details import Ecma396Details, Ecma396Result
from outlast.engine.standards.optical_discs.ecma_396.request import Ecma396Request, with_defaults
from outlast.engine.standards.optical_discs.ecma_396.standard import STORAGE, Storage, Z, climate_words
from outlast.engine.standards.optical_discs.ecma_396.tolerance import Tolerance
from outlast.engine.standards.optical_discs.fit import DiscFit
from outlast.engine.standards.optical_discs.median_ranks import rank_slope
from outlast.engine.stress.exposure import Exposure, levels_of
from outlast.engine.wording import duration, number

_NOTABLE_EXCESS = 1.05


class Ecma396Fit(DiscFit[Ecma396Request]):
    """Estimates follow the chosen procedure. Intervals are the exact ones of least squares."""

    request_type = Ecma396Request
    result_type = Ecma396Result
    title = "ECMA-396"

    @classmethod
    def check(cls, data: Dataset, request: Ecma396Request, context: Context) -> Ecma396Request:
        request = with_defaults(data, request)
        fit = cls.checked_fit(data, request, context)
        return request.model_copy(update={"plan": conformance_of(fit.discs, data.readings, request).plan})

    @property
    def label(self) -> str:
        return f"ECMA-396 ({self.request.procedure.replace('_', ' ')})"

    @property
    def storage(self) -> Storage:
        return self.request.storage or "controlled"

    @property
    def free_stresses(self) -> list[str | None]:
        # Harsh storage has no term for humidity, yet its cells may differ within their tolerance.
        return [self.discs.climate.temperature, self.discs.climate.humidity]

    def models_humidity(self, climate: Climate, lifetimes: Lifetimes) -> bool:
        if self.storage == "controlled" and climate.humidity is None:
            detail = (
                "`controlled` storage needs the relative humidity of each cell. Add a stress 'humidity' in "
                "`percent`; or, if every cell was at 80%, set `storage` to `harsh`."
            )
            raise Refusal("missing_stress", detail, "storage")
        return self.storage == "controlled"

    def estimate(self) -> Floats:
        discs = self.discs
        if self.request.procedure == "acceleration_factor":
            coefficients = discs.cell_solver @ discs.means
            moved = discs.residuals(coefficients)
            return np.append(coefficients, (moved.mean(), rank_slope(moved)))
        shrink = discs.freedom / len(discs) if self.request.procedure == "maximum_likelihood" else 1.0
        return np.append(discs.coefficients, (0.0, discs.sigma * np.sqrt(shrink)))

    def tolerance(self, exposure: Exposure) -> Tolerance:
        discs = self.discs
        fit, gradient = self.exposed(exposure, discs.coefficients[None])
        return Tolerance(
            float(fit[0]), discs.sigma, float(np.linalg.norm(gradient @ discs.unscaled_factor)), discs.freedom
        )

    def model_bounds(self, target: Target, confidence: float) -> Bounds:
        tolerance, levels = self.tolerance(target.exposure), tail_levels(confidence)
        limits = [tolerance.log_quantiles(np.array(target.quantiles, dtype=np.float64), levels)]
        if target.times:
            limits.append(tolerance.scores(np.array(target.times), levels))
        if target.mean:
            limits.append(tolerance.log_mean(levels)[:, None])
        return Bounds(self.true_figures(target), *np.hstack(limits))

    def interval_summary(self) -> IntervalSummary:
        return IntervalSummary(kind="exact")

    def parameter_table(self) -> dict[str, Parameter]:
        discs, levels = self.discs, tail_levels(self.request.confidence)
        by_factors = self.request.procedure == "acceleration_factor"
        factor = discs.cell_solver / np.sqrt(discs.sizes) if by_factors else discs.unscaled_factor
        errors, t = discs.sigma * np.linalg.norm(factor, axis=1), special.stdtrit(discs.freedom, levels[1])
        coefficients = [
            Parameter(estimate=value, std_error=error, lower=value - t * error, upper=value + t * error)
            for value, error in zip(self.theta, errors, strict=False)
        ]
        lower, upper, _ = self.tolerance(Exposure.constant(self._storage_levels)).sigmas(levels)
        error = discs.sigma / np.sqrt(2 * discs.freedom)
        sigma = Parameter(estimate=self.sigma, std_error=error, lower=lower, upper=upper)
        return self.named_parameters(coefficients, sigma)

    def evidence(self) -> Evidence | None:
        if self.request.procedure != "maximum_likelihood":
            return None
        discs = self.discs
        log_likelihood = -len(discs) * (np.log(2 * np.pi * self.sigma**2) + 1) / 2 - discs.log_time.sum()
        analysed = self.data.lifetimes if len(self.data.lifetimes) else discs.lifetimes
        return evidence_of(analysed, float(log_likelihood), len(self.theta) - 1)

    def question_warnings(self, question: Question, exposures: list[Exposure]) -> list[ResultWarning]:
        percent = self.discs.climate.percent(
            np.vstack((self.discs.lifetimes.cells.stress, levels_of(exposures)))
        )
        astray = np.abs(percent - STORAGE["harsh"][1])
        if self.storage == "controlled" or not astray.max() > standard.HUMIDITY_TOLERANCE + 1e-6:
            return []
        message = (
            "The model for `harsh` storage has no term for humidity, and takes every cell and every life to "
            f"be at 80% RH. A cell or a condition here is at {percent[astray.argmax()]:g}%, and that was "
            "ignored. Exclude such cells and ask for life at 80%, or use `controlled` storage."
        )
        return [ResultWarning(code="humidity_ignored", message=message)]

    def describe(self) -> Description:
        details, statistics = self._details(), self.statistics()
        lead = None
        if details.b5_lower is not None:
            life = duration(details.b5_lower, self.data.definition)
            caveat = "" if details.conformance.conforms else ", from a test that does not conform to it"
            lead = (
                f"The standard's 95% lower bound of B5 life in {self.storage} storage "
                f"({climate_words(*STORAGE[self.storage])}) is {life}{caveat}."
            )
        return Description(
            statistics,
            details,
            self._warnings(details) + self.disc_warnings(details),
            lead,
            self.not_checked(),
        )

    @property
    def _storage_levels(self) -> Floats:
        return self.discs.climate.levels(*STORAGE[self.storage])

    def _details(self) -> Ecma396Details:
        request, levels, sigma = self.request, self._storage_levels, self.sigma
        tolerance = self.tolerance(Exposure.constant(levels))
        median = self.locations(levels[None])[0]
        b5, b5_error, median_error = median - Z * sigma, sigma, np.nan
        if request.procedure == "maximum_likelihood":
            median_error = sigma * tolerance.leverage
            b5_error = np.hypot(median_error, sigma * Z / np.sqrt(2 * len(self.discs)))
        exact = tolerance.log_quantiles(np.array([0.05]), np.array([0.05]))[0, 0]
        with np.errstate(over="ignore"):
            lives = np.exp([median, b5, b5 - Z * b5_error, median - Z * median_error, exact])
        return Ecma396Details(
            **dict(self.disc_details(levels)),
            standard=standard.NUMBER,
            edition=standard.EDITION,
            title=standard.TITLE,
            media=request.media or "dvd_r",
            storage=self.storage,
            storage_condition=self.data.definition.condition(levels),
            procedure=request.procedure,
            recording_speed=request.recording_speed,
            b50=finite(lives[0]),
            b5=finite(lives[1]),
            b5_lower=finite(lives[2]),
            b50_lower=finite(lives[3]),
            b5_lower_exact=finite(lives[4]),
            conformance=conformance_of(self.discs, self.data.readings, request),
        )

    def _warnings(self, details: Ecma396Details) -> list[ResultWarning]:
        warnings, found, own = [], details.conformance, self.data.definition.failure
        if not found.conforms:
            message = (
                f"The test does not conform to the {found.plan} plan (findings: {len(found.findings)}). "
                f"{found.findings[0].message} Mend what `details.conformance` lists before claiming the "
                "standard."
            )
            warnings.append(ResultWarning(code="does_not_conform", message=message))
        if own and own != self.request.failure:
            medium = standard.MEDIA[details.media]
            outcome = (
                "was used" if details.source == "projected" else "is what the stored lifetimes must mean"
            )
            message = (
                f"The experiment's `failure` ({own.direction} {own.threshold:g}) is not the standard's. Its "
                f"limit for `{details.media}`, {medium.measure} above {medium.limit:g}, {outcome}. Check "
                "`media`."
            )
            warnings.append(ResultWarning(code="threshold_differs", message=message))
        if details.b5_lower and details.b5_lower > _NOTABLE_EXCESS * (details.b5_lower_exact or 0):
            message = (
                f"The standard's lower bound of B5 life, {number(details.b5_lower)}, is above the exact one, "
                f"{number(details.b5_lower_exact or 0)} {self.data.definition.time_unit}, so its confidence "
                "is less than 95%. Base a warranty on `b5_lower_exact`."
            )
            warnings.append(ResultWarning(code="standard_bound_optimistic", message=message))
        return warnings
