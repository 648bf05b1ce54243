"""The OpenAPI document, read as a client's author would."""

import re
from collections import defaultdict
from contextlib import nullcontext

import jsonschema_rs
import pytest
from pydantic import ValidationError

from outlast.engine import runner
from outlast.engine.methods import METHODS
from outlast.engine.schemas.requests import Question
from tests.service.support import analysed, finished, ok, submit
from tests.support import parse

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def document(client):
    return ok(client.get("/openapi.json"))


def operations(document):
    return {
        operation["operationId"]: (method, path, operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def test_everything_is_described(document):
    schemas = document["components"]["schemas"]

    def named(reference):
        return schemas[reference.rpartition("/")[2]] if reference else {}

    bare = [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, described in schema.get("properties", {}).items()
        # Pydantic leaves out a description that would repeat that of the field's type.
        if not described.get("description") and not named(described.get("$ref")).get("description")
    ]
    for name, (_, _, operation) in operations(document).items():
        bare += [] if operation.get("description") else [name]
        bare += [
            f"{name}?{each['name']}"
            for each in operation.get("parameters", [])
            if not each.get("description")
        ]
    assert bare == []


def test_names_are_fit_for_a_generated_client(document):
    assert len(operations(document)) == sum(map(len, document["paths"].values()))
    assert [
        name for name in operations(document) if not re.fullmatch("[a-z][a-z0-9_]+", name) or "v1" in name
    ] == []
    schemas = document["components"]["schemas"]
    assert [name for name in schemas if not re.fullmatch("[A-Za-z0-9]+", name)] == []
    assert set(re.findall(r"#/components/schemas/([\w-]+)", str(document))) == set(schemas)


def test_every_method_has_a_typed_record(document):
    reply = operations(document)["get_analysis"][2]["responses"]["200"]["content"]["application/json"]
    assert set(reply["schema"]["discriminator"]["mapping"]) == set(runner.ANALYSES)


def accepts(document, schema, value):
    return jsonschema_rs.is_valid({**schema, "components": document["components"]}, value)


def body_of(document, name):
    return operations(document)[name][2]["requestBody"]["content"]["application/json"]


@pytest.mark.parametrize(
    ("body", "valid"),
    [
        ({}, True),
        ({"method": "iso_10995"}, True),
        ({"method": "comparison", "candidates": [{}, {"method": "process"}]}, True),
        ({"source": "projected"}, False),
        ({"method": "ecma_396", "control_baseline": 4}, False),
        ({"method": "bayesian", "priors": {"intercept": {"mean": 0, "sd": 1}}}, False),
    ],
)
def test_the_schema_judges_a_request_as_the_service_does(document, body, valid):
    assert accepts(document, body_of(document, "submit_analysis")["schema"], body) is valid
    with nullcontext() if valid else pytest.raises(ValidationError):
        parse(**body)


def test_a_generated_client_sends_no_default_that_would_override_an_inherited_value(document):
    for name, schema in document["components"]["schemas"].items():
        if name.endswith("Request") and name != "RemainingLifeRequest":
            inherited = schema["properties"].keys() & {*Question.model_fields, "interval", "estimator"}
            assert [field for field in inherited if "default" in schema["properties"][field]] == []


def test_methods_use_one_name_for_one_thing(document):
    schemas, names = document["components"]["schemas"], defaultdict(set)
    for name in (name for name in schemas if name.endswith("Details")):
        for field, described in schemas[name]["properties"].items():
            for kind in re.findall(r"schemas/(\w+)", str(described)):
                names[kind].add(field)
    assert names["CellFactor"] == {"acceleration_factors"}
    assert {name.rpartition("_")[2] for name in names["SignificanceTest"]} == {"test"}
    for analysis in METHODS.values():
        details = analysis.result_type.model_fields["details"].annotation
        assert {"acceleration_factors", "stress_relation_test"} <= details.model_fields.keys()


def test_every_routes_example_works_and_answers_within_its_schema(client, document):
    known, left = {}, operations(document)

    def run(name):
        method, path, operation = left.pop(name)
        required = [each for each in operation.get("parameters", []) if each["required"]]
        values = {each["name"]: known.get(each["name"]) or each["schema"]["examples"][0] for each in required}
        query = {each["name"]: values[each["name"]] for each in required if each["in"] == "query"}
        examples = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        body = next(iter(examples["examples"].values()))["value"] if examples else None
        response = client.request(method, path.format(**values), params=query, json=body)
        assert response.is_success, (name, response.text)
        kind = response.headers["content-type"].partition(";")[0]
        promised = operation["responses"][str(response.status_code)]
        schema, headers = promised["content"][kind]["schema"], promised.get("headers", {})
        assert {each for each in ("ETag", "Location", "Retry-After") if each in response.headers} == set(
            headers
        )
        if kind == "application/json":
            jsonschema_rs.validate({**schema, "components": document["components"]}, response.json())
        return response

    known["experiment_id"] = run("create_experiment").json()["id"]
    run("add_measurements")
    run("add_lifetimes")
    job = finished(client, run("submit_analysis").json())
    assert job["error"] is None
    known["analysis_id"] = job["analysis_id"]
    analysis = body_of(document, "submit_analysis")
    for example in list(analysis["examples"].values())[1:]:
        record = analysed(client, f"/v1/experiments/{known['experiment_id']}", example["value"])
        assert accepts(document, analysis["schema"], example["value"])
        assert accepts(document, analysis["schema"], record["request"])
    # Without a worker's notice, this one is still there to cancel.
    client.app.state.outlast.service.wake = lambda: None
    long = {"model": {"path": "linear"}, "interval": {"replicates": 100_000}}
    known["job_id"] = submit(client, f"/v1/experiments/{known['experiment_id']}", long)["id"]
    for name in list(left):
        run(name)


def test_the_docs_page_needs_no_other_host(client):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(addresses) == 3
    for address in addresses:
        assert "//" not in address
        assert client.get(f"/{address}").status_code == 200
