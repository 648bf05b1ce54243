"""The templates' environment, and the policy that lets a page load nothing but its own text."""

import base64
import hashlib
import re
from datetime import UTC, datetime
from importlib import resources

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from outlast.engine.schemas.results import Table
from outlast.reports.tables import NOTHING, cell_text

_REPORTS = "outlast.reports"
_NAME = re.compile(r"(?<![^\s(])`([^`]{1,400})`")
_JOINT = re.compile(r"(?<=[a-z][._:])(?=[a-z])")
_FIGURE = re.compile(rf"([-+−\d.,e%∞{NOTHING} ±]|to|of|or more|over|pinned|not reached)*(\n|$)")


def environment(*packages: str) -> Environment:
    """Finds templates in `packages`, and then the report's own."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, _REPORTS)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "cell": cell_text,
        "moment": _moment,
        "words": _words,
        "breakable": _breakable,
        "figure_columns": _figure_columns,
    }
    return templates


def asset(name: str, package: str = _REPORTS) -> Markup:
    """A style sheet or a script of ours, to be written into a page."""
    return Markup((resources.files(package) / "templates" / name).read_text(encoding="utf-8"))


def policy(style: str, script: str | None = None) -> str:
    """A Content-Security-Policy that allows this one style sheet and this one script."""
    rules = ["default-src 'none'", "base-uri 'none'", "img-src data:", f"style-src {_digest(style)}"]
    return "; ".join([*rules, f"script-src {_digest(script)}"] if script else rules)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _words(message: object) -> Markup:
    """The API's messages put the names of fields in backticks."""
    parts = _NAME.split(str(message))
    return Markup().join(
        Markup("<code>%s</code>") % part if at % 2 else part for at, part in enumerate(parts)
    )


def _breakable(name: str) -> Markup:
    """On a narrow screen, `acceleration.temperature` should break at its point and not within a word."""
    return Markup("<wbr>").join(_JOINT.split(name)) if len(name) > 14 else Markup.escape(name)


def _moment(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC")


def _figure_columns(table: Table) -> list[bool]:
    """Which columns hold figures, to be set to the right. The first names its row."""
    return [
        at > 0 and all(_FIGURE.match(cell_text(row[at])) for row in table.rows[:50])
        for at in range(len(table.columns))
    ]
