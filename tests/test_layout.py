"""The limits of the layout that import-linter cannot check."""

import ast
from collections import Counter

from tests.support import REPOSITORY

MODULES = sorted((REPOSITORY / "src").rglob("*.py"))


def test_no_folder_has_over_16_modules():
    sizes = Counter(module.parent for module in MODULES)
    assert [folder for folder, size in sizes.items() if size > 16] == []


def test_no_public_class_name_is_defined_twice():
    names = Counter(
        node.name
        for module in MODULES
        for node in ast.walk(ast.parse(module.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []
