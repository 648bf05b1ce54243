"""The fields of forms: made from a model's schema, and read back into the API's JSON."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData

from outlast.engine.wording import capitalised
from outlast.service.keys.access import Caller
from outlast.service.web.idempotency import Receipt
from outlast.service.web.problems import Problem
from outlast.service.web.validation import invalid

Model = TypeVar("Model", bound=BaseModel)
ControlKind = Literal[
    "text", "number", "integer", "percent", "numbers", "percents", "lines", "choice", "choices", "tick"
]
_KINDS: dict[str, ControlKind] = {
    "string": "text",
    "number": "number",
    "integer": "integer",
    "boolean": "tick",
}
_YES_OR_NO = {"yes": "yes", "no": "no"}
"""The choices for a flag whose default is neither."""


@dataclass(frozen=True)
class Control:
    """`place` is where its value goes in the JSON. A control that is left empty sets nothing."""

    place: tuple[str, ...]
    label: str
    kind: ControlKind = "text"
    help: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    initial: str = ""
    required: bool = False
    prefix: str = ""
    """Keeps apart controls of one place in one form."""

    @property
    def name(self) -> str:
        return self.prefix + ".".join(self.place)

    def value_in(self, form: FormData) -> str:
        """What to show: what the person chose, or else the present suggestion, which may have changed."""
        sent = text_of(form, self.name)
        return self.initial if sent == text_of(form, f"offered:{self.name}") else sent

    def read(self, form: FormData) -> Any:
        # Messages give advice as `name=value`, and people copy it whole.
        text = text_of(form, self.name).removeprefix(f"{self.place[-1]}=")
        if self.kind == "tick":
            return bool(text) if text or self.initial else None
        if not text:
            return None
        if self.choices == _YES_OR_NO:
            return {"yes": True, "no": False}.get(text, text)
        if self.kind == "choices":
            return [each for each in form.getlist(self.name) if each in self.choices]
        if self.kind == "lines":
            return [line.strip() for line in text.splitlines() if line.strip()]
        if self.kind in ("numbers", "percents"):
            return [self._number(each) for each in re.split(r",?\s+|;\s*", text.rstrip(",;"))]
        return text if self.kind in ("text", "choice") else self._number(text)

    def _number(self, text: str) -> float | int:
        try:
            # Through Decimal, so that 99.9% is 0.999 and not 0.9990000000000001.
            value = float(Decimal(text).scaleb(-2 if self.kind.startswith("percent") else 0))
        except (ArithmeticError, ValueError):
            detail = (
                f"{self.label}: '{text[:40]}' is not one plain number. Write a point for decimals, nothing "
                "between thousands, and a space between numbers."
            )
            raise Problem(422, "invalid_request", detail, field=".".join(self.place)) from None
        return int(value) if self.kind == "integer" and value.is_integer() else value


def text_of(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


def fields_of(controls: Iterable[Control], form: FormData) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for control in controls:
        if (value := control.read(form)) is not None:
            within = fields
            for step in control.place[:-1]:
                within = within.setdefault(step, {})
            within[control.place[-1]] = value
    return fields


def controls_of(model: type[BaseModel], prefix: str = "") -> list[Control]:
    """One for each field that is a choice, a flag, a text, a number or a list of texts."""
    schema = model.model_json_schema()

    def resolved(field_schema: dict[str, Any]) -> dict[str, Any]:
        members = [each for each in field_schema.get("anyOf", []) if each.get("type") != "null"]
        inner = members[0] if len(members) == 1 else field_schema
        return {
            **schema.get("$defs", {}).get(inner.get("$ref", "").rpartition("/")[2], inner),
            **field_schema,
        }

    controls = []
    for name, raw in schema["properties"].items():
        each, required = resolved(raw), name in schema.get("required", [])
        kind: ControlKind | None = "choice" if "enum" in each else _KINDS.get(each.get("type", ""))
        if each.get("items", {}).get("type") == "string":
            kind = "lines"
        if kind and "const" not in each:
            default = each.get("default", each.get("x-default"))
            choices = {str(value): str(value).replace("_", " ") for value in each.get("enum", [])}
            if kind == "tick" and {"type": "null"} in each.get("anyOf", []):
                kind, choices = "choice", _YES_OR_NO
            label, help_text = capitalised(name.replace("_", " ")), each.get("description", "")
            initial = str(default) if default else ""
            controls.append(Control((name,), label, kind, help_text, choices, initial, required, prefix))
    return controls


def validated(model: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise invalid(error.errors(), fields) from None


def receipt_of(form: FormData, caller: Caller, *content: str) -> Receipt | None:
    """Makes a form that is sent twice, unchanged, take effect once."""
    if not (token := text_of(form, "token")):
        return None
    digest = hashlib.sha256(ascii((token, *content)).encode()).hexdigest()
    return Receipt(caller.name or "", f"form-{digest}", digest)
