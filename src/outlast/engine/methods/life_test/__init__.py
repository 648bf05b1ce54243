"""Classical accelerated life tests, on failure times with any censoring."""

from outlast.engine.methods.life_test.fit import LifeTestFit

__all__ = ["LifeTestFit"]
