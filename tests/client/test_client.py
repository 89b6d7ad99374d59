import dataclasses
import io
import json
import pickle
import subprocess
import sys
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest

import troprat
from tests.support.exports import HOSTILE, compiled
from tests.support.oracles import evaluate
from tests.support.service import ENDLESS
from troprat.client import BadInput, JobFailed, ModelWarning, Refused, StillRunning
from troprat_catalog import report as declared

PUMP = Path(__file__).parents[2] / "examples" / "pump.csv"
TABLE = np.loadtxt(PUMP, delimiter=",", skiprows=1)
X, Y = TABLE[:, :2], TABLE[:, 2]
NAMES = {"features": ["speed", "flow"], "target": "head"}
COLUMNS = {"speed": X[:, 0], "flow": X[:, 1], "head": Y}


@pytest.fixture(scope="module")
def client(service):
    with troprat.Client(str(service.base_url)) as client:
        yield client


@pytest.fixture(scope="module")
def model(client):
    return client.fit(PUMP, degree=3, scale="auto")


def formula(model, x):
    return evaluate(x, model.W, model.p, model.q, np.array(model.c), np.array(model.center))


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ([str(PUMP)], {}),
        ([PUMP.read_bytes()], {}),
        ([io.StringIO(PUMP.read_text())], {}),
        ([b"a title\n" + PUMP.read_bytes()], {"reading": {"skip_rows": 1, "header": True}}),
        ([X, Y], NAMES),
        ([X.tolist(), Y[:, None].tolist()], NAMES),
        ([np.asfortranarray(X).astype(">f8"), Y], NAMES),
        ([TABLE], {"reading": {"names": list(COLUMNS)}}),
        ([COLUMNS], {}),
        ([pd.DataFrame(COLUMNS)[["head", "speed", "flow"]]], {"target": "head"}),
        ([pd.DataFrame(COLUMNS).drop(columns="head"), pd.Series(Y, name="head")], {}),
        ([pd.DataFrame(COLUMNS).assign(read=1.0)], NAMES),
        ([pd.DataFrame(COLUMNS).to_dict("records")], {}),
        ([pd.DataFrame(COLUMNS).to_records(index=False)], {}),
        ([pl.DataFrame(COLUMNS)], {}),
        ([pl.LazyFrame(COLUMNS)], {}),
        ([pd.DataFrame(COLUMNS | {"Unnamed: 3": np.nan})], {}),
    ],
)
def test_every_form_of_a_table_gives_the_same_model(client, model, arguments, options):
    fitted = client.fit(*arguments, degree=np.int64(3), scale="auto", **options)
    assert (fitted.features, fitted.target) == (["speed", "flow"], "head")
    assert (fitted.p, fitted.q, fitted.metrics) == (model.p, model.q, model.metrics)


def test_a_model_holds_what_the_service_says(service, model):
    assert json.loads(msgspec.json.encode(model)) == service.ok("GET", f"/models/{model.id}")
    assert model.metrics.max_error == pytest.approx(np.abs(formula(model, X) - Y).max())
    assert model.created_at.tzinfo == UTC
    assert len(repr(model)) < 400


def test_a_frames_dates_gaps_and_text_are_read_as_in_a_file(client, service):
    frame = pd.DataFrame(
        {
            "time": pd.to_datetime(["1970-01-01 02:00", None, "1970-01-02 01:00"]).tz_localize(
                "CET"
            ),
            "day": pd.to_datetime(["1970-01-02", "1970-01-03", None]),
            "site": pd.Categorical(["a", "b", None]),
            HOSTILE[0]: pd.array([1, None, 3], dtype="Int64"),
            "mixed": [1 / 3, "2", None],
        }
    )
    dataset = client.upload(frame, name="a frame")
    stored = pd.read_csv(io.StringIO(service.get(f"/datasets/{dataset.id}/data").text))
    assert list(stored) == ["time", "day", HOSTILE[0], "mixed", "site"]
    expected = [[3600, 86400, 1, 1 / 3], [np.nan, 172800, np.nan, 2], [86400, np.nan, 3, np.nan]]
    assert stored.pop("site").fillna("").tolist() == ["a", "b", ""]
    np.testing.assert_array_equal(stored, expected)
    assert (dataset.name, "'site'" in dataset.warnings[0]) == ("a frame", True)
    with pytest.raises(Refused, match=r"Row 1 \(counting from 0\), column 'a': 'oops'"):
        client.upload({"a": [1, "oops", 3], "b": [1, 2, 3]})


