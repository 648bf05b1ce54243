"""The processes. Each is a law for its increments and a curve for its mean.

*Progress* is r·t^γ. *Wear* is how far a path has moved from its start towards failure.
"""

from dataclasses import dataclass

import numpy as np

from outlast.engine.methods.process.model import increments
from outlast.engine.numerics.arrays import Floats


@dataclass(frozen=True)
class Process:
    """Mean wear is progress itself or, if it `decays` from 1 towards 0, 1 − exp(−progress)."""

    label: str
    law: increments.IncrementLaw
    decays: bool = False

    @property
    def is_monotone(self) -> bool:
        return isinstance(self.law, increments.MonotoneLaw)

    @property
    def most_wear(self) -> float:
        return 1.0 if self.decays else np.inf

    def wear(self, progress: Floats) -> Floats:
        return -np.expm1(-progress) if self.decays else progress

    def wear_slope(self, progress: Floats, wear: Floats) -> Floats:
        """The derivative of mean wear in ln progress."""
        return progress * (1 - wear) if self.decays else progress

    def log_progress(self, log_wear: Floats) -> Floats:
        """Infinite for a mean wear that is never reached."""
        if not self.decays:
            return log_wear
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(-np.log1p(-np.exp(np.minimum(log_wear, 0.0)))))


PROCESSES = {
    "diffusion": Process("a diffusion process", increments.NormalLaw(), decays=True),
    "wiener": Process("a Wiener process", increments.NormalLaw()),
    "gamma": Process("a gamma process", increments.GammaLaw()),
    "inverse_gaussian": Process("an inverse Gaussian process", increments.InverseGaussianLaw()),
}
