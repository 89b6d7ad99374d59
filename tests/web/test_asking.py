"""Asking for a fit, and trying its model."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import arrived, download, fill, fitted, opened, predicted, press, table
from tests.support.exports import compiled
from tests.support.service import ENDLESS

X = np.linspace(0, 10, 41)
SQUARES = table("x,y", X, X**2)
DAYS = np.datetime64("2024-01-01") + np.arange(60)


def test_a_tolerance_takes_either_decimal_mark(page, service):
    opened(page, service, SQUARES)
    fill(page, Tolerance="1,125")
    press(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("can be 1.125 or 1125")
    fill(page, Tolerance="0,5")
    assert fitted(page, service)["options"]["max_error"] == 0.5


def test_a_double_click_makes_one_job(page, service):
    dataset = opened(page, service, SQUARES)
    page.evaluate(
        """() => {
            const button = document.querySelector("#fit > button");
            button.click();
            setInterval(() => button.click(), 1);
        }"""
    )
    arrived(page, "model")
    assert [job["dataset_id"] for job in service.all("jobs")].count(dataset) == 1


def test_the_old_target_does_not_become_an_input(page, service):
    opened(page, service, table("x,heat,power", X, X**2, X**3))
    page.get_by_role("radio", name="heat").check()
    expect(page.get_by_label("Use power as an input")).not_to_be_checked()
    assert fitted(page, service)["features"] == ["x"]


def test_a_tolerance_on_scattered_rows_is_said_to_hold_on_them_alone(page, service):
    a, b = np.random.default_rng(0).random((2, 60))
    opened(page, service, table("a,b,y", a, b, a * b))
    fill(page, Tolerance="0.1")
    page.get_by_label("Hold between rows").select_option("linear")
    press(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("Hold between rows: Yes needs a row")
    page.get_by_label("Hold between rows").select_option("")
    assert fitted(page, service)["guarantee"]["kind"] == "rows"
    expect(page.locator(".promise")).to_contain_text("60 rows that it was fitted to, with no guar")


@pytest.mark.parametrize("tolerance", ["", "0.5"])
def test_a_gap_and_a_value_out_of_range_get_warnings(page, service, tolerance):
    x = np.concatenate([np.linspace(0, 3, 30), np.linspace(7, 10, 30)])
    opened(page, service, table("volts,degrees", x, 10 * np.sin(x)))
    fill(page, Tolerance=tolerance)
    fitted(page, service)
    assert "No fitted row is near" in predicted(page, volts="5")
    assert "'volts' is outside the range that was fitted, 0 to 10" in predicted(page, volts="11")
    predicted(page, volts="2")
    expect(page.locator("#predict .warning")).to_have_count(0)


@pytest.mark.parametrize("x", [X / 3 + 1 / 7 - 2e-7, 1704067200 + 3600 * X, 1e6 + X / 30])
def test_the_ends_of_a_range_are_accepted_as_they_are_shown(page, service, x):
    opened(page, service, table("t,y", x, X))
    fitted(page, service)
    low, high = page.locator("#predict label .hint").inner_text().split(" to ")
    for text, y in ((low, 0), (high, 10), *[("1,704,067,200", 0)] * (int(x[0]) == 1704067200)):
        assert float(predicted(page, t=text).split()[2]) == pytest.approx(y, abs=1e-5)
        expect(page.locator("#predict .warning")).to_have_count(0)


def test_a_models_options_outlive_its_job(page, service):
    opened(page, service, SQUARES)
    for section in ("Shape", "Size and time"):
        page.get_by_text(section, exact=True).click()
    page.get_by_role("combobox", name="Side").select_option("above")
    fill(page, Tolerance="0.25", Time_limit="45")
    model = fitted(page, service)
    service.ok("DELETE", f"/jobs/{model['job_id']}")
    page.reload()
    for words in ("Tolerance0.25", "SideNever under the data", "Time limit45 s"):
        expect(page.locator(".asked")).to_contain_text(words)
    page.get_by_role("link", name="again").click()
    expect(page.get_by_role("textbox", name="Time limit")).to_have_value("45")
    assert fitted(page, service)["options"] == model["options"]


def test_dates_are_shown_and_typed_as_dates(page, service):
    dataset = opened(page, service, table("day,level", DAYS, np.arange(60.0)))
    expect(page.locator(".columns")).to_contain_text("2024-01-01 to 2024-02-29")
    assert "2024-02-01" in service.get(f"/ui/datasets/{dataset}/plot").text
    model = fitted(page, service)
    service.ok("DELETE", f"/datasets/{dataset}")
    copy = service.ok(
        "POST", "/models", content=service.get(f"/models/{model['id']}/export").content
    )
    for id in (model["id"], copy["id"]):
        page.goto(f"{service.base_url}/ui/models/{id}")
        expect(page.locator("#predict")).to_contain_text("2024-01-01 to 2024-02-29")
        for text in ("2024-01-15", "15.01.2024", "15 Jan 2024"):
            assert float(predicted(page, day=text).split()[2]) == pytest.approx(14)
        assert "2024-02-01" in service.get(f"/models/{id}/plot").text


def test_downloads_have_names_of_their_own(page, service, tmp_path):
    dataset = service.upload(X, X**2, target="2 °C")
    files = []
    for terms in (4, 9):
        page.goto(f"{service.base_url}/ui/models/{service.fit(dataset, max_terms=terms)['id']}")
        files += [download(page, f"Download {kind}") for kind in ("c", "c in float32")]
    names = [name.removesuffix(".c") for name, _ in files]
    assert len(set(names)) == 4
    assert all(map(str.isidentifier, names))
    for name, (_, source), real in zip(names, files, [np.float64, np.float32] * 2, strict=True):
        assert compiled(source, tmp_path, real, name)(np.array([[5]], real)) == pytest.approx(
            25, abs=2
        )


def test_the_advice_on_a_refused_float32_export_can_be_followed(page, service, tmp_path):
    id = service.fit(service.upload(1704067200 + X, X**2), max_error=0.5)["id"]
    page.goto(f"{service.base_url}/ui/models/{id}")
    press(page, "Download c in float32")
    expect(page.get_by_role("alert")).to_contain_text("Set Origin to 1704067200,")
    fill(page, Origin="1704067200")
    name, source = download(page, "Download c in float32")
    function = compiled(source, tmp_path, np.float32, name.removesuffix(".c"))
    assert function(X.astype("f4")[:, None]) == pytest.approx(X**2, abs=0.51)


def test_a_dataset_that_a_fit_needs_links_to_the_job(page, service, wave):
    job = service.submit(dataset := service.upload(*wave, name="waves"), **ENDLESS)
    page.goto(f"{service.base_url}/ui/datasets/{dataset}")
    with page.expect_event("dialog") as asked:
        press(page, "Delete this dataset")
    assert "“waves”" in asked.value.message
    page.get_by_role("alert").get_by_role("link").click()
    assert arrived(page, "job") == job
    press(page, "Cancel")
    expect(page.locator("#state")).to_contain_text("cancelled")


@pytest.mark.parametrize(
    "options",
    [
        {"max_error": 0.5, "between": "linear", "features": ["b", "a"], "side": "below"},
        {"max_terms": 5, "between": "linear", "target": "z"},
        {
            "max_error": {"z": 0.05, "y": 0.1},
            "targets": ["z", "y"],
            "relative": True,
            "between": "rows",
        },
        {"max_terms": 20, "resolution": {"a": 0.5, "b": 0.25, "y": 0.02}},
        {"max_error": 1, "minimise": "binaries", "parameters": ["b"], "between": "linear"},
        {"loss": "squared", "weights": "z", "log": ["a", "y"], "max_terms": 50},
        {
            "features": ["a", "kind"],
            "categories": ["kind"],
            "through": [{"x": [1.5, 1], "y": [3.25]}],
            "monotone": {"a": "increasing"},
            "bounds": {"y": [0, None]},
        },
    ],
)
def test_fitting_again_asks_for_the_same(page, service, options):
    a, b = np.indices((5, 4)).reshape(2, -1) + 1
    text = table("a,b,kind,z,y", a, b, np.where(b > 2, "hot", "cold"), a + b, a * b)
    dataset = service.ok("POST", "/datasets", content=text)["id"]
    first = service.submit(dataset, **{"features": ["a", "b"], "form": "any"} | options)
    page.goto(f"{service.base_url}/ui/datasets/{dataset}?like={first}")
    expect(page.get_by_text("The earlier fit")).to_have_count(0)
    with page.expect_response("**/fit") as sent:
        press(page, "Fit")
    second = sent.value.headers["location"].split("/")[-1].removesuffix("#watch")
    before, after = (service.ok("GET", f"/jobs/{id}")["options"] for id in (first, second))
    for id in (second, first):
        service.post(f"/jobs/{id}/cancel")
    assert after == before


def test_fitting_again_names_the_options_that_the_form_lacks(page, service):
    dataset = service.ok("POST", "/datasets", content=table("x,y", range(9), range(9)))["id"]
    model = service.fit(dataset, degree=2, seed=3, validation={"fraction": 0.2})
    page.goto(f"{service.base_url}/ui/datasets/{dataset}?like={model['id']}")
    expect(page.get_by_text("The earlier fit")).to_contain_text(
        "set method, degree, scale, validation, seed."
    )


def test_automatic_steps_suit_a_steep_curve_and_follow_the_tolerance(page, service):
    x = np.linspace(0.1, 1, 200) ** 4 * 50
    opened(page, service, table("x,y", x, 100 * x**0.5))
    page.get_by_role("radio", name="Firmware").check()
    fill(page, Tolerance="2")
    assert fitted(page, service)["stop_reason"] == "target_reached"
    page.get_by_role("link", name="again").click()
    expect(page.get_by_label("Hold between rows")).to_have_value("")
    fill(page, Tolerance="0.2")
    assert fitted(page, service)["report"]["integer"]["max_error"] <= 0.2


def test_pins_with_commas_between_them_are_asked_about(page, service):
    opened(page, service, table("x,y", 200 * X, 800 * X**2))
    page.get_by_text("Shape", exact=True).click()
    page.get_by_label("x at the points").fill("0,2000")
    page.get_by_label("y at the points").fill("0,80000")
    press(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("can be two values or one")
    page.get_by_label("x at the points").fill("0; 2000")
    page.get_by_label("y at the points").fill("0; 80000")
    pins = fitted(page, service)["options"]["through"]
    assert pins == [{"x": [0], "y": [0]}, {"x": [2000], "y": [80000]}]