def test_predictions_take_every_form_too(client, model):
    expected = pytest.approx(formula(model, X))
    for x in (X, X.tolist(), PUMP, pd.DataFrame(COLUMNS).iloc[:, ::-1], pl.DataFrame(COLUMNS)):
        assert model.predict(x) == expected
    for row in (X[0], {"flow": X[0, 1], "speed": X[0, 0]}, pd.DataFrame(COLUMNS).iloc[0, ::-1]):
        assert model.predict(row) == pytest.approx(formula(model, X[:1]))
    assert model.predict([]).shape == (0,)

    client.set_alias("pump.v2", model)
    found = client.predict_in_detail("pump.v2", [X[20], [5, 5]], gradient=True)
    assert (found.model_id, found.extrapolated, np.shape(found.gradient)) == (model.id, [1], (2, 2))
    with pytest.raises(Refused, match="outside the training range"):
        model.predict([5, 5], extrapolation="reject")


def test_one_input_may_be_flat_or_dated(client):
    days = np.arange("2024-01-01", "2024-01-11", dtype="M8[D]")
    model = client.fit(days, np.arange(10), max_error=0.01)
    assert model.predict(days[3:5]) == pytest.approx([3, 4], abs=0.01)
    assert model.predict({"x0": [datetime(2024, 1, 3, tzinfo=UTC)]}) == pytest.approx(2, abs=0.01)
    assert model.predict(1704067200) == pytest.approx([0], abs=0.01)


def test_series_keep_their_names_booleans_are_numbers_and_masks_are_gaps(client):
    frame = pd.DataFrame({"on": [False, True, True], "watts": [0, 5, 5]}, index=["a", "b", "c"])
    for data in (frame, frame.convert_dtypes(), pl.DataFrame(frame.to_dict("list"))):
        model = client.fit(data, max_error=0.01)
        assert (model.features, model.predict(data)) == (["on"], pytest.approx([0, 5, 5], abs=0.01))
    model = client.fit(frame.on, frame.watts, max_error=0.01)
    assert (model.features, model.target, len(model.predict(frame.on))) == (["on"], "watts", 3)
    hidden = np.ma.masked_greater([0, 1, 9999], 10)
    assert client.fit([0, 1, 2], hidden, drop_missing=True).metrics.max_error < 1e-9


def test_what_a_caller_would_not_notice_is_a_warning(client, model):
    with pytest.warns(ModelWarning, match="only text: 'site'"):
        client.fit({"a": [0, 1], "b": [0, 1], "site": ["n", "s"]})
    with pytest.warns(ModelWarning, match="was not reached"):
        client.fit(X, Y, max_error=0.01, max_terms=2)
    with pytest.warns(ModelWarning, match="Outside the range"):
        far = model.predict([5, 5])
    assert model.predict([5, 5], extrapolation="allow") == far


def test_a_refused_fit_and_an_evaluation_leave_no_dataset(client, model):
    before = list(client.datasets())
    model.evaluate(X, Y)
    for data in (PUMP, client.dataset(model.dataset_id)):
        with pytest.raises(Refused):
            client.fit(data, target="nope")
    assert list(client.datasets()) == before


def test_a_listed_or_unpickled_model_can_predict(client, model):
    listed = next(other for other in client.models() if other.id == model.id)
    copy = pickle.loads(pickle.dumps(model))
    with pytest.raises(BadInput, match="bound_to"):
        copy.predict(X)
    assert listed.predict(X).tolist() == copy.bound_to(client).predict(X).tolist()


def test_exports_plots_and_evaluations(client, model, tmp_path):
    file = model.export("c", tmp_path, dtype="float32", name="pump", origin=np.array([0.6, 0]))
    function = compiled((tmp_path / "pump.c").read_bytes(), tmp_path, np.float32, "pump")
    assert np.abs(function((X - [0.6, 0]).astype("f4")) - formula(model, X)).max() < file.deviation
    assert model.export(str(tmp_path / "b.lp")).data == (tmp_path / "b.lp").read_bytes()
    assert model.export(path=tmp_path / "b.py").name.endswith(".py")
    assert json.loads(model.export("relu").text)["widths"][0] == 2

    copy = client.import_model(model.export().save(tmp_path / "model.json"))
    assert copy.predict(X).tolist() == model.predict(X).tolist()
    assert client.import_model({"W": np.eye(1), "p": [2], "q": [0]}).predict([7]) == [2]
    assert model.plot("residuals", tmp_path / "a.png").data.startswith(b"\x89PNG")
    assert model.evaluate(X, Y + 1).rmse == pytest.approx(
        np.sqrt(np.mean((formula(model, X) - Y - 1) ** 2))
    )


def test_a_fit_can_be_watched_left_cancelled_and_continued(client, wave):
    dataset, states = client.upload(*wave), []
    job = client.submit(dataset, **ENDLESS)
    while len({state.progress.iteration for state in states if state.progress}) < 2:
        with pytest.raises(StillRunning) as waiting:
            client.wait(job, progress=states.append, timeout=0.5)
    assert waiting.value.job.status == "running"
    client.cancel(job)
    with pytest.raises(JobFailed, match="was cancelled"):
        client.wait(job.id)

    start = client.fit(dataset, degree=4, max_iter=2, validation=0.2, progress=True)
    later = client.fit(dataset, init=start, max_iter=50, validation=dataset)
    assert start.metrics.validation_max_error > later.metrics.validation_max_error
    assert [job.model_id for job in islice(client.jobs("succeeded"), 2)] == [later.id, start.id]
    client.delete(dataset)
    assert dataset.id not in [other.id for other in client.datasets()]


