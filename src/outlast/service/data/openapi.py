"""The bodies of uploads, with examples. The routes read them themselves, so OpenAPI has to be told."""

from typing import Any


def _body(kind: str, model: str, example: list[dict[str, Any]]) -> dict[str, Any]:
    rows = {"type": "array", "items": {"$ref": f"#/components/schemas/{model}"}, "description": "The rows."}
    file = {"type": "string", "format": "binary", "description": "CSV, TSV, xlsx, xls or ods."}
    words = f"The body of an upload of {kind} as JSON."
    as_json = {
        "title": f"{model}Upload",
        "description": words,
        "type": "object",
        "additionalProperties": False,
    }
    as_form = {"title": "FileUpload", "description": "A form whose one part is a file.", "type": "object"}
    content = {
        "application/json": {
            "schema": {**as_json, "properties": {kind: rows}, "required": [kind]},
            "examples": {"simulated": {"value": {kind: example}}},
        },
        "multipart/form-data": {"schema": {**as_form, "properties": {"file": file}, "required": ["file"]}},
        "application/octet-stream": {"schema": file},
    }
    return {"requestBody": {"required": True, "content": content}}


# Simulated, and just enough for the example of an analysis to run on.
_CELLS = {"A": (85, 85, 2.4), "B": (85, 70, 1.7), "C": (65, 85, 0.8)}
MEASUREMENTS = _body(
    "measurements",
    "Measurement",
    [
        {
            "specimen": f"{cell}{disc}",
            "time": 250 * step,
            "value": round(
                12 + 3 * disc + (18 + 2 * disc) * pace * step + (5 * disc + 3 * step**2 + step) % 7
            ),
            "stress": {"temperature": temperature, "humidity": humidity},
        }
        for cell, (temperature, humidity, pace) in _CELLS.items()
        for disc in (1, 2, 3)
        for step in range(4)
    ],
)
SCHEDULE = _body(
    "steps",
    "ScheduleStep",
    [
        {"start": 0, "stress": {"temperature": 65, "humidity": 85}},
        {"start": 500, "stress": {"temperature": 65, "humidity": 85}, "ramp": True},
        {"start": 502, "stress": {"temperature": 85, "humidity": 85}},
    ],
)
LIFETIMES = _body(
    "lifetimes",
    "Lifetime",
    [
        {"time": 1150, "stress": {"temperature": 85, "humidity": 85}},
        {
            "time": 1250,
            "time_upper": 1500,
            "status": "interval",
            "stress": {"temperature": 85, "humidity": 70},
        },
        {"time": 2000, "status": "censored", "count": 12, "stress": {"temperature": 65, "humidity": 85}},
    ],
)
