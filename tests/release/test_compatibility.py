"""The checker must find each kind of break, and let each kind of addition pass."""

import copy

import pytest

from tests.release.compatibility import breaks

GONE = object()
NULL = {"type": "null"}


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


def tagged(name, **fields):
    return {
        "title": name,
        "type": "object",
        "properties": {"method": {"type": "string", "const": name}, **fields},
    }


DOCUMENT = {
    "paths": {
        "/lives": {
            "post": {
                "operationId": "estimate",
                "x-role": "read",
                "parameters": [{"name": "limit", "in": "query", "schema": {"type": "integer", "maximum": 9}}],
                "requestBody": {"content": {"json": {"schema": {"oneOf": [ref("fit"), ref("study")]}}}},
                "responses": {"200": {"headers": {"ETag": {}}, "content": {"json": {"schema": ref("life")}}}},
            }
        }
    },
    "components": {
        "schemas": {
            "fit": tagged(
                "fit",
                path={"type": "string", "enum": ["linear", "power"], "default": "linear"},
                confidence={"type": "number", "x-default": 0.95},
                note={"anyOf": [{"type": "string"}, NULL]},
                times={"type": "array", "items": {"type": "number", "minimum": 0}},
                stress={"type": "object", "additionalProperties": {"type": "number"}},
            ),
            "study": tagged("study", inner=ref("study")),
            "life": {
                "type": "object",
                "properties": {"median": {"type": "number"}, "kind": {"type": "string", "enum": ["a", "b"]}},
                "required": ["median"],
            },
        }
    },
}
POST = "paths./lives.post"
BODY = f"{POST}.requestBody.content.json.schema"
FIT = "components.schemas.fit.properties"
LIFE = "components.schemas.life"


def changed(place, value):
    document = node = copy.deepcopy(DOCUMENT)
    *steps, last = (int(step) if step == "0" else step for step in place.split("."))
    for step in steps:
        node = node[step]
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return document


@pytest.mark.parametrize(
    ("place", "value", "fault"),
    [
        (POST, GONE, "is gone"),
        (f"{POST}.operationId", "guess", "has another operationId"),
        (f"{POST}.x-role", "write", "needs a stronger key"),
        (f"{POST}.parameters", [], "query limit is gone"),
        (f"{POST}.parameters.0.required", True, "query limit is now required"),
        (f"{POST}.parameters.0.schema.maximum", 8, "query limit has a stricter maximum"),
        (f"{POST}.requestBody.required", True, "needs a body"),
        (f"{POST}.requestBody.content.json", GONE, "body json is gone"),
        (f"{POST}.responses.200", GONE, "200 is gone"),
        (f"{POST}.responses.200.headers", GONE, "200 header ETag is gone"),
        (f"{BODY}.oneOf", [ref("fit")], "body the type study is gone"),
        ("components.schemas.fit.required", ["path"], "body path is now required"),
        ("components.schemas.fit.additionalProperties", False, "body has no more additionalProperties"),
        (f"{FIT}.note", GONE, "body note is gone"),
        (f"{FIT}.note", {"type": "string"}, "body note the type null is gone"),
        (f"{FIT}.note.anyOf.0.maxLength", 5, "body note has a stricter maxLength"),
        (f"{FIT}.note.anyOf.0.pattern", "a+", "body note has a new pattern"),
        (f"{FIT}.note.anyOf.0.enum", ["a"], "body note the type string is gone"),
        (f"{FIT}.path.enum", ["linear"], "body path the value 'power' is gone"),
        (f"{FIT}.path.default", "power", "body path has another default than 'linear'"),
        (f"{FIT}.confidence.x-default", 0.9, "body confidence has another default than 0.95"),
        (f"{FIT}.times.minItems", 1, "body times has a stricter minItems"),
        (f"{FIT}.times.items.minimum", 1, "body times has a stricter minimum"),
        (f"{FIT}.times.items.exclusiveMinimum", 0, "body times has a stricter exclusiveMinimum"),
        (f"{FIT}.stress.additionalProperties.type", "integer", "body stress the type number is gone"),
        (f"{FIT}.stress.propertyNames", {"maxLength": 5}, "body stress has a stricter maxLength"),
        (f"{LIFE}.properties.median", GONE, "200 median is gone"),
        (f"{LIFE}.properties.median", {"anyOf": [{"type": "number"}, NULL]}, "200 median may now be null"),
        (f"{LIFE}.properties.kind.enum", ["a"], "200 kind the value 'b' is gone"),
        (f"{LIFE}.required", [], "200 median may now be missing"),
    ],
)
def test_a_break_is_found_and_located(place, value, fault):
    assert breaks(DOCUMENT, changed(place, value)) == [f"POST /lives: {fault}"]


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths./plots", {"get": {}}),
        (f"{POST}.x-role", GONE),
        (f"{POST}.parameters.0.schema", {"type": "number"}),
        (f"{BODY}.oneOf", [tagged("guess"), ref("study"), ref("fit")]),
        (f"{FIT}.seed", {"type": "integer"}),
        (f"{FIT}.path.enum", ["power", "linear", "formula"]),
        (f"{FIT}.path.enum", GONE),
        (f"{FIT}.times.items.minimum", -1),
        (f"{FIT}.times.description", "Other words."),
        (f"{LIFE}.properties.mean", {"type": "number"}),
        (f"{LIFE}.properties.kind.enum", ["a", "b", "c"]),
        (f"{LIFE}.required", ["median", "kind"]),
    ],
)
def test_an_addition_passes(place, value):
    assert breaks(DOCUMENT, changed(place, value)) == []
