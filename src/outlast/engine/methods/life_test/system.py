"""The failure modes of a life test together.

Modes are taken to be independent, and a specimen fails by the first: S = Π Sₘ. The likelihood is then a product,
in which each mode has the others' failures as censorings (Nelson, 1990). That is exact for failures
that were seen. One that was found at an inspection censors the other modes in the middle of its interval, as in an
actuarial life table. That is approximate, and better the more inspections there are. (Censoring at the start of the
interval takes exposure from the hot cells, and so overstates life in use.) No data can test the independence.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from outlast.engine.experiment.data import CENSORED, Cells, Lifetimes, Schedules
from outlast.engine.experiment.definition import Definition
from outlast.engine.inference import intervals
from outlast.engine.inference.life import Life, Target
from outlast.engine.lifetimes.compound import NearbyLife, SeriesLife
from outlast.engine.lifetimes.distributions import ParametricLife
from outlast.engine.methods.life_test.estimation.samples import Samples
from outlast.engine.methods.life_test.mode import UNNAMED, ModeFit, censored_but_for
from outlast.engine.methods.life_test.model import Regression, model_of
from outlast.engine.methods.life_test.schemas import LifeTestModel
from outlast.engine.numerics.arrays import Bundle, Floats, Integers, nest, unnest
from outlast.engine.refusal import Refusal
from outlast.engine.stress.exposure import Exposure

CHOICES = ("lognormal", "weibull", "loglogistic")
"""What `auto` chooses from."""

_MOST_MEMBERS = 9
_NODES = 400


def mode_names(model: LifeTestModel, lifetimes: Lifetimes) -> list[str | None]:
    """Those that are fitted apart: the data's, or without failures the model's. `None` is all failures alike."""
    failed = [
        mode for mode, status in zip(lifetimes.modes, lifetimes.status, strict=True) if status != CENSORED
    ]
    names = {mode or UNNAMED for mode in failed} if any(failed) else set() if failed else set(model.modes)
    return [None] if model.pool_modes or not names else [*sorted(names)]


def regressions_of(definition: Definition, model: LifeTestModel, mode: str | None) -> list[Regression]:
    """One mode's, for each distribution that it may have."""
    own = model_of(model, mode)
    names = CHOICES if own.distribution == "auto" else (own.distribution,)
    return [Regression(definition, own.model_copy(update={"distribution": name})) for name in names]


