import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.exports import compiled
from tests.support.service import ENDLESS
from troprat_catalog.formats import FORMATS, location

PUMP = Path(__file__).parents[2] / "examples" / "pump.csv"
HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "\"'>{{7*7}}`<b>`\r\n&amp;",
    "</title><script>alert(2)</script>",
]


def drop(page, name, text):
    files = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": files})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def arrived(page, kind):
    """The id in the address, once such a page has loaded with its pictures."""
    page.wait_for_url(re.compile(f"/ui/{kind}s/"))
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return re.search(rf"{kind}_\w+", page.url)[0]


def download(page, label):
    with page.expect_download() as pending:
        page.get_by_label(label, exact=True).click()
    return pending.value.suggested_filename, pending.value.path().read_bytes()


@pytest.mark.parametrize("width", [1200, 360])
def test_from_a_file_to_a_prediction_and_every_export_with_keys_on(page, launcher, width, tmp_path):
    api = launcher.serve(api_keys="kéy", predict_keys="lesser").api
    api.headers.update([(b"authorization", "Bearer kéy".encode())])
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(str(api.base_url))
    for key, message in (("wrong", "not valid"), ("lesser", "can only predict")):
        page.get_by_label("Key").fill(key)
        press(page, "Sign in")
        expect(page.get_by_role("alert")).to_contain_text(message)
    page.get_by_label("Key").fill("kéy")
    with page.expect_navigation():
        press(page, "Sign in")

    x = np.linspace(1, 4, 40)
    drop(
        page,
        "curve.csv",
        "power;note;wind\n" + "".join(f"{v**2};a;{v}\n" for v in x).replace(".", ","),
    )
    arrived(page, "dataset")
    expect(page.locator(".lead")).to_contain_text("split at semicolons, with decimal commas")
    expect(page.locator(".warning")).to_contain_text("only text: 'note'")
    page.get_by_label("power", exact=True).check()
    page.get_by_label("Tolerance").fill("2")
    page.get_by_label("Measured in").select_option("percent")
    press(page, "Fit")

    id = arrived(page, "model")
    y = np.array(api.predict(id, x.tolist())["y"])
    shown = page.locator(".figures strong").first.inner_text()
    assert float(shown.removesuffix("%")) == pytest.approx(100 * abs(y / x**2 - 1).max(), rel=1e-3)
    assert float(shown.removesuffix("%")) <= 2
    page.get_by_label("wind").fill("4")
    press(page, "Predict")
    expect(page.locator("output")).to_have_text(f"power = {y[-1]:.7g}")
    page.get_by_label("wind").fill("40")
    expect(page.locator("output")).to_be_empty()
    press(page, "Predict")
    expect(page.get_by_text("outside the range")).to_be_visible()

    for name in FORMATS:
        route, format = location(name)
        file_name, data = download(page, f"Download {name}")
        assert file_name == id + FORMATS[name].suffix
        if name != "safetensors":  # Its header's order varies.
            assert data == api.get(f"/models/{id}/{route}?format={format}").content
    page.wait_for_timeout(1100)  # Chromium drops an eleventh download within a second.
    function = compiled(download(page, "Download c in float32")[1], tmp_path, np.float32)
    assert function(x.astype("f4")[:, None]) == pytest.approx(y, abs=1e-5)
    expect(page.get_by_text("In float32 it is within")).to_be_visible()

    page.get_by_role("link", name="again").click()
    expect(page.get_by_label("power", exact=True)).to_be_checked()
    expect(page.get_by_label("Tolerance")).to_have_value("2")
    expect(page.get_by_label("Measured in")).to_have_value("percent")

    api.ok("PUT", "/aliases/turbine", json={"model_id": id})
    for kind, text in (("Datasets", "curve.csv"), ("Jobs", "succeeded"), ("Models", "turbine")):
        page.get_by_role("link", name=kind).click()
        expect(page.locator("table")).to_contain_text(text)
    press(page, "Sign out")
    expect(page.get_by_label("Key")).to_be_visible()


