"""The `life_test` method."""

from typing import Self, cast

from outlast.engine.analysis import Context
from outlast.engine.experiment.data import CENSORED, Dataset, Lifetimes
from outlast.engine.methods.life_test import no_failures, validation
from outlast.engine.methods.life_test.fit import LifeTestFit
from outlast.engine.methods.life_test.schemas import LifeTestRequest
from outlast.engine.methods.life_test.sources import lifetimes_of
from outlast.engine.methods.life_test.system import System, mode_names, regressions_of
from outlast.engine.methods.life_test.unfailed import UnfailedFit
from outlast.engine.numerics.arrays import Bundle


class LifeTest(LifeTestFit):
    """Where there is something to estimate and nothing failed, it gives way to an `UnfailedFit`."""

    @classmethod
    def start(cls, data: Dataset, request: LifeTestRequest, context: Context) -> Self:
        model, lifetimes = request.model, lifetimes_of(data, request)
        if not (unknown := _unknown_without_failures(data, request, lifetimes)):
            return cls(data, request, lifetimes, System.fitted(data.definition, model, lifetimes))
        validation.check_has_data(data, request, unknown, lifetimes)
        if unknown != ["intercept"] or model.population != "one" or model.modes:
            raise no_failures.how_to_pin(data.definition, request, lifetimes)
        mode = no_failures.unfailed_mode(regressions_of(data.definition, model, None)[0], lifetimes)
        return cast(Self, UnfailedFit(data, request, lifetimes, System.of([mode], model)))

    @classmethod
    def restore(cls, data: Dataset, request: LifeTestRequest, saved: Bundle, context: Context) -> Self:
        fit = super().restore(data, request, saved, context)
        if _unknown_without_failures(data, request, fit.lifetimes):
            return cast(Self, UnfailedFit(data, request, fit.lifetimes, fit.system))
        return fit


def _unknown_without_failures(data: Dataset, request: LifeTestRequest, lifetimes: Lifetimes) -> list[str]:
    """The parameters that are not pinned, if nothing failed."""
    if (lifetimes.status != CENSORED).any():
        return []
    modes = mode_names(request.model, lifetimes)
    regressions = [each for mode in modes for each in regressions_of(data.definition, request.model, mode)]
    return [name for each in regressions for name in each.unknown]
