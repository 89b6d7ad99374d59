"""Listing, comparing, naming and deleting models."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import fill, press, reloading, table

X = np.linspace(0, 10, 41)


@pytest.fixture
def pair(service):
    """A model that met its tolerance, and one that missed it."""
    dataset = service.upload(X, X**2, name="squares")
    met = service.fit(dataset, max_error=0.5, between="linear")
    return met, service.fit(dataset, max_error=0.1, max_terms=4, between="rows")


@pytest.mark.parametrize("width", [1200, 360])
def test_the_list_tells_models_apart_and_compares_them(page, service, pair, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{service.base_url}/ui/models")
    met, missed = (page.locator(f"tr:has([value={model['id']}])") for model in pair)
    for words in ("squares", "0.5 met", " proved", "segments"):
        expect(met).to_contain_text(words)
    for words in (f"missed {pair[1]['metrics']['max_error'] / 0.1:.0f}×", "on the rows"):
        expect(missed).to_contain_text(words)

    met.get_by_role("checkbox").check()
    press(page, "Compare the ticked models")
    expect(page.get_by_role("alert")).to_contain_text("Tick two or more")
    missed.get_by_role("checkbox").check()
    reloading(page, "Compare the ticked models")
    sizes = page.get_by_role("row", name="Size").get_by_role("cell")
    expect(sizes).to_have_text([f"{model['size']['terms'] - 1} segments" for model in pair[::-1]])
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.locator(f"a[href$='/models/{pair[1]['id']}']").click()
    expect(page.locator(".promise")).to_contain_text("missed its tolerance of 0.1: with 3 segments")
    expect(page.locator(".figures")).to_contain_text("Any curve of 3 segments has a worst error of")
    assert "max_" not in page.locator("main").inner_text()


def test_a_name_is_given_moved_and_removed(page, service, pair):
    for model in pair:
        page.goto(f"{service.base_url}/ui/models/{model['id']}")
        fill(page, Name="two words")
        press(page, "Give it this name")
        expect(page.get_by_role("alert")).to_contain_text("cannot be a name")
        fill(page, Name="square")
        press(page, "Give it this name")
        expect(page.locator("h1 code, #naming .warning")).to_contain_text("square")
        assert service.ok("GET", "/aliases/square")["model_id"] == pair[0]["id"]
    reloading(page, "Move the name here")
    assert service.ok("GET", "/aliases/square")["model_id"] == pair[1]["id"]
    reloading(page, "Remove the name square")
    assert service.refused(404, "GET", "/aliases/square")


def test_a_named_model_is_deleted_and_its_job_says_so(page, service, pair):
    id = pair[0]["id"]
    service.ok("PUT", "/aliases/doomed", json={"model_id": id})
    page.goto(f"{service.base_url}/ui/models/doomed")
    service.ok("PUT", "/aliases/unseen", json={"model_id": id})
    press(page, "Delete this model")
    expect(page.get_by_role("alert")).to_contain_text("has the alias 'unseen'")
    assert service.ok("GET", "/aliases/doomed")["model_id"] == id
    page.reload()
    with page.expect_event("dialog") as asked:
        press(page, "Delete this model")
    assert re.search(r"“y from x0 \(.+\)”, and its name “doomed” and “unseen”", asked.value.message)
    page.wait_for_url("**/ui/models")
    assert service.refused(404, "GET", "/aliases/doomed")
    page.goto(f"{service.base_url}/ui/jobs/{pair[0]['job_id']}#watch")
    expect(page.locator("#state")).to_contain_text("Its model has been deleted")


def test_a_tolerance_is_called_met_by_the_error_that_it_is_about(service):
    noisy = np.arange(41) % 5 == 2
    text = table("x,w,y", X, np.where(noisy, 0.01, 1), X + 3 * noisy)
    id = service.fit(
        service.ok("POST", "/datasets", content=text)["id"], max_error=0.1, weights="w"
    )["id"]
    assert re.search(r'promise met">[^<]* when weighted', service.get(f"/ui/models/{id}").text)
    file = service.ok("GET", f"/models/{id}/export")
    file["options"]["max_error"] = 1e-6
    copy = service.ok("POST", "/models", json=file)["id"]
    assert "missed its tolerance of 1e-06" in service.get(f"/ui/models/{copy}").text
