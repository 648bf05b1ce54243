"""What a report says of a path model."""

from outlast.engine.experiment.definition import Definition
from outlast.engine.paths.diagnostics.warnings import PathChecks
from outlast.engine.paths.estimation.selection import TriedModel
from outlast.engine.paths.model.catalogue import PATHS
from outlast.engine.paths.model.request import PathModel
from outlast.engine.schemas.results import Section, Table, TableCell
from outlast.engine.stress.acceleration import CellFactor, factor_table

_SHOWN_MODELS = 10


def path_sections(
    definition: Definition,
    model: PathModel,
    tried: list[TriedModel],
    checks: PathChecks,
    cells: list[CellFactor],
) -> list[Section]:
    sections = [Section("Path model", _model_words(model))]
    if cells and definition.stresses:
        words = "Life at the use condition is this many times life in the cell."
        sections.append(Section("Acceleration factors", [words], factor_table(definition, cells, "Factor")))
    tests = {
        "A free rate in each cell": checks.stress_relation_test,
        "Further bends in time": checks.path_test,
        "Autocorrelated errors": checks.autocorrelation_test,
    }
    rows: list[list[TableCell]] = [
        [name, test.statistic, test.degrees_of_freedom, test.p_value] for name, test in tests.items() if test
    ]
    if rows:
        words = "Each row tests the model against a wider one. A p-value below 0.01 speaks against the model."
        columns = ["Wider model", "Statistic", "Degrees of freedom", "p-value"]
        sections.append(Section("Checks of the model", [words], Table(columns, rows)))
    if tried:
        lowest = tried[0].bic or 0.0
        rows = [
            [each.path, each.response_scale, ", ".join(each.random) or "none", round(each.bic - lowest, 1)]
            for each in tried
            if each.bic is not None and not each.rejection
        ]
        words = (
            f"The best of the {len(tried)} models tried. A gap in BIC of less than about 6 is weak evidence."
        )
        columns = ["Path", "Scale", "Random", "BIC above the best"]
        sections.append(Section("Choice of model", [words], Table(columns, rows[:_SHOWN_MODELS])))
    return sections


def _model_words(model: PathModel) -> list[str]:
    response = "value" if model.response_scale == "identity" else f"{model.response_scale}(value)"
    formula = PATHS[model.path].formula if model.path in PATHS else model.formula
    paragraphs = [f"`{response} = {formula}`, plus {model.errors} normal errors."]
    if model.path in PATHS:
        relations = ", ".join(f"{name}: {relation}" for name, relation in (model.acceleration or {}).items())
        stress = f" Stress adds to each log rate ({relations})." if relations else ""
        paragraphs.append(
            f"`sign` is +1 where failure is above the threshold and −1 where it is below.{stress}"
        )
    if model.random:
        paragraphs.append(f"Jointly normal between specimens: {', '.join(model.random)}.")
    else:
        paragraphs.append("All specimens share one path, and the scatter counts as variation between them.")
    if model.batch_effect:
        paragraphs.append("Each batch shifts the log rate, and life is that of a specimen from a new batch.")
    return paragraphs
