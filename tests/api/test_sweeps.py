import numpy as np
import pytest

import troprat_solver
from tests.support.service import ENDLESS


def start(api, dataset, grid, **options):
    return api.ok("POST", "/sweeps", json={"dataset_id": dataset, "grid": grid, **options})


@pytest.mark.slow
def test_each_point_is_fitted_and_validation_picks_the_best(api):
    random = np.random.default_rng(0)
    x = np.linspace(-1, 1, 15)
    y, between = np.abs(x) + random.normal(0, 0.05, 15), np.linspace(-1, 1, 99)
    simplest = troprat_solver.fit(x, y, degree=1).model
    dataset, held = api.upload(x, y), api.upload(between, simplest.predict(between))
    grid = {"degree": [1, 2, 30], "scale": [1, 0.5]}
    plain, validated = (
        api.ended(start(api, dataset, grid, **options)["id"], "sweeps")
        for options in ({}, {"validation": {"dataset_id": held}})
    )

    points = [(r["options"]["degree"], r["options"]["scale"]) for r in plain["results"]]
    assert points == [(degree, scale) for degree in grid["degree"] for scale in grid["scale"]]
    for (degree, scale), result in zip(points, plain["results"], strict=True):
        assert result["metrics"] == vars(
            troprat_solver.fit(x, y, degree=degree, scale=scale).metrics
        )
        assert api.ok("GET", f"/jobs/{result['job_id']}")["model_id"] == result["model_id"]
        model = api.ok("GET", f"/models/{result['model_id']}")
        assert (result["size"], result["stop_reason"]) == (model["size"], model["stop_reason"])
    assert (plain["status"], plain["progress"]["succeeded"]) == ("succeeded", 6)

    for sweep, error in ((plain, "max_error"), (validated, "validation_max_error")):
        best = api.ok("GET", f"/models/{sweep['best_model_id']}")
        assert best["metrics"][error] == pytest.approx(
            min(result["metrics"][error] for result in sweep["results"])
        )
        assert (best["metrics"]["terms"] == 62) == (sweep is plain)

    api.ok("DELETE", f"/models/{plain['best_model_id']}")
    assert api.ended(plain["id"], "sweeps")["best_model_id"] not in (None, plain["best_model_id"])
    assert api.refused(409, "POST", f"/sweeps/{plain['id']}/cancel")


def test_cancelling_keeps_finished_models_and_single_jobs_go_first(api, wave):
    dataset = api.upload(*wave)
    sweep = start(api, dataset, {"max_iter": [1, 10**6, 10**6, 10**6]}, degree=30, tol=0)
    path, jobs = f"/sweeps/{sweep['id']}", [result["job_id"] for result in sweep["results"]]
    api.under_way(jobs[1])
    state = api.ok("GET", f"{path}?wait=0.1")
    assert state["status"] == "running"
    assert [state["progress"][key] for key in ("succeeded", "running", "queued")] == [1, 1, 2]
    assert api.refused(409, "DELETE", path)

    single = api.submit(dataset, degree=1)
    api.ok("POST", f"/jobs/{jobs[1]}/cancel")
    assert api.ended(single)["status"] == "succeeded"

    cancelled = api.ok("POST", f"{path}/cancel")
    assert (cancelled["status"], cancelled["progress"]["cancelled"]) == ("cancelled", 3)
    assert cancelled["best_model_id"] == cancelled["results"][0]["model_id"]
    listed = api.ok("GET", "/sweeps?limit=1")["items"][0]
    assert listed == {key: value for key, value in cancelled.items() if key != "results"}
    assert "Delete the sweep" in api.refused(409, "DELETE", f"/jobs/{jobs[0]}")

    api.ok("DELETE", path)
    assert api.refused(404, "GET", f"/jobs/{jobs[0]}")
    assert api.predict(cancelled["best_model_id"], [[0, 0]])["y"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"grid": {}}, "grid"),
        ({"grid": {"degree": []}}, "grid.degree"),
        ({"grid": {"degree": 3}}, "grid.degree"),
        ({"grid": {"target": ["x0"]}}, "cannot vary 'target'"),
        ({"grid": {"degree": [1, "2"]}}, "degree: must be an integer"),
        ({"grid": {"degree": [1, 2000]}}, "At grid point {'degree': 2000}: This fit is too big"),
        ({"grid": {"scale": [1, 2]}}, "use `alternating` with a `degree`"),
        ({"grid": {"degree": [1]}, "degree": 2}, "also in `grid`"),
        ({"grid": {"degree": [1] * 20, "seed": [0] * 20}}, "400 points; the limit is 256"),
    ],
)
def test_a_bad_grid_queues_nothing(api, wave, fields, message):
    body = {"dataset_id": api.upload(*wave), **fields}
    assert message in api.refused(422, "POST", "/sweeps", json=body)
    jobs = api.ok("GET", "/jobs?limit=5")["items"]
    assert body["dataset_id"] not in [job["dataset_id"] for job in jobs]


def test_a_sweep_spreads_over_all_workers(launcher, wave):
    api = launcher.serve(workers=2).api
    sweep = start(api, api.upload(*wave), {"scale": [1, 2, 3]}, **ENDLESS)
    for result in sweep["results"][:2]:
        api.under_way(result["job_id"])
    progress = api.ok("GET", f"/sweeps/{sweep['id']}")["progress"]
    assert (progress["running"], progress["queued"]) == (2, 1)
