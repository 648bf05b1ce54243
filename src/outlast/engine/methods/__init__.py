"""The table of methods. A new method is one module in this package and one line here."""

from typing import Any

from outlast.engine.inference.fit import Fit
from outlast.engine.methods.bayesian import BayesianFit
from outlast.engine.methods.hierarchical import HierarchicalFit
from outlast.engine.methods.life_test import LifeTestFit
from outlast.engine.methods.process import ProcessFit
from outlast.engine.standards.optical_discs.ecma_396 import Ecma396Fit
from outlast.engine.standards.optical_discs.iso_10995 import Iso10995Fit

METHODS: dict[str, type[Fit[Any]]] = {
    "hierarchical": HierarchicalFit,
    "bayesian": BayesianFit,
    "process": ProcessFit,
    "life_test": LifeTestFit,
    "ecma_396": Ecma396Fit,
    "iso_10995": Iso10995Fit,
}
