"""What every method does alike that fits a path model, however it estimates it."""

import json
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from outlast.engine.analysis import RequestType
from outlast.engine.charts.common import common_charts, places_of
from outlast.engine.experiment.data import Dataset, Readings
from outlast.engine.experiment.definition import Definition, Failure, required_failure
from outlast.engine.inference.fit import Fit
from outlast.engine.inference.hindcast_report import HindcastDetails, hindcast_warnings
from outlast.engine.inference.intervals import Bounds
from outlast.engine.inference.life import Life, Target
from outlast.engine.inference.life_estimates import has_mean, life_estimate, target_of
from outlast.engine.inference.remaining_life import Sample, SpecimenHistory
from outlast.engine.inference.schedules.warnings import separation_warnings
from outlast.engine.numerics.arrays import Bundle, Floats, nest, stream, unnest
from outlast.engine.paths.diagnostics.warnings import PathChecks, model_warnings
from outlast.engine.paths.diagnostics.wider_models import own_medians
from outlast.engine.paths.estimation.estimators import estimate, refit
from outlast.engine.paths.estimation.problem import PathProblem
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.fitted import FittedPaths
from outlast.engine.paths.life.distribution import PathLives, on_inspections
from outlast.engine.paths.life.remaining_life import THETAS, failure_times
from outlast.engine.paths.model.ages import update_ages
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.model.series import whiten
from outlast.engine.paths.model.structure import Structure
from outlast.engine.paths.rivals.chart import rivals_chart
from outlast.engine.paths.rivals.further_testing import checking_cell, deciding_reading, mildest_first
from outlast.engine.paths.rivals.members import Member, restored_members, saved_members
from outlast.engine.paths.rivals.report import Rival, RivalDetails, choice_warnings
from outlast.engine.refusal import Refusal
from outlast.engine.schemas.charts import Chart, Charts
from outlast.engine.schemas.requests import Question
from outlast.engine.schemas.results import LifeEstimate, Table
from outlast.engine.schemas.warnings import ResultWarning
from outlast.engine.stress.exposure import Exposure
from outlast.engine.stress.questions import exposures_of

Answer = TypeVar("Answer")