@dataclass(frozen=True, eq=False)
class System:
    """theta is that of each mode in turn. Life is that of the modes whose positions are `counted`."""

    modes: tuple[ModeFit, ...]
    counted: tuple[int, ...]

    @staticmethod
    def of(modes: list[ModeFit], model: LifeTestModel) -> "System":
        counted = tuple(index for index, mode in enumerate(modes) if mode.name not in model.without_modes)
        if not counted:
            raise Refusal(
                "invalid_model", "With every mode designed out, nothing fails.", "model.without_modes"
            )
        return System(tuple(modes), counted)

    @staticmethod
    def fitted(definition: Definition, model: LifeTestModel, lifetimes: Lifetimes) -> "System":
        names, modes = mode_names(model, lifetimes), []
        for name in names:
            try:
                modes.append(
                    _best_fit(
                        name, regressions_of(definition, model, name), censored_but_for([name], lifetimes)
                    )
                )
            except Refusal as refusal:
                # A mode that is designed out needs no fit: its failures only censor the others.
                if name not in model.without_modes:
                    raise refusal if len(names) == 1 else _of_mode(refusal, str(name), model) from None
        return System.of(modes, model)

    def save(self) -> Bundle:
        """A single mode of a named distribution has the keys that every life test once had."""
        if len(self.modes) == 1 and self.modes[0].name is None and not self.modes[0].rivals:
            return _saved(self.modes[0])
        saved: Bundle = {"modes": np.array([mode.name or "" for mode in self.modes])}
        for index, mode in enumerate(self.modes):
            fits = {each.regression.model.distribution: each for each in (mode, *mode.rivals)}
            saved[f"distributions {index}"] = np.array(list(fits))
            for name, fit in fits.items():
                saved |= nest(f"{name} {index}", _saved(fit))
        return saved

    @staticmethod
    def restored(
        definition: Definition, model: LifeTestModel, lifetimes: Lifetimes, saved: Bundle
    ) -> "System":
        modes = []
        for index, written in enumerate(saved["modes"].tolist() if "modes" in saved else [""]):
            name = written or None
            own, rows = regressions_of(definition, model, name), censored_but_for([name], lifetimes)
            regressions = {each.model.distribution: each for each in own}
            fits = []
            for each in saved[f"distributions {index}"].tolist() if "modes" in saved else regressions:
                arrays = unnest(f"{each} {index}", saved) or saved
                fits.append(
                    ModeFit(name, regressions[each], rows, arrays["basis"], arrays["theta"], arrays["root"])
                )
            modes.append(replace(fits[0], rivals=tuple(fits[1:])))
        return System.of(modes, model)

    @cached_property
    def theta(self) -> Floats:
        return np.concatenate([mode.theta for mode in self.modes])

    @cached_property
    def factor(self) -> Floats:
        return np.asarray(linalg.block_diag(*(mode.factor for mode in self.modes)))

    @cached_property
    def columns(self) -> list[slice]:
        """Where each mode's theta stands."""
        ends = np.cumsum([mode.theta.size for mode in self.modes]).tolist()
        return [slice(end - mode.theta.size, end) for mode, end in zip(self.modes, ends, strict=True)]

    @cached_property
    def shares_in_use(self) -> Floats:
        """Each mode's share of the failures."""
        shares, use = np.zeros(len(self.modes)), self.modes[0].regression.definition.use_levels
        shares[list(self.counted)] = self.shares_at(use[None, :])[:, 0]
        return shares

    @property
    def leading(self) -> int:
        """The position of the mode that causes the most failures in use."""
        return int(self.shares_in_use.argmax())

    @property
    def leader(self) -> ModeFit:
        return self.modes[self.leading]

    @property
    def counted_modes(self) -> list[ModeFit]:
        return [self.modes[index] for index in self.counted]

    def shares_at(self, stress: Floats, schedules: Schedules = ()) -> Floats:
        """Counted modes × conditions."""
        life, ever = self.life_at(stress, schedules), np.full(len(stress), np.inf)
        return (
            life.shares_between(-ever, ever, _NODES)
            if isinstance(life, SeriesLife)
            else np.ones((1, len(stress)))
        )

    def only(self, position: int) -> "System":
        return System(self.modes, (position,))

    @property
    def as_tested(self) -> "System":
        """With no mode designed out."""
        return System(self.modes, tuple(range(len(self.modes))))

    def life_at(self, stress: Floats, schedules: Schedules = ()) -> ParametricLife:
        """As `ModeFit.life_at`."""
        lives = [mode.life_at(stress, schedules) for mode in self.counted_modes]
        return SeriesLife(lives) if len(lives) > 1 else lives[0]

    def life(self, thetas: Floats, exposure: Exposure) -> ParametricLife:
        return self._life_of(np.hstack([values for values, _ in self._reduced(thetas, exposure)]))

    def figures(self, target: Target, thetas: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
        """The target's figures and their errors."""
        # Every figure depends on theta through a few numbers, so a long profile is walked only once.
        by_mode = self._reduced(thetas, target.exposure)
        reduced = np.hstack([values for values, _ in by_mode])
        centre = self._life_of(reduced)
        values = centre.figures(target, len(reduced))
        if factors is None:
            return values, np.full_like(values, np.nan)
        places = [self.columns[index] for index in self.counted]
        # The modes' estimates are independent, so each moves along its own columns alone.
        sizes = np.cumsum([0, *(each.shape[1] for each, _ in by_mode)])
        own = np.zeros((len(thetas), sizes[-1], self.theta.size))
        for (_, gradient), place, first, end in zip(by_mode, places, sizes, sizes[1:], strict=False):
            own[:, first:end, place] = (gradient[:, :, :, None] * factors[:, None, place, place]).sum(axis=2)

        def figures(moved: Floats) -> Floats:
            life: Life = self._life_of(moved)
            if isinstance(life, SeriesLife):
                rows = np.tile(np.repeat(np.arange(len(reduced)), self.theta.size), 2)
                life = NearbyLife(life, centre, rows)
            return life.figures(target, len(moved))

        return values, intervals.delta_errors(figures, reduced, own)

    def refit(self, samples: Samples, mode_of: Integers, cells: Cells) -> tuple[Floats, Floats]:
        """As `ModeFit.refit`. `mode_of` gives the position of each row's mode."""
        thetas, factors = (
            np.empty((samples.size, self.theta.size)),
            np.zeros((samples.size, *self.factor.shape)),
        )
        for index, (mode, place) in enumerate(zip(self.modes, self.columns, strict=True)):
            own = samples.censored_unless(mode_of == index) if len(self.modes) > 1 else samples
            thetas[:, place], factors[:, place, place] = mode.refit(own, cells)
        return thetas, factors

    def members(self) -> list[tuple[float, "System"]]:
        """This system and the likeliest that have other distributions, each with its weight."""
        members = [(1.0, self.modes)]
        for index in self.counted:
            mode = self.modes[index]
            changed = [
                (weight * float(own), (*modes[:index], fit, *modes[index + 1 :]))
                for weight, modes in members
                for own, fit in zip(mode.weights, (mode, *mode.rivals), strict=True)
            ]
            members = sorted(changed, key=lambda member: -member[0])[:_MOST_MEMBERS]
        return [(weight, System(modes, self.counted)) for weight, modes in members]

    def _reduced(self, thetas: Floats, exposure: Exposure) -> list[tuple[Floats, Floats]]:
        return [self.modes[index].reduced(thetas[:, self.columns[index]], exposure) for index in self.counted]

    def _life_of(self, reduced: Floats) -> ParametricLife:
        modes = self.counted_modes
        if len(modes) == 1:
            return modes[0].life_of(reduced)
        parts = np.split(
            reduced, np.cumsum([1 + len(mode.regression.of_shape) for mode in modes])[:-1], axis=1
        )
        return SeriesLife([mode.life_of(own, as_part=True) for mode, own in zip(modes, parts, strict=True)])


def _best_fit(name: str | None, regressions: list[Regression], lifetimes: Lifetimes) -> ModeFit:
    fits, refusals = [], []
    for regression in regressions:
        try:
            fits.append(ModeFit.fitted(name, regression, lifetimes))
        except Refusal as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[0]
    if len(fits) > 1:
        fits.sort(key=lambda fit: -round(fit.log_likelihood, 8))
    return replace(fits[0], rivals=tuple(fits[1:]))


def _of_mode(refusal: Refusal, name: str, model: LifeTestModel) -> Refusal:
    detail = refusal.detail.replace("with `fixed`", f"in `model.modes.{name}.fixed`")
    field = refusal.field or f"model.modes.{name}"
    if refusal.field is None or refusal.code in ("single_stress_level", "population_not_estimable"):
        detail += " Or set `model.pool_modes`, which treats all failures as one mode."
    elif field.removeprefix("model.fixed.") in model_of(model, name).fixed.keys() - model.fixed.keys():
        field = field.replace("model.", f"model.modes.{name}.", 1)
    return Refusal(refusal.code, f"Mode '{name}': {detail}", field)


def _saved(mode: ModeFit) -> Bundle:
    return {"theta": mode.theta, "root": mode.factor, "basis": mode.basis}
