"""What a client asks of the `process` method."""

from typing import Literal

from outlast.engine.schemas.base import Flag
from outlast.engine.schemas.requests import IntervalRequest
from outlast.engine.stress.acceleration import AcceleratedModel

ProcessName = Literal["diffusion", "wiener", "gamma", "inverse_gaussian"]


class ProcessModel(AcceleratedModel):
    """A path whose noise accumulates, in independent increments."""

    process: ProcessName = "wiener"
    """`diffusion` is for output that decays from 1; `gamma` and `inverse_gaussian` never step back."""
    variance: Literal["proportional", "power"] = "proportional"
    """How variance grows with the mean change. `power` estimates `variance_exponent`, otherwise 1."""
    measurement_error: Flag = False
    """Whether each reading has an independent error too, `sd.error`. For `diffusion` and `wiener`."""


class ProcessRequest(IntervalRequest):
    """Fit a stochastic process to the readings. Life is when it first reaches the threshold."""

    method: Literal["process"] = "process"
    """The method of analysis."""
    model: ProcessModel = ProcessModel()
    """The process and its relation to stress."""