class PathFit(Fit[RequestType]):
    structure: Structure
    tried: list[TriedModel]
    members: list[Member]
    """The leading model and its rivals, by likelihood. Empty for a named model."""
    paths: FittedPaths
    lives: PathLives

    @classmethod
    def warm_up(cls) -> None:
        rng = stream(0, 0)
        time = np.tile(np.arange(6.0), 8)
        values = np.repeat(rng.lognormal(0, 0.2, 8), 6) * time + rng.normal(0, 0.1, len(time))
        specimens = [str(index // 6) for index in range(48)]
        readings = Readings.from_rows(specimens, time, values, np.empty((48, 0)))
        model = PathModel(path="linear", random=["log_rate"], errors="autocorrelated")
        problem = PathProblem(Structure(Definition(), model, 1.0), readings)
        solution = estimate(problem, exact=True)
        refit(problem, solution, [rng])
        whiten(problem.series.gap, 1.0, values[None, :], values[None, :])
        failure = Failure(threshold=9, direction="above")
        target = Target(Exposure.constant(np.empty(0)), failure, (0.5,), mean=True)
        PathLives(problem.structure, solution.theta).figures(target, solution.theta[None, :])
        update_ages(problem.ages(), problem.design[0])

    def saved_choice(self) -> Bundle:
        """The model and those that it was chosen from, for `restored_choice`."""
        tried = json.dumps([each.model_dump() for each in self.tried])
        saved = {"model": np.asarray(self.structure.model.model_dump_json()), "tried": np.asarray(tried)}
        return saved | nest("members", saved_members(self.members)) | self.saved_misfit()

    @property
    def choices(self) -> dict[str, Any]:
        return self.structure.model.model_dump(mode="json", include={"path", "response_scale", "random"})

    def path_details(self, checks: PathChecks) -> dict[str, Any]:
        """The fields of `details` that do not depend on how the model was estimated."""
        factors = self.paths.cell_factors(required_failure(self.request.failure))
        own = {"acceleration_factors": factors, "specimens": self.paths.specimen_paths()}
        doubts = dict(self.rival_details()) | dict(self.hindcast_details())
        return {"model": self.structure.model, "tried": self.tried} | dict(checks) | own | doubts

    def path_warnings(self, rivals: list[Rival], hindcasts: HindcastDetails) -> list[ResultWarning]:
        """The warnings that do not depend on how the model was estimated."""
        definition = self.data.definition
        return [
            *hindcast_warnings(hindcasts, definition),
            *choice_warnings(rivals, len(self.tried), definition, self.model_uncertainty),
            *model_warnings(self.paths),
            *self._separation_warnings(),
        ]

    @abstractmethod
    def location_factor(self) -> Floats:
        """A covariance factor of the free location parameters."""

    def _separation_warnings(self) -> list[ResultWarning]:
        structure, warnings = self.structure, []
        if not self.data.readings.schedules or not structure.free_locations:
            return []
        rows = dict(zip(structure.free_locations, self.location_factor(), strict=False))
        of_shape = {name for each in structure.reactions for name in (each.exponent, each.amplitude)}
        shape = {name: row for name, row in rows.items() if name in of_shape}
        for reaction in structure.reactions:
            names = {term: f"{reaction.coefficients}.{term}" for term in structure.predictor.terms}
            coefficients = {term: rows[name] for term, name in names.items() if name in rows}
            warnings += separation_warnings(
                structure.predictor, self.data.readings, coefficients, shape if shape or self.tried else None
            )
        return warnings

    def rival_details(self) -> RivalDetails:
        if not self.members or not self.rests_on_ageing:
            return RivalDetails()
        request, failure = self.request, required_failure(self.request.failure)
        exposures = exposures_of(self.data, request)
        by_place = [self._own_lives(position, each) for position, each in enumerate(exposures)]
        rivals = [
            Rival(
                model=self.structure.model.with_choice_of(each.structure.model),
                weight=each.weight,
                life=lives,
            )
            for each, *lives in zip(self.members, *by_place, strict=True)
        ]
        cells = mildest_first(self.data, partial(self.log_speeds, failure))
        new_cell = checking_cell(self.data, exposures[0], cells)
        return RivalDetails(
            rivals=rivals,
            deciding_reading=deciding_reading(self.paths, failure, self.members, rivals, cells, new_cell),
            checking_cell=None if new_cell is None else self.data.definition.condition(new_cell),
        )

    def _own_lives(self, position: int, exposure: Exposure) -> list[LifeEstimate]:
        """Each member's."""
        request, target = self.request, target_of(self.request, exposure, mean=True)
        lives = [self.fitted_life(exposure, request.failure)]
        lives += [each.life(exposure, request.failure) for each in self.members[1:]]
        if exposure.schedule:
            bounds = [(1.0, Bounds.absent(life.figures(target, 1)[0])) for life in lives]
        else:
            bounds = self.member_bounds(
                self.model_bounds(target, request.confidence), target, request.confidence
            )
        has_limits = self.interval_summary().kind != "none"
        return [
            life_estimate(
                request, position, life, own if has_limits else Bounds.absent(own.estimate), has_mean(life)
            )
            for life, (_, own) in zip(lives, bounds, strict=True)
        ]

    def log_shift(self, exposure: Exposure) -> float:
        """What `member_bounds` adds to ln of a rival's median life."""
        return 0.0

    def member_bounds(self, own: Bounds, target: Target, confidence: float) -> list[tuple[float, Bounds]]:
        return self.by_members(own, lambda rival: rival.wald_bounds(target, confidence))

    def member_failure_times(
        self, own: Sample, history: SpecimenHistory, rng: np.random.Generator
    ) -> list[tuple[float, Sample]]:
        return self.by_members(own, lambda rival: rival.failure_times(history, rng))

    def by_members(self, own: Answer, answer_of: Callable[[Member], Answer]) -> list[tuple[float, Answer]]:
        answers = [(self.members[0].weight if self.members else 1.0, own)]
        for rival in self.members[1:]:
            # A threshold or a reading that its scale cannot take rules that model out.
            with suppress(Refusal):
                answers.append((rival.weight, answer_of(rival)))
        return answers

    def widened(self, own: Bounds, target: Target, confidence: float) -> Bounds:
        bounds = super().widened(own, target, confidence)
        return own if bounds is own else on_inspections(bounds, target)

    def log_speeds(self, failure: Failure | None, exposures: list[Exposure]) -> Floats:
        if not self.structure.reactions:
            return super().log_speeds(failure, exposures)
        return self.paths.log_speeds(required_failure(failure), exposures)

    def log_speeds_at(self, stress: Floats) -> Floats:
        return (
            self.structure.log_speeds_at(self.theta, stress)
            if self.structure.reactions
            else np.zeros(len(stress))
        )

    def life(self, thetas: Floats, exposure: Exposure, failure: Failure | None) -> Life:
        return self.lives.life(thetas, exposure, failure)

    def true_figures(self, target: Target) -> Floats:
        return on_inspections(Bounds.absent(super().true_figures(target)), target).estimate

    def check_question(self, exposures: list[Exposure], failure: Failure | None) -> None:
        self.paths.check_question(exposures, failure)

    def simulate(self, design: Dataset, rng: np.random.Generator) -> Dataset:
        return self.paths.simulate(design, rng)

    def failure_times(self, history: SpecimenHistory, rng: np.random.Generator) -> Sample:
        return failure_times(self.structure, self.plausible_thetas(THETAS, rng), history, rng)

    def charts(self) -> Charts:
        failure = self.request.failure
        rivals: Charts = {"rivals": self._rivals_chart} if self.members and self.rests_on_ageing else {}
        common = common_charts(self, partial(own_medians, self.paths, failure))
        return self.paths.charts(failure) | common | rivals

    def _rivals_chart(self) -> Chart:
        failure = required_failure(self.request.failure)
        cells = mildest_first(self.data, partial(self.log_speeds, failure))
        return rivals_chart(self.data, failure, self.members, cells, places_of(self)[0], self.log_shift)

    def residuals_table(self) -> Table:
        if not len(self.data.readings):
            raise self.unsupported("residuals")
        return self.paths.residuals_table()


def problem_of(data: Dataset, request: Question, model: PathModel) -> PathProblem:
    structure = Structure(data.definition, model, required_failure(request.failure).sign)
    return PathProblem(structure, data.readings)


def restored_choice(
    data: Dataset, request: Question, saved: Bundle
) -> tuple[PathProblem, list[TriedModel], list[Member]]:
    problem = problem_of(data, request, PathModel.model_validate_json(str(saved["model"])))
    tried = [TriedModel.model_validate(each) for each in json.loads(str(saved["tried"]))]
    return problem, tried, restored_members(data.definition, problem.structure.sign, unnest("members", saved))
