import json
import re

import jsonschema
import pytest

from tests.support.service import eventually, post_head


def test_health_and_readiness(api):
    assert api.ok("GET", "/health") == {"status": "ok"}
    assert eventually(lambda: api.ok("GET", "/ready")["workers"]) == 1


def test_the_documented_examples_work_and_replies_match_their_schemas(api):
    document, ids = api.ok("GET", "/openapi.json"), {}

    def conforms(value, content):
        jsonschema.validate(value, content["schema"] | {"components": document["components"]})

    def call(method, route, id=None, query=""):
        operation, body = document["paths"][route][method], None
        if "requestBody" in operation:
            content = operation["requestBody"]["content"]["application/json"]
            conforms(content["example"], content)
            body = json.dumps(content["example"])
            for placeholder, real in ids.items():
                body = body.replace(placeholder, real)
        reply = api.request(method, route.format(id=id) + query, content=body)
        assert reply.is_success, reply.text
        content = operation["responses"][str(reply.status_code)]["content"]["application/json"]
        assert "$ref" in content["schema"]
        conforms(reply.json(), content)
        return reply.json()

    ids["DATASET_ID"] = call("post", "/datasets")["id"]
    sweep, job = call("post", "/sweeps")["id"], call("post", "/jobs")["id"]
    assert call("get", "/sweeps/{id}", sweep, "?wait=60")["status"] == "succeeded"
    ids["MODEL_ID"] = model = call("get", "/jobs/{id}", job, "?wait=60")["model_id"]
    assert len(call("post", "/predict")["y"]) == 2
    assert call("post", "/models/{id}/evaluate", model)["max_error"] <= 0.5
    for route in ("/models/{id}", "/models/{id}/relu", "/datasets", "/jobs", "/sweeps", "/models"):
        call("get", route, model)

    upload = document["paths"]["/datasets"]["post"]
    api.ok("POST", "/datasets", content=upload["requestBody"]["content"]["text/csv"]["example"])
    conforms(api.post("/datasets").json(), *upload["responses"]["4XX"]["content"].values())
    assert "HTTPValidationError" not in document["components"]["schemas"]


@pytest.mark.parametrize("resource", ["datasets", "jobs", "sweeps", "models"])
def test_unknown_ids_and_bad_paging(api, resource):
    for id in ("nope", "%00", "%ff", "x" * 5000, f"{resource[:-1]}_{'0' * 24}"):
        for method in ("GET", "DELETE"):
            assert f"no {resource[:-1]}" in api.refused(404, method, f"/{resource}/{id}")
    for query in ("limit=0", "limit=x", "cursor=%00", "offset=3"):
        assert query.split("=")[0] in api.refused(422, "GET", f"/{resource}?{query}")


def test_unknown_routes(api):
    assert "GET /nothing" in api.refused(404, "GET", "/nothing")
    assert "Try POST" in api.refused(405, "GET", "/predict")
    assert api.put("/jobs/x").headers["allow"] == "DELETE, GET"
    assert "wait" in api.refused(422, "GET", "/jobs/x?wait=nan")


def test_an_offer_of_http_2_is_declined_and_the_body_kept(api):
    headers = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
    for body in (b"1,2\n3,4\n", iter([b"1,2\n", b"3,4\n"])):
        assert api.ok("POST", "/datasets", content=body, headers=headers)["rows"] == 2
    assert api.ok("GET", "/health", headers=headers)


def test_pipelined_requests_are_answered_in_order(api):
    model = api.ok("POST", "/models", json={"W": [0, 1], "p": [None, 0], "q": [0, None]})["id"]
    bodies = [b'{"x": [%d]}' % number for number in range(5)]
    requests = b"".join(post_head(f"/models/{model}/predict", len(body)) + body for body in bodies)
    with api.raw(requests) as connection:
        replies = b""
        while replies.count(b"extrapolated") < len(bodies):
            replies += connection.recv(10_000)
    assert re.findall(rb'"y":\[(\d)', replies) == [b"0", b"1", b"2", b"3", b"4"]
