"""Tests that the increments of a process are independent and alike, and the warnings that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from outlast.engine.experiment.data import Readings
from outlast.engine.inference.warnings import SIGNIFICANCE, chi_squared_test
from outlast.engine.methods.process.model.steps import Timeline
from outlast.engine.numerics.arrays import Floats
from outlast.engine.schemas.results import SignificanceTest
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.wording import number

FEWEST_RESIDUALS = 20
_TIME_BINS = 6


@dataclass(frozen=True, eq=False)
class Residuals:
    """`scores` has a normal score for each increment of `timeline`."""

    readings: Readings
    timeline: Timeline
    scores: Floats

    @cached_property
    def path_test(self) -> SignificanceTest | None:
        """Do they differ between the periods of the test, within cells?"""
        times, cell = self.readings.time[self.timeline.rows], self.readings.cells.index[self.timeline.owner]
        edges = np.unique(np.quantile(times, np.arange(1, _TIME_BINS) / _TIME_BINS))
        explained, freedom = 0.0, 0
        for sign, labels in ((1, cell * _TIME_BINS + np.searchsorted(edges, times)), (-1, cell)):
            counts = np.bincount(labels)
            explained += sign * float((np.bincount(labels, self.scores) ** 2 / np.maximum(counts, 1)).sum())
            freedom += sign * int(np.count_nonzero(counts))
        return chi_squared_test("score", explained, freedom)

    @cached_property
    def autocorrelation_test(self) -> SignificanceTest | None:
        products = self._products
        if not products.any():
            return None
        return chi_squared_test("score", products.sum() ** 2 / (products**2).sum(), 1)

    @cached_property
    def drift_scores(self) -> dict[str, float]:
        """How far each specimen is ahead of its cell, in standard deviations."""
        specimens, owner, counts = np.unique(self.timeline.owner, return_inverse=True, return_counts=True)
        names = (self.readings.specimens[specimen] for specimen in specimens)
        return dict(zip(names, (np.bincount(owner, self.scores) / np.sqrt(counts)).tolist(), strict=True))

    @cached_property
    def outlying_specimens(self) -> list[str]:
        drift_scores = self.drift_scores
        limit = -special.ndtri(SIGNIFICANCE / (2 * len(drift_scores)))
        return sorted(
            (name for name in drift_scores if abs(drift_scores[name]) > limit),
            key=lambda name: -abs(drift_scores[name]),
        )

    def warnings(self) -> list[ResultWarning]:
        return [*self._path_misfit(), *self._autocorrelation(), *self._specimen_differences()]

    @property
    def _products(self) -> Floats:
        return np.asarray((self.scores[1:] * self.scores[:-1])[np.diff(self.timeline.owner) == 0])

    def _path_misfit(self) -> list[ResultWarning]:
        if not ((test := self.path_test) and test.p_value < SIGNIFICANCE):
            return []
        message = (
            "In some periods of the test the paths run faster than the mean curve, and in others slower "
            f"({test.words}, p = {test.p_value:.2g}), so its extrapolation may be far off. Look at the "
            "residuals; free `exponent` if it is pinned, or try a path model."
        )
        return [ResultWarning(code="path_misfit", message=message)]

    def _autocorrelation(self) -> list[ResultWarning]:
        if not ((test := self.autocorrelation_test) and test.p_value < SIGNIFICANCE):
            return []
        correlation = self._products.mean() / (self.scores**2).mean()
        cause = (
            "Errors of reading do that, and pass for spread in life: use `measurement_error`, with `wiener` "
            "or `diffusion`, or else `hierarchical`."
            if correlation < 0
            else "Specimens with their own rates do that, and make intervals too narrow: try `hierarchical`."
        )
        message = (
            f"Successive increments are not independent: they correlate by {number(correlation, 2)} "
            f"(p = {test.p_value:.2g}). {cause}"
        )
        return [ResultWarning(code="autocorrelated_residuals", message=message)]

    def _specimen_differences(self) -> list[ResultWarning]:
        squares, warnings = np.square(list(self.drift_scores.values())), []
        if (p_value := special.chdtrc(len(squares), squares.sum())) < SIGNIFICANCE:
            message = (
                f"Specimens drift apart {number(float(np.sqrt(squares.mean())))} times as far as the process "
                f"allows (p = {p_value:.2g}), as if each had its own rate. Early quantiles are then too long "
                "and the intervals too narrow. Try `hierarchical`, which models that."
            )
            warnings.append(ResultWarning(code="specimens_differ", message=message))
        for worst in self.outlying_specimens[:1]:
            message = (
                f"Specimen '{worst}' degrades {number(abs(self.drift_scores[worst]))} standard deviations "
                f"{'faster' if self.drift_scores[worst] > 0 else 'slower'} than its cell. Check its readings, and "
                "`exclude` it only if you find a cause."
            )
            warnings.append(ResultWarning(code="outlying_specimen", message=message))
        return warnings
