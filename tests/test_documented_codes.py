"""The manual names every code and setting that the source has, and no other."""

import ast
import re
from collections import defaultdict

from outlast.engine.schemas.warnings import ResultWarning
from outlast.service.settings import PREFIX, Settings
from tests.support import REPOSITORY

DOCS = REPOSITORY / "docs"
# A finding of non-conformance is part of a result, and docs/standards.md lists those.
NOT_ERRORS = {"Finding"}


def codes_in_source():
    """Every text that is given for a parameter called `code`, by whether it goes into a warning."""
    files = (REPOSITORY / "src").rglob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    positions, given = defaultdict(set), []
    for scope in nodes:
        for node in scope.body if isinstance(scope, ast.Module | ast.ClassDef) else []:
            if isinstance(node, ast.FunctionDef):
                names = [each.arg for each in node.args.args if each.arg not in ("self", "cls")]
                defaults = dict(zip(reversed(names), reversed(node.args.defaults), strict=False))
                if "code" in names:
                    positions[scope.name if node.name == "__init__" else node.name].add(names.index("code"))
                    given.append((node.name, defaults.get("code")))
    positions["Unavailable"] = positions["Problem"]
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        callee = ast.unparse(call.func).rpartition(".")[2]
        given += [(callee, each.value) for each in call.keywords if each.arg == "code"]
        given += [(callee, each) for index, each in enumerate(call.args) if index in positions[callee]]
    found = {"errors": set(), "warnings": set()}
    for callee, value in given:
        for choice in (value.body, value.orelse) if isinstance(value, ast.IfExp) else (value,):
            is_text = isinstance(choice, ast.Constant) and isinstance(choice.value, str)
            if is_text and re.fullmatch("[a-z]+(_[a-z0-9]+)+", choice.value) and callee not in NOT_ERRORS:
                found["warnings" if "warn" in callee.lower() else "errors"].add(choice.value)
    return found


def test_every_error_and_warning_has_its_line():
    errors, _, warnings = (DOCS / "errors.md").read_text(encoding="utf-8").partition("\n## Warnings")
    found = codes_in_source()
    for kind, text in (("errors", errors), ("warnings", warnings)):
        documented = set(re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE))
        assert sorted(found[kind] - documented) == [], f"{kind} that docs/errors.md lacks"
        assert sorted(documented - found[kind]) == [], f"{kind} that the source lacks"


def test_every_setting_has_its_line():
    text = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("api.md", "operations.md"))
    documented = set(re.findall(rf"\| `{PREFIX}(\w+)` \|", text))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_the_manual_gives_each_warning_its_severity():
    warnings = (DOCS / "errors.md").read_text(encoding="utf-8").partition("\n## Warnings")[2]
    for code, said in re.findall(r"^\| `(\w+)` \| (?:\*\*(\w+)\.\*\*)?", warnings, re.MULTILINE):
        assert ResultWarning(code=code, message="").severity == (said.lower() or "caution"), code
