"""The request and the result of the `hierarchical` method."""

from typing import Literal

from outlast.engine.acceleration import CellFactor
from outlast.engine.definition import Definition
from outlast.engine.paths.choice import TriedModel
from outlast.engine.paths.findings import PathChecks
from outlast.engine.paths.fitted import SpecimenPath
from outlast.engine.paths.model import PathModel
from outlast.engine.paths.sections import path_sections
from outlast.engine.requests import IntervalRequest
from outlast.engine.results import Details, Result, Section


class HierarchicalRequest(IntervalRequest):
    """Fit a degradation path whose parameters vary between specimens."""

    method: Literal["hierarchical"] = "hierarchical"
    """The method of analysis."""
    model: PathModel = PathModel()
    """The path, the stress relations and the random effects."""
    estimator: Literal["lindstrom_bates", "maximum_likelihood"] = "lindstrom_bates"
    """The linearised likelihood or the exact one. With bounded readings the default is the exact one."""


class HierarchicalDetails(Details):
    """The model as it was fitted, its checks, and each specimen's own path."""

    model: PathModel
    """The model that was fitted, with what `auto` chose."""
    tried: list[TriedModel]
    """The models that `auto` fitted, the best first."""
    checks: PathChecks
    """The tests behind the warnings."""
    quadrature_nodes: int | None
    """The nodes along each random effect in the exact likelihood; `null` for `lindstrom_bates`."""
    cells: list[CellFactor]
    """Each test cell's acceleration factor on life."""
    specimens: list[SpecimenPath]
    """Each specimen's own parameters."""

    def sections(self, definition: Definition) -> list[Section]:
        return path_sections(definition, self.model, self.tried, self.checks, self.cells)


class HierarchicalResult(Result):
    """The result of the `hierarchical` method."""

    details: HierarchicalDetails
    """What belongs to this method."""
