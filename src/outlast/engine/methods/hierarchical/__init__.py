"""Path models with random effects, fitted by likelihood."""

from outlast.engine.methods.hierarchical.fit import HierarchicalFit

__all__ = ["HierarchicalFit"]
