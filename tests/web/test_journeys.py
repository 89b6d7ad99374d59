"""Whole visits, from a source to a model that is used."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    arrived,
    download,
    drop,
    fill,
    fitted,
    predicted,
    press,
    reloading,
    table,
)
from tests.support.exports import compiled
from tests.support.networks import dense
from tests.support.service import ENDLESS, pasted
from troprat_catalog.formats import FORMATS, location

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "\"'>{{7*7}}`<b>`\r\n&amp;",
    "</title><script>alert(2)</script>",
]


def test_from_a_file_to_a_prediction_and_every_export_with_keys_on(page, launcher, tmp_path):
    width = 1200 if launcher.url.startswith("postgres") else 360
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
    fill(page, Tolerance="2%")
    drop(page, "curve.csv", table("power;note;wind", x**2, "a" * 40, x, mark=";").replace(".", ","))
    arrived(page, "dataset")
    expect(page.locator(".lead")).to_contain_text("split at semicolons, with decimal commas")
    expect(page.locator(".warning")).to_contain_text("only text: 'note'")
    page.get_by_role("radio", name="power").check()
    page.get_by_label("Use wind as an input").check()
    model = fitted(page, api)

    id, dense = model["id"], np.linspace(1, 4, 4000)
    assert model["options"]["form"] == "any"
    sentence = r"With \d+ \w+, this model gives power within (\S+)% of the table's interpolation,"
    promise = page.locator(".promise").inner_text()
    shown = re.fullmatch(f"{sentence} proved for every wind from 1 to 4.", promise)[1]
    worst = abs(api.predict(id, dense.tolist())["y"] / np.interp(dense, x, x**2) - 1).max()
    assert 100 * worst <= float(shown) <= min(2, 105 * worst)
    y = np.array(api.predict(id, x.tolist())["y"])
    assert predicted(page, wind="4") == f"power = {y[-1]:.7g}"
    fill(page, wind="40")
    expect(page.locator("output")).to_have_count(0)

    name = f"power_{id[-6:]}"
    for kind in FORMATS.keys() - {"fixed", "fixed_h"}:
        route, format = location(kind)
        file_name, data = download(page, f"Download {kind}")
        assert file_name == name + FORMATS[kind].suffix
        assert data == api.get(f"/models/{id}/{route}?format={format}&name={name}").content
    source = download(page, "Download c in float32")[1]
    function = compiled(source, tmp_path, np.float32, f"{name}_f32")
    assert function(x.astype("f4")[:, None]) == pytest.approx(y, abs=1e-5)
    expect(page.get_by_text("In float32 it is within")).to_be_visible()

    fill(page, Name="turbine")
    reloading(page, "Give it this name")
    for tab in ("Python", "HTTP"):
        code = snippet(page, tab)
        printed = pasted(code, "python" if tab == "Python" else "bash", tmp_path, key="kéy")
        assert f"{api.predict(id, [2.5])['y'][0]:.9f}"[:5] in printed[0]

    page.get_by_role("link", name="Fit curve.csv again").click()
    expect(page.get_by_role("radio", name="power")).to_be_checked()
    expect(page.get_by_role("textbox", name="Tolerance")).to_have_value("2")
    expect(page.get_by_label("Measured in")).to_have_value("percent")

    for kind, text in (("Datasets", "curve.csv"), ("Jobs", "succeeded"), ("Models", "turbine")):
        page.get_by_role("link", name=kind).click()
        expect(page.locator("table")).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.goto(f"{api.base_url}/ui/models/nothing").status == 404
    assert "GET" not in page.locator("main").inner_text()
    press(page, "Sign out")
    expect(page.get_by_label("Key")).to_be_visible()
    expect(page.get_by_role("button", name="Sign out")).to_have_count(0)


def snippet(page, tab=None):
    if tab:
        page.get_by_text(tab, exact=True).click()
    return page.locator("pre:visible").inner_text()


def example(page, api, name):
    page.goto(str(api.base_url))
    page.get_by_text("An example").click()
    page.get_by_role("button", name=name).click()
    arrived(page, "dataset")


def run_c(page, label, directory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    name, source = download(page, label)
    (directory / name).write_bytes(source)
    (directory / "main.c").write_text(snippet(page, "C") + "\n")
    flags = "-std=c99", "-Wall", "-Wextra", "-Werror"
    subprocess.run(["cc", *flags, "main.c", name, "-o", "main"], cwd=directory, check=True)
    return list(map(float, subprocess.check_output(directory / "main").split()))


def test_a_formula_is_proved_by_keyboard_alone(page, service):
    page.goto(str(service.base_url))

    def tab_to(selector):
        for _ in range(100):
            page.keyboard.press("Tab")
            if page.evaluate("(one) => document.activeElement.matches(one)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("[name=source]")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    for text in ("lift = x*sin(y)", "1", "4", "0,05", "pi", "", "0.1"):
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.keyboard.press("Enter")
    model = service.ok("GET", f"/models/{arrived(page, 'model')}")
    assert model["domain"] == {"min": [1, 0.05], "max": [4, np.pi]}
    expect(page.locator(".promise")).to_contain_text("of x*sin(y), proved for every x from 1 to 4")
    x = np.random.default_rng(0).uniform([1, 0.05], [4, np.pi], (5000, 2))
    y = service.predict(model["id"], x.tolist())["y"]
    assert abs(y - x[:, 0] * np.sin(x[:, 1])).max() <= 0.1

    tab_to("[name='x.1']")
    page.keyboard.type("3.14159")
    page.keyboard.press("Enter")
    expect(page.locator("output")).to_contain_text("lift = ")
    tab_to("[name=format]")
    with page.expect_download():
        page.keyboard.press("Enter")
    for words in ("Error against size", "What each input does"):
        expect(page.get_by_role("img", name=words)).to_be_visible()


def test_the_thermistor_becomes_integer_code_and_has_an_inverse(page, service, tmp_path):
    example(page, service, "thermistor")
    page.get_by_label("adc at the points").fill("160; 3960")
    page.get_by_label("celsius at the points").fill("120,05; -35.59")
    model = fitted(page, service)
    assert model["options"]["resolution"] == {"adc": 1, "celsius": 0.01}
    assert (model["options"]["minimise"], model["guarantee"]["kind"]) == ("bytes", "proved")
    assert service.predict(model["id"], [160, 3960])["y"] == pytest.approx([120.05, -35.59])
    expect(page.locator(".promise")).to_contain_text(f"{model['size']['bytes']} bytes")
    assert "int32_t" in snippet(page)
    celsius = 1 / (1 / 298.15 + np.log(2000 / 2095) / 3950) - 273.15
    assert run_c(page, "Download fixed", tmp_path) == pytest.approx([100 * celsius], abs=10.1)
    reloading(page, "Make the inverse")
    expect(page.locator("h1")).to_have_text("adc from celsius")
    assert float(predicted(page, celsius="25").split()[-1]) == pytest.approx(2047.5, abs=5)


@pytest.mark.slow
def test_the_heat_pump_goes_into_an_optimiser(page, service, tmp_path):
    example(page, service, "heat pump")
    fill(page, For_power="2")
    model = fitted(page, service)
    assert model["options"]["max_error"] == {"heat": 0.01, "power": 0.02}
    assert (model["options"]["minimise"], model["options"]["parameters"]) == (
        "binaries",
        ["outdoors"],
    )
    expect(page.locator(".promise")).to_contain_text(re.compile("heat within .* and power within"))
    least = 3.15 * (1.18 - 0.006 * 55)
    assert float(pasted(snippet(page), "python", tmp_path)[-1]) == pytest.approx(least, rel=0.011)
    expected = list(map(float, re.findall(r"= ([\d.]+)", predicted(page))))
    assert run_c(page, "Download c", tmp_path) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_measured_data_takes_labels_and_weights(page, service):
    example(page, service, "Fatigue")
    options = fitted(page, service)["options"]
    assert (options["categories"], options["weights"]) == (["material"], "tests")
    page.get_by_label("material").select_option("steel")
    answer = predicted(page, stress="300", celsius="100")
    assert float(answer.split()[2]) == pytest.approx(10**15.3 / 300**4, rel=0.2)
    assert "Nine in ten new rows" in answer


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


def test_names_stay_text_on_every_page(page, service, tmp_path):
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
    y = float(page.locator("output").inner_text().split()[-1])
    assert run_c(page, "Download c", tmp_path) == pytest.approx([y], rel=1e-5)
    assert float(pasted(snippet(page, "Python"), "python", tmp_path)[0][1:-1]) == pytest.approx(y)
    assert model["id"] in pasted(snippet(page, "HTTP"), "bash", tmp_path)[0]
    assert float(pasted(snippet(page, "Pyomo"), "python", tmp_path)[-1]) < y
    other = service.fit(model["dataset_id"], max_terms=2)["id"]

    for path in (
        "/",
        "/ui/models",
        "/ui/jobs",
        f"/ui/compare?model={model['id']}&model={other}",
        f"/ui/jobs/{model['job_id']}",
        f"/ui/models/{HOSTILE[0]}",
    ):
        page.goto(f"{service.base_url}{path}")
        expect(page.locator("main")).to_contain_text(HOSTILE[0])
        assert page.locator("main img:not(.plot), main script, main b").count() == 0


def test_the_api_reference_works_from_this_host_alone(page, service):
    page.goto(f"{service.base_url}/docs")
    page.get_by_role("button", name="GET /health").first.click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


def test_a_formula_with_definitions_a_condition_and_a_root_asks_for_its_inputs_alone(page, service):
    page.goto(str(service.base_url))
    page.get_by_text("A formula", exact=True).click()
    fill(page, Formula="g = t^3 + max(t, 0)\nr = root(g - x, t, 0, 3); r*PI if x >= 2 else np.pi*r")
    expect(page.locator("#ranges .range")).to_have_count(1)
    fill(page, x_from="1", x_to="10", Tolerance="0.01")
    model = fitted(page, service)
    assert (model["targets"], model["guarantee"]["kind"]) == (["f"], "proved")
    assert service.predict(model["id"], [2, 10])["y"] == pytest.approx([np.pi, 2 * np.pi], abs=0.01)


def test_a_network_is_read_once_it_has_its_ranges(page, service, tmp_path):
    (path := tmp_path / "net.onnx").write_bytes(dense().SerializeToString())
    page.goto(str(service.base_url))
    page.locator("[type=file]").set_input_files(path)
    fill(page, Ranges="a -1 to 1")
    press(page, "Read the network")
    expect(page.get_by_role("alert")).to_contain_text("has 2 inputs")
    fill(page, Ranges="a -1 to 1\nb: 0 2*pi")
    press(page, "Read the network")
    arrived(page, "dataset")
    fill(page, Tolerance="0.3")
    model = fitted(page, service)
    assert model["domain"] == {"min": [-1, 0], "max": [1, 2 * np.pi]}
    assert model["guarantee"]["against"] == "network"


def test_a_formula_takes_inequalities_and_a_formula_for_its_tolerance(page, service):
    page.goto(str(service.base_url))
    page.get_by_text("A formula", exact=True).click()
    fill(page, Formula="sqrt(a - b)", a_from="1", a_to="4", b_from="0", b_to="4")
    fill(page, Only_where="b <= a - 0.5; a + b <= 6", Tolerance="0.02 + 0.02*y")
    model = fitted(page, service)
    assert (model["tolerance"], model["guarantee"]["kind"]) == ("0.02 + 0.02*y", "proved")
    expect(page.locator(".promise")).to_contain_text("of the tolerance")
    expect(page.locator(".promise")).to_contain_text("a + b ≤ 6")
