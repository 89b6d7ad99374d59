import numpy as np
import pytest

import troprat_solver
from tests.support.oracles import HISTORIES, REFERENCE, evaluate, forward, random_problem


def formula(model, x):
    return evaluate(x, *(model[name] for name in ("W", "p", "q", "c", "center")))


@pytest.mark.parametrize("case", HISTORIES)
def test_histories_match_the_authors_code(api, case):
    expected = HISTORIES[case]
    dataset = api.ok("POST", "/datasets", content=(REFERENCE / expected["data"]).read_bytes())
    model = api.fit(
        dataset["id"], degree=expected["degree"], max_iter=len(expected["error"]), tol=0
    )
    for name in ("error", "update_norm"):
        assert [step[name] for step in model["history"]] == pytest.approx(expected[name], abs=1e-9)
    assert [step["iteration"] for step in model["history"][:3]] == [1, 2, 3]


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 3, "scale": [0.5, 2], "gap_tol": 1e-6},
        {"degree": [2, 1], "init": "random", "seed": 7, "side": "above", "max_iter": 9},
        {"exponents": [[0.5, 1], [-1, 0], [2, 2]], "validation": {"fraction": 0.2}},
        {"degree": 2, "method": "polynomial", "side": "below"},
    ],
)
def test_a_job_stores_exactly_what_the_library_fits(api, wave, options):
    model, result = api.fit(api.upload(*wave), **options), troprat_solver.fit(*wave, **options)
    for name in ("W", "p", "q", "c", "center"):
        stored = np.nan_to_num(np.array(model[name], float), nan=-np.inf, neginf=-np.inf)
        assert np.array_equal(stored, getattr(result.model, name))
    assert model["history"] == [step._asdict() for step in result.history]
    assert model["metrics"] == vars(result.metrics)
    assert model["stop_reason"] == result.stop_reason
    assert model["domain"] == {"min": list(result.domain.min), "max": list(result.domain.max)}


@pytest.mark.parametrize("seed", range(8))
def test_the_network_equals_predict_inside_and_outside_the_data(api, seed):
    x, y, degree = random_problem(seed)
    method = "polynomial" if seed % 4 == 3 else "alternating"
    model = api.fit(api.upload(x, y), degree=degree, scale=0.7, method=method)
    points = np.vstack([x, 50 * x])
    predicted = api.predict(model["id"], points.tolist())["y"]
    network = api.ok("GET", f"/models/{model['id']}/relu")
    layers = [(layer["weight"], layer["bias"], layer["activation"]) for layer in network["layers"]]

    np.testing.assert_allclose(predicted, formula(model, points), atol=1e-11)
    np.testing.assert_allclose(predicted, forward(layers, points), atol=1e-10)
    assert network["widths"] == [x.shape[1], *(len(bias) for _, bias, _ in layers)]
    assert np.abs(predicted[: len(y)] - y).max() == model["metrics"]["max_error"]


def test_degree_15_has_the_papers_widths(api):
    dataset = api.ok("POST", "/datasets", content=(REFERENCE / "sine.csv").read_bytes())
    model = api.fit(dataset["id"], degree=15, max_iter=5)
    assert api.ok("GET", f"/models/{model['id']}/relu")["widths"] == [1, 48, 24, 12, 6, 1]


def test_columns_are_chosen_by_name_in_training_and_validation(api):
    train = api.ok("POST", "/datasets", content="t,b,skip,a\n0,0,,0\n2,1,,0\n1,0,,1\n3,1,,1\n9,,,1")
    held = api.ok("POST", "/datasets", content="a,t,b\n1,3.25,1\n0,0,0")
    options = {"target": "t", "features": ["a", "b"], "degree": 2, "drop_missing": True}
    model = api.fit(train["id"], validation={"dataset_id": held["id"]}, **options)

    assert (model["features"], model["target"]) == (["a", "b"], "t")
    assert model["warnings"][0] == "Left out 1 of the dataset's 5 rows for missing values."
    assert "0.25 on held-out rows, far above the 0 " in model["warnings"][1]
    assert model["metrics"]["validation_max_error"] == pytest.approx(0.25)
    assert api.predict(model["id"], [[1, 0], [0, 1]])["y"] == pytest.approx([1, 2])


def test_continuing_a_model_inherits_its_columns_exponents_and_scale(api, wave):
    dataset = api.upload(*wave)
    options = {"features": ["y", "x0"], "target": "x1", "degree": 4, "scale": 2, "tol": 0}
    whole, first = (api.fit(dataset, max_iter=count, **options) for count in (6, 4))
    rest = api.fit(dataset, init={"model_id": first["id"]}, max_iter=2, tol=0)
    assert (rest["features"], rest["target"], rest["c"]) == (["y", "x0"], "x1", [2, 2])
    np.testing.assert_allclose(rest["p"], whole["p"], atol=1e-12)

    job = {"dataset_id": dataset, "init": {"model_id": first["id"]}, "features": ["x0", "y"]}
    assert "in that order" in api.refused(422, "POST", "/jobs", json=job)


def test_a_real_sensor_table(api, shared_data):
    file = shared_data / "thermocouple_k.csv"
    dataset = api.ok("POST", "/datasets", content=file.read_bytes())
    model = api.fit(dataset["id"], degree=60, scale=2, gap_tol=1e-6, max_iter=20_000)
    emf, temperature = np.loadtxt(file, delimiter=",", skiprows=1).T
    error = np.abs(api.predict(model["id"], emf.tolist())["y"] - temperature).max()
    assert model["stop_reason"] == "optimal"
    assert error == pytest.approx(model["metrics"]["lower_bound"], rel=2e-6)
