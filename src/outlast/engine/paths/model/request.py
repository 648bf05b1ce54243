"""A path model as a request gives it."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field

from outlast.engine.paths.formula.parser import MAX_LENGTH
from outlast.engine.paths.model.catalogue import PATHS, ResponseScale
from outlast.engine.schemas.base import Flag, Number, Positive, storable
from outlast.engine.stress.acceleration import AcceleratedModel, ParameterName

MAX_RANDOM = 4

if TYPE_CHECKING:
    PathName = str
else:
    PathName = Literal[("auto", *PATHS, "formula")]


class PathModel(AcceleratedModel):
    """How a specimen's readings move with time and stress, and how specimens differ."""

    path: PathName = "auto"
    """The shape of the path. `auto` takes the best built-in one by BIC."""
    response_scale: ResponseScale | None = None
    """The scale on which the path and its normal errors hold. With a named path the default is `identity`."""
    random: Annotated[list[ParameterName], Field(max_length=MAX_RANDOM)] | None = None
    """The parameters that vary between specimens. With none, the scatter is the variation between them."""
    start: dict[ParameterName, Number] = Field(default_factory=dict)
    """Starting values, tried beside the automatic ones. Only a `formula` may need them."""
    reference_time: Positive | None = None
    """The moment from which a random exponent fans the paths out. The default is one hour, or one cycle."""
    errors: Literal["independent", "autocorrelated"] = "independent"
    """Whether a specimen's errors correlate, by exp(−Δt / `correlation_time`)."""
    batch_effect: Flag = False
    """Whether each batch, by default each test cell, has its own normal shift of `log_rate`."""
    formula: Annotated[str, Field(max_length=MAX_LENGTH), AfterValidator(storable)] | None = None
    """For the `formula` path: D(t) in terms of `time`, the stresses and any other names, which are parameters."""

    @property
    def words(self) -> str:
        """Such as "power path on the log scale"."""
        scale = "" if self.response_scale in (None, "identity") else f" on the {self.response_scale} scale"
        return f"{self.path.replace('_', ' ')} path{scale}"

    def with_choice_of(self, other: "PathModel") -> "PathModel":
        """With what `auto` chooses taken from `other`."""
        return self.model_copy(
            update={name: getattr(other, name) for name in ("path", "response_scale", "random")}
        )
