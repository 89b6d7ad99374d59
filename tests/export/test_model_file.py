import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.support.oracles import as_in_its_file, by_the_manual, without_new_fields
from troprat_catalog.formats import FORMATS, location

FIRST_VERSION = Path(__file__).with_name("model-v1.json")
OWN = ("id", "job_id", "dataset_id", "created_at")  # To one database.


def test_export_then_import_is_exact(case, api):
    exported = case.get("export", "json").content
    copy = api.ok("POST", "/models", content=exported)
    assert api.get(f"/models/{copy['id']}/export").content == exported
    assert copy | {name: case.model[name] for name in OWN} == as_in_its_file(case.model)
    x = case.everywhere
    assert api.predict(copy["id"], x.tolist())["y"] == case.predict(x).tolist()


def test_a_file_of_the_first_version_still_imports(api):
    stored = json.loads(FIRST_VERSION.read_text())
    model = api.ok("POST", "/models", content=FIRST_VERSION.read_bytes())
    assert (stored.pop("format"), stored.pop("version")) == ("troprat-model", 1)
    del stored["checksum"]
    assert without_new_fields(model, stored) == stored
    assert api.predict(model["id"], [[0.82, 1.6]])["y"] == pytest.approx([7.84], abs=0.3)


def test_a_file_of_the_second_version_still_imports(api):
    stored = json.loads(FIRST_VERSION.with_name("model-v2.json").read_text())
    model = api.ok("POST", "/models", json=stored)
    assert (model["function"], model["warnings"]) == (stored["function"], [])
    x = list(stored["domain"].values())
    assert api.predict(model["id"], x)["y"] == pytest.approx(by_the_manual(stored["function"], x))


def test_an_imported_report_may_have_the_hint_that_releases_wrote_but_no_wrong_entry(service):
    file = json.loads(FIRST_VERSION.read_text())
    hint = {"terms": 9, "max_error": 0.1, "on": "rows"}
    model = service.ok("POST", "/models", json=file | {"report": file["report"] | {"hint": hint}})
    assert without_new_fields(model["report"], file["report"]) == file["report"]
    wrong = file | {"report": file["report"] | {"rmse": "small"}}
    assert "rmse" in service.refused(422, "POST", "/models", json=wrong)


def test_an_edited_function_does_not_keep_its_errors(service):
    file = json.loads(FIRST_VERSION.read_text())
    renamed = service.ok("POST", "/models", json=file | {"features": ["a", "b"]})
    assert renamed["metrics"] == file["metrics"]
    for edit in ({"center": [0, 0]}, {"domain": {"min": [0, 0], "max": [9, 9]}}):
        model = service.ok("POST", "/models", json=file | edit)
        assert (model["metrics"]["max_error"], model["history"], model["report"]) == (
            None,
            [],
            None,
        )
        assert "checksum" in model["warnings"][0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":4', "newer troprat"),
        ('"version":1', '"version":true', "version: must be an integer"),
        ('"troprat-model"', '"other"', "format: must be"),
        ('"iteration":1,', '"iteration":"1",', "history[0].iteration"),
        ('"iteration":1,', f'"iteration":{10**30},', "too large"),
        ('"update_norm":null', '"update_norm":NaN', "finite"),
        ('"relative":false', '"relative":0', "report.relative"),
        ('"metrics":{', '"metrics":{"more":1,', "metrics.more: is not a known field"),
    ],
)
def test_a_damaged_file_is_explained(service, old, new, message):
    text = FIRST_VERSION.read_text()
    assert old in text
    assert message in service.refused(422, "POST", "/models", content=text.replace(old, new))


def numbers_in(data):
    return np.array(re.findall(rb"-?\d+\.\d+(?:e-?\d+)?", data), float)


def test_no_export_carries_a_row(service):
    random = np.random.default_rng(0)
    x = random.uniform(1, 2, (60, 2))
    x[1], y = x[0], x.prod(axis=1) + random.normal(0, 0.05, 60)
    y[1] = y[0] + 0.4  # Its warnings quote these two.
    options = {"max_error": 0.1, "max_terms": 8, "monotone": {"x0": "increasing"}}
    model = service.fit(service.upload(x, y), **options)
    assert f"{y[1]:.9g}" in " ".join(model["warnings"])
    inner = x[((x > x.min(axis=0)) & (x < x.max(axis=0))).all(axis=1)]
    secrets = np.append(inner, y)
    for name in set(FORMATS) - {"fixed", "fixed_h", "breakpoints"}:
        route, format = location(name)
        reply = service.get(f"/models/{model['id']}/{route}", params={"format": format})
        found = numbers_in(reply.raise_for_status().content)
        assert not np.isclose(found[:, None], secrets, rtol=1e-8, atol=0).any(), name


def test_a_file_that_came_with_rows_is_exported_without_them(service):
    x = np.random.default_rng(0).uniform(1, 2, (60, 2))
    file = service.get(f"/models/{service.fit(service.upload(x, x[:, 0]))['id']}/export").json()
    del file["support"]["centres"]
    file["support"] |= {"rows": x.tolist(), "radii": [0.1] * 60, "noise": []}
    copy = service.ok("POST", "/models", json=file)
    again = service.get(f"/models/{copy['id']}/export").content
    copy = service.ok("POST", "/models", content=again)
    assert set(json.loads(again)["support"]) == {"middle", "axes", "centres", "radii", "noise"}
    support = json.loads(again)["support"]
    placed = (x - support["middle"]) @ np.array(support["axes"])
    assert np.linalg.norm(placed - support["centres"], axis=1).min() > 1e-3
    assert service.predict(copy["id"], x.tolist())["unsupported"] == []


@pytest.mark.parametrize(
    ("levels", "warp"),
    [
        (["a", "b", "c"], {"levels": [0, 1], "values": [5, 3]}),
        (["a", "b"], {"levels": [0, 1, 2], "values": [5, 3, 4]}),
        ([10, 25], {"levels": [0, 1], "values": [5, 3]}),
        (["a", "b"], {"knots": [0, 1], "values": [3, 5]}),
        (["a", "b"], None),
    ],
)
def test_levels_that_contradict_their_warp_are_refused(service, levels, warp):
    function = {"warps": [warp], "factors": [{"kind": "rational", "p": [[1, 0]]}]}
    file = {
        "function": function,
        "features": ["k"],
        "categories": [{"name": "k", "levels": levels}],
    }
    assert "`levels` for input 0 must be" in service.refused(422, "POST", "/models", json=file)