def test_a_fit_is_watched_and_cancelled(page, service, wave):
    job = service.submit(service.upload(*wave), **ENDLESS)
    page.goto(f"{service.base_url}/ui/jobs/{job}")
    state = page.locator("#state")
    expect(state).to_contain_text(re.compile(r"running\s+Iteration"))
    first = re.search(r"Iteration \S+", state.inner_text())[0]
    expect(state).not_to_contain_text(first)
    press(page, "Cancel")
    expect(state).to_contain_text("cancelled")
    assert service.ok("GET", f"/jobs/{job}")["status"] == "cancelled"
    press(page, "Delete this job")
    page.wait_for_url("**/ui/jobs")
    assert service.refused(404, "GET", f"/jobs/{job}")


def test_errors_are_in_words_and_can_be_put_right(page, service):
    page.goto(str(service.base_url))
    alert = page.get_by_role("alert")
    text = b"a,b,c\n1,1,\n2,oops,4\n3,3,9\n4,4,16\n"
    page.locator("[type=file]").set_input_files({"name": "t.csv", "mimeType": "", "buffer": text})
    expect(alert).to_contain_text("t.csv: Line 3, column 'b': 'oops' is not a finite number")
    page.get_by_label("Ignore").fill("b")
    press(page, "Read the file with these")

    dataset = arrived(page, "dataset")
    press(page, "Fit")
    expect(alert).to_contain_text("lacks a value in 1 of its rows")
    page.get_by_label("Leave out rows").check()
    press(page, "Fit")
    model = arrived(page, "model")
    page.locator("[name=x]").fill("1,5")
    press(page, "Predict")
    expect(alert).to_contain_text("a must be a number")

    service.ok("DELETE", f"/datasets/{dataset}")
    page.reload()
    assert arrived(page, "model") == model
    expect(page.locator(".lead")).to_contain_text("dataset has been deleted")
    press(page, "Delete this model")
    page.wait_for_url("**/ui/models")
    assert page.goto(f"{service.base_url}/ui/models/{model}").status == 404
    expect(alert).to_contain_text("There is no model")


def test_a_service_with_no_worker_or_that_has_gone_is_explained(page, default_launcher, wave):
    server = default_launcher.serve(workers=0)
    page.goto(f"{server.api.base_url}/ui/jobs/{server.api.submit(server.api.upload(*wave))}")
    expect(page.locator("#state")).to_contain_text("No worker is ready")
    server.stop()
    expect(page.get_by_role("alert")).to_contain_text("not answering")


def test_names_stay_text_on_every_page(page, service):
    x = np.random.default_rng(0).random((30, 2))
    names = {"features": HOSTILE[:2], "target": HOSTILE[2], "name": "W" * 150 + HOSTILE[0]}
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{service.base_url}/ui/datasets/{service.upload(x, x.sum(axis=1), **names)}")
    arrived(page, "dataset")
    expect(page.locator("h1")).to_have_text(names["name"])
    press(page, "Fit")
    model = service.ok("GET", f"/models/{arrived(page, 'model')}")
    assert [*model["features"], model["target"]] == HOSTILE
    press(page, "Predict")
    expect(page.locator("output")).to_contain_text(HOSTILE[2])

    for path in (
        "/",
        "/ui/models",
        "/ui/jobs",
        f"/ui/jobs/{model['job_id']}",
        f"/ui/models/{HOSTILE[0]}",
    ):
        page.goto(f"{service.base_url}{path}")
        expect(page.locator("main")).to_contain_text(HOSTILE[0])
        assert page.locator("main img, main script, main b").count() == 0


def test_the_api_reference_works_from_this_host_alone(page, service):
    page.goto(f"{service.base_url}/docs")
    page.get_by_role("button", name="GET /health").first.click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
