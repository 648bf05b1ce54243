"""The table of methods. A new method is a module in this package or in `standards`, and one line here."""

from typing import Any

from outlast.engine.inference.fit import Fit
from outlast.engine.methods.bayesian.fit import BayesianFit
from outlast.engine.methods.hierarchical.fit import HierarchicalFit
from outlast.engine.methods.life_test.method import LifeTest
from outlast.engine.methods.process.fit import ProcessFit
from outlast.engine.standards.optical_discs.ecma_396.fit import Ecma396Fit
from outlast.engine.standards.optical_discs.iso_10995 import Iso10995Fit

METHODS: dict[str, type[Fit[Any]]] = {
    "hierarchical": HierarchicalFit,
    "bayesian": BayesianFit,
    "process": ProcessFit,
    "life_test": LifeTest,
    "ecma_396": Ecma396Fit,
    "iso_10995": Iso10995Fit,
}
