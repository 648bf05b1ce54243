"""Mends the schemas that Pydantic writes, where client generators and validators would misread them."""

import json
import re
from collections.abc import Iterator
from typing import Any

_Json = dict[str, Any]

SCHEMAS = "#/components/schemas/"
_INT32 = 2**31 - 1
_CONDITION_FIELDS = ("condition", "conditions", "storage_condition", "stress", "use_condition")
_BOUNDS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum")


def mended(document: _Json) -> _Json:
    document = _with_one_schema_per_model(document)
    schemas = document["components"]["schemas"]
    _name_bodies(document["paths"], schemas)
    _name_conditions(schemas)
    for node in list(_objects(document)):
        if "oneOf" in node:
            _discriminate(node, schemas)
        if node.get("type") in ("number", "integer"):
            _size_number(node)
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    return document


def _with_one_schema_per_model(document: _Json) -> _Json:
    """A record's `request` can be posted again, so the schema of what is sent describes both."""
    schemas = document["components"]["schemas"]
    document["components"]["schemas"] = {
        name.removesuffix("-Input"): schema for name, schema in schemas.items() if "-Output" not in name
    }
    merged: _Json = json.loads(re.sub(rf'("{SCHEMAS}\w+)-(Input|Output)"', r'\1"', json.dumps(document)))
    return merged


def _name_bodies(paths: _Json, schemas: _Json) -> None:
    """Generators would otherwise make a class for each route that takes the same body."""
    for operation in (operation for methods in paths.values() for operation in methods.values()):
        for content in operation.get("requestBody", {}).get("content", {}).values():
            if "properties" in (schema := content["schema"]):
                schemas[schema["title"]], content["schema"] = schema, {"$ref": SCHEMAS + schema["title"]}


def _name_conditions(schemas: _Json) -> None:
    """With one type for stress levels, a client can send back a condition that it has read."""
    levels = {"type": "object", "additionalProperties": {"type": "number"}}
    fields = [
        schema["properties"][name]
        for schema in schemas.values()
        for name in _CONDITION_FIELDS
        if name in schema.get("properties", {})
    ]
    for node in list(_objects(fields)):
        if levels.items() <= node.items():
            for keyword in (*levels, "propertyNames", "title"):
                node.pop(keyword, None)
            node["$ref"] = f"{SCHEMAS}Condition"
    words = "Stress levels by name, in the experiment's units."
    schemas["Condition"] = {"title": "Condition", "description": words, **levels}


def _discriminate(union: _Json, schemas: _Json) -> None:
    """Members must state their tag, or `{}` would match them all. Only the first request need not."""
    members = {each["$ref"]: schemas[each["$ref"].removeprefix(SCHEMAS)] for each in union["oneOf"]}
    tagged = list(members.values())
    if "discriminator" not in union:
        mapping = {schema["properties"]["method"]["const"]: name for name, schema in members.items()}
        union["discriminator"], tagged = {"propertyName": "method", "mapping": mapping}, tagged[1:]
    tag = union["discriminator"]["propertyName"]
    for schema in tagged:
        schema["required"] = list(dict.fromkeys([tag, *schema.get("required", [])]))


def _size_number(schema: _Json) -> None:
    """Without a format, some generators choose 32 bits, and lose digits of a life or a seed."""
    if schema["type"] == "number":
        schema["format"] = "double"
        return
    schema |= {bound: int(schema[bound]) for bound in _BOUNDS if bound in schema}
    schema["format"] = "int32" if schema.get("maximum", _INT32 + 1) <= _INT32 else "int64"


def _objects(node: object) -> Iterator[_Json]:
    if isinstance(node, dict):
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _objects(child)
