"""ECMA-396, first edition: the standard test of how long optical discs last."""

from outlast.engine.standards.optical_discs.ecma_396.fit import Ecma396Fit

__all__ = ["Ecma396Fit"]
