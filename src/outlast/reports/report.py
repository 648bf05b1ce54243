"""The report of a record: one HTML page that needs nothing from outside."""

import json
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from outlast import __version__
from outlast.engine.analysis import Analysis
from outlast.engine.schemas.records import FileNotes, Record
from outlast.engine.schemas.results import Result
from outlast.engine.stress.acceleration import Predictor
from outlast.engine.wording import condition_words, years
from outlast.reports import tables
from outlast.reports.figures import drawn_charts
from outlast.reports.markup import asset, environment, policy

STYLE = asset("base.css") + asset("report.css")
POLICY = policy(STYLE)
_ANSWERS = ("reliability", "life_stress", "rivals")
_LONG_TABLE, _LONG_LINE = 30, 80
_templates = environment()


def report_page(name: str, record: Record, analysis: Analysis[Any], files: Mapping[int, FileNotes]) -> str:
    """`name` is the experiment's, and `files` are those that gave it its data, by revision."""
    body = report_body(name, record, analysis, files)
    page = _templates.get_template("report_page.html")
    return page.render(name=name, record=record, body=body, style=STYLE, policy=POLICY)


def report_body(name: str, record: Record, analysis: Analysis[Any], files: Mapping[int, FileNotes]) -> Markup:
    result: Result = record.result
    request, definition = analysis.request, analysis.data.definition
    charts = drawn_charts(analysis)
    # A study has no life of its own, so all its charts are its answer.
    answers = [chart for chart in charts if chart.name in _ANSWERS or not result.life]
    sections = result.sections(definition)
    appendix = [
        each for each in sections if result.life and each.table and len(each.table.rows) > _LONG_TABLE
    ]
    facts = [("Specimens", f"{result.fit.specimens:,}")]
    facts += [("Readings", f"{result.fit.readings:,}")] if result.fit.readings else []
    if definition.stresses:
        facts.append(("Use condition", condition_words(definition.use_condition, definition)))
    if request.failure:
        facts.append(("Failure", tables.failure_words(request.failure, definition)))
    is_current = record.engine_version == __version__
    body = _templates.get_template("report.html").render(
        name=name,
        record=record,
        is_current=is_current,
        result=result,
        request=request,
        method=analysis.title,
        facts=facts,
        answers=answers,
        checks=[chart for chart in charts if chart not in answers],
        life=tables.life_sections(result, request, definition),
        profiles=tables.profile_sections(request, definition)
        + tables.schedule_sections(request, analysis.data),
        sections=[section for section in sections if section not in appendix],
        appendix=appendix,
        parameters=tables.parameter_table(result, request),
        has_acceleration=any(Predictor.on_rate(name) != name for name in result.parameters),
        in_years=any(
            years(each.estimate or 0, definition) for life in result.life for each in life.quantiles
        ),
        statistics=tables.fit_facts(result),
        cells=tables.cell_tables(analysis.data),
        exclusions=tables.exclusion_table(request, definition),
        file_remarks=tables.file_remarks(files),
        candidates_exclude=any(each.exclude for each in getattr(request, "candidates", [])),
        # An earlier release would refuse the fields that have been added since.
        request_json=compact_json(record.request.model_dump(mode="json", exclude_unset=not is_current)),
    )
    return Markup(body)


def compact_json(fields: dict[str, Any]) -> str:
    """A line for each field, and for each item of a long list: easier to read than one line or hundreds."""
    lines = []
    for name in sorted(fields, key=lambda name: name != "method"):
        value = fields[name]
        text = json.dumps(value, ensure_ascii=False)
        if isinstance(value, list) and len(text) > _LONG_LINE and isinstance(value[0], dict):
            text = (
                "[\n" + ",\n".join(f"    {json.dumps(item, ensure_ascii=False)}" for item in value) + "\n  ]"
            )
        lines.append(f'  "{name}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}"
