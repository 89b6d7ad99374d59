import json
from pathlib import Path

import pytest
from pydantic import ValidationError

from tests.support.oracles import by_the_manual, without_new_fields
from troprat.api.schemas.reports import Report, as_stored

FIRST_VERSION = Path(__file__).with_name("model-v1.json")
OWN = ("id", "job_id", "dataset_id", "created_at")  # To one database.


def test_export_then_import_is_exact(case, api):
    exported = case.get("export", "json").content
    copy = api.ok("POST", "/models", content=exported)
    assert api.get(f"/models/{copy['id']}/export").content == exported
    assert copy | {name: case.model[name] for name in OWN} == case.model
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


def test_a_report_entry_with_no_default_does_not_stop_older_files():
    class Later(Report):
        importance: dict[str, float]

    report = json.loads(FIRST_VERSION.read_text())["report"]
    assert as_stored(Later).model_validate(report).importance is None
    with pytest.raises(ValidationError, match="importance"):
        as_stored(Later).model_validate(report | {"importance": 1})
    with pytest.raises(ValidationError, match="rmse"):
        as_stored(Later).model_validate({name: report[name] for name in report if name != "rmse"})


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
        ('"version":1', '"version":3', "newer troprat"),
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