def test_a_report_is_both_typed_and_a_dictionary(client, service):
    model = client.fit(np.append(X[:, 0], X[0, 0]), np.append(Y, 0), max_terms=3)
    report = model.report
    assert (
        report
        == json.loads(json.dumps(report))
        == service.ok("GET", f"/models/{model.id}")["report"]
    )
    assert isinstance(report, troprat.client.Report)
    assert {field.name for field in dataclasses.fields(declared.Report)} == set(report)
    assert report.held_out.linear.rmse == report["held_out"]["linear"]["rmse"] > 0
    assert report.worst_rows[0].row == report["worst_rows"][0].get("row")
    assert pickle.loads(pickle.dumps(model)).report.floor.error == report.floor.error
    assert not hasattr(report, "nothing")


@pytest.mark.parametrize("options", [{"degree": 2}, {"max_terms": 2}])
def test_an_evaluation_keeps_to_the_side_that_the_model_was_fitted_on(client, options):
    x, y = [0, 0, 1, 2], [0, 1, 3, 2]
    model = client.fit(x, y, side="above", **options)
    client.delete(model.job_id)
    assert client.model(model).options.items() >= {"side": "above", **options}.items()
    found, both = model.evaluate(x, y), model.evaluate(x, y, side="both", loss="squared")
    assert (found.side, found.loss, found.floor.error, found.floor.rows) == (
        "above",
        "max",
        1,
        [0, 1],
    )
    assert (both.side, both.loss, both.floor.error) == ("both", "squared", 0.5)


def test_ctrl_c_cancels_the_job(client, wave):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.fit(*wave, progress=interrupt, **ENDLESS)
    assert next(client.jobs()).status == "cancelled"


def test_lists_go_on_past_a_page(client, service):
    for _ in range(101):
        client.import_model({"W": [0], "p": [0], "q": [0]})
    assert [model.id for model in client.models()] == [
        model["id"] for model in service.all("models")
    ]


def test_a_refusal_carries_the_services_message(client, service, model):
    with pytest.raises(troprat.ClientError) as refusal:
        client.submit(model.dataset_id, max_eror=1)
    body = {"dataset_id": model.dataset_id, "max_eror": 1}
    for error in (refusal.value, pickle.loads(pickle.dumps(refusal.value))):
        assert str(error) == error.detail == service.refused(422, "POST", "/jobs", json=body)
        assert (error.status, len(error.request_id)) == (422, 16)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.fit("no such file.csv"), "No such file"),
        (lambda c: c.fit(PUMP, Y), "leave out `y`"),
        (lambda c: c.fit(X, Y[:5]), "5 to 117 rows"),
        (lambda c: c.fit(X, X, target="head"), "one number for each row"),
        (lambda c: c.fit(Y), "Give `y` too"),
        (lambda c: c.fit([[1, 2], [3]], [1, 2]), "equal length"),
        (lambda c: c.fit(X * 1j, Y), "must be numbers"),
        (lambda c: c.fit(X, Y, features=["a", "a"]), "a different name"),
        (lambda c: c.fit(pd.DataFrame(COLUMNS), pd.Series(Y, name="head")), "a column 'head' too"),
        (lambda c: c.fit(pd.DataFrame(X, columns=["a", "a"])), "the same name"),
        (lambda c: c.fit(X, Y, max_error=float("nan")), "cannot be sent"),
        (lambda c: c.model("../datasets"), "cannot be an id"),
        (lambda c: c.export("a", "cpp"), "'python', 'c'"),
        (lambda c: c.delete("sweep_" + 24 * "0"), "not the id of"),
        (lambda c: c.fit(PUMP, skip_rows=1), "as reading="),
        (lambda _: troprat.Client("ftp://127.0.0.1"), "URL must be"),
    ],
)
def test_bad_arguments_are_explained(client, call, message):
    with pytest.raises(BadInput, match=message):
        call(client)


def test_the_client_loads_no_server_and_no_solver(service):
    script = f"""
import sys, troprat
with troprat.Client("{service.base_url}") as client:
    client.fit([0, 1], [0, 1], degree=1).predict([0.5])
print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {
        "numba",
        "troprat_solver",
        "fastapi",
        "sqlalchemy",
        "dbos",
        "pydantic",
        "troprat.ingest",
    }
    assert "troprat.client" in loaded
    assert not heavy & set(loaded)
