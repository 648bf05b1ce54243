"""Stochastic processes: degradation whose noise accumulates."""

from outlast.engine.methods.process.fit import ProcessFit

__all__ = ["ProcessFit"]
