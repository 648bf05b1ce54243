"""The request and the result of the `hierarchical` method."""

from typing import Annotated, Literal

from outlast.engine.experiment.definition import Definition
from outlast.engine.inference.hindcast_report import HindcastDetails
from outlast.engine.paths.diagnostics.report import path_sections
from outlast.engine.paths.diagnostics.warnings import PathChecks
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.fitted import SpecimenPath
from outlast.engine.paths.model.request import PathModel
from outlast.engine.paths.rivals.report import RivalDetails
from outlast.engine.schemas.base import USUAL_DEFAULT
from outlast.engine.schemas.requests import IntervalRequest
from outlast.engine.schemas.results import Details, Result, Section
from outlast.engine.stress.acceleration import CellFactor


class HierarchicalRequest(IntervalRequest):
    """Fit a degradation path whose parameters vary between specimens."""

    method: Literal["hierarchical"] = "hierarchical"
    """The method of analysis."""
    model: PathModel = PathModel()
    """The path, the stress relations and the random effects."""
    estimator: Annotated[Literal["lindstrom_bates", "maximum_likelihood"], USUAL_DEFAULT] = "lindstrom_bates"
    """The linearised likelihood, which is the default, or the exact one, which is for bounded readings."""

    @property
    def chooses_model(self) -> bool:
        return self.model.path == "auto"


class HierarchicalDetails(PathChecks, RivalDetails, HindcastDetails, Details):
    """The model as it was fitted, its checks, and each specimen's own path."""

    model: PathModel
    """The model that was fitted, with what `auto` chose."""
    tried: list[TriedModel]
    """The models that `auto` fitted, the best first."""
    quadrature_nodes: int | None
    """The nodes along each random effect in the exact likelihood; `null` for `lindstrom_bates`."""
    acceleration_factors: list[CellFactor]
    """How much faster each test cell ages than the use condition."""
    specimens: list[SpecimenPath]
    """Each specimen's own parameters."""

    def sections(self, definition: Definition) -> list[Section]:
        doubts = self.rival_sections(definition) + self.hindcast_sections(definition)
        return doubts + path_sections(definition, self.model, self.tried, self, self.acceleration_factors)


class HierarchicalResult(Result):
    """The result of the `hierarchical` method."""

    details: HierarchicalDetails
    """What belongs to this method."""
