"""Getting a table in, and reading it again."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    arrived,
    cells,
    drop,
    fill,
    fitted,
    opened,
    press,
    reloading,
    table,
)

DOTTED = "x;y\n1.125;2.250\n2.125;3.500\n3.125;4.750\n"


def reread(page):
    reloading(page, "Read it again")
    return arrived(page, "dataset")


def test_the_first_and_last_rows_are_shown_with_a_plot(page, service):
    x = np.arange(100)
    id = opened(page, service, table("x,kind,y", x, "ab" * 50, x / 4) + "\nTotal,,1237.5")
    shown = cells(page)
    assert shown[:2] == [["Row", "x", "y", "kind"], ["0", "0", "0", "a"]]
    assert shown[-1] == ["99", "99", "24.75", "b"]
    page.get_by_role("radio", name="x", exact=True).check()
    expect(page.locator(".plot")).to_have_attribute("src", re.compile(rf"{id}/plot\?target=x"))


def test_an_option_rereads_the_file_in_place(page, service):
    first = opened(page, service, DOTTED)
    page.get_by_text("Read it differently").click()
    page.get_by_label("Decimal mark").select_option(",")
    fill(page, Tolerance="7")
    page.get_by_role("radio", name="x", exact=True).check()
    page.get_by_label("Use y as an input").check()
    page.get_by_text("Shape", exact=True).click()
    page.get_by_label("Direction along y").select_option("increasing")
    second = reread(page)
    assert cells(page)[1] == ["0", "1125", "2250"]
    expect(page.get_by_role("textbox", name="Tolerance")).to_have_value("7")
    expect(page.get_by_role("radio", name="x", exact=True)).to_be_checked()
    expect(page.get_by_label("Direction along y")).to_have_value("increasing")
    assert service.refused(404, "GET", f"/datasets/{first}")

    fill(page, Skip_rows="50")
    press(page, "Read it again")
    expect(page.get_by_role("alert")).to_contain_text("t.csv")
    expect(page.get_by_label("Decimal mark")).to_have_value(",")
    service.fit(second)
    fill(page, Skip_rows="", Names="a, b\nc")
    third = service.ok("GET", f"/datasets/{reread(page)}")
    assert [column["name"] for column in third["columns"]] == ["a, b", "c"]
    assert service.ok("GET", f"/datasets/{second}")["rows"] == 3  # It has a model.


def test_a_file_that_the_browser_lacks_is_asked_for(page, service):
    first = service.ok("POST", "/datasets?decimal=,", content=DOTTED)["id"]
    page.goto(f"{service.base_url}/ui/datasets/{first}")
    fill(page, Skip_last="1")
    press(page, "Read it again")
    expect(page.get_by_label("Choose it again")).to_be_visible()
    with page.expect_navigation():
        file = {"name": "t.csv", "mimeType": "", "buffer": DOTTED.encode()}
        page.get_by_label("Choose it again").set_input_files(file)
    assert cells(page)[1:] == [["0", "1125", "2250"], ["1", "2125", "3500"]]
    assert service.refused(404, "GET", f"/datasets/{first}")


def test_each_file_is_read_afresh(page, service):
    page.goto(str(service.base_url))
    drop(page, "a.csv", "x;y\n1,125;2,250\n2,125;3,500\n")
    expect(page.get_by_role("alert")).to_contain_text("Set Decimal mark")
    page.get_by_label("Decimal mark").select_option(",")
    reread(page)
    page.go_back()
    drop(page, "b.csv", DOTTED)
    arrived(page, "dataset")
    assert cells(page)[1] == ["0", "1.125", "2.25"]


@pytest.mark.parametrize("stamp", ["2024-01-15", "15.01.24 9h"])
def test_a_column_with_a_comma_in_its_name_is_ticked_to_be_ignored(page, service, stamp):
    page.goto(str(service.base_url))
    drop(page, "t.csv", f"Datum, Uhrzeit;x;y\n2024-01-14;1;2\n{stamp};2;5\n2024-01-16;3;6\n")
    if stamp[0] == "2":
        page.get_by_text("Read it differently").click()
    page.get_by_role("group", name="Ignore").get_by_label("Datum, Uhrzeit").check()
    reread(page)
    assert cells(page)[0] == ["Row", "x", "y"]
    page.get_by_role("group", name="Ignore").get_by_label("Datum, Uhrzeit").uncheck()
    press(page, "Read it again")
    expect(page.locator(".rows" if stamp[0] == "2" else ".error")).to_contain_text("Datum, Uhrzeit")


def test_labels_with_digits_are_ticked_as_the_refusal_advises(page, service):
    page.goto(str(service.base_url))
    drop(page, "t.csv", "alloy,x,y\n304,1,2\n316L,2,5\n304,3,6\n")
    expect(page.get_by_role("alert")).to_contain_text("add it to Read as labels")
    page.get_by_role("group", name="Read as labels").get_by_label("alloy").check()
    reread(page)
    assert [row[-1] for row in cells(page)] == ["alloy", "304", "316L", "304"]
    expect(page.get_by_role("group", name="Read as labels").get_by_label("alloy")).to_be_checked()


def test_a_second_file_during_an_upload_gets_a_message(page, service):
    held = []
    page.route("**/ui/datasets?*", lambda route: held.append(route))
    page.goto(str(service.base_url))
    drop(page, "first.csv", DOTTED)
    expect(page.get_by_role("status")).to_contain_text("Reading first.csv")
    drop(page, "second.csv", DOTTED)
    expect(page.get_by_role("alert")).to_contain_text("first.csv is still being read")
    (route,) = held
    route.continue_()
    arrived(page, "dataset")
    expect(page.locator("h1")).to_have_text("first.csv")


@pytest.mark.parametrize("into", ["the box", "the page"])
def test_pasted_cells_are_a_table(page, service, into):
    text = "load\tsag\r\n1\t0,5\r\n2\t1,5\r\n3\t3,5\r\n"
    page.goto(str(service.base_url))
    if into == "the box":
        page.get_by_text("Pasted cells").click()
        page.get_by_label("Cells, with").fill(text)
        press(page, "Read the cells")
    else:
        page.context.grant_permissions(["clipboard-write"])
        page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
        page.keyboard.press("Control+V")
    arrived(page, "dataset")
    fill(page, Tolerance="0.01")
    assert service.predict(fitted(page, service)["id"], [3])["y"] == pytest.approx([3.5], abs=0.01)


def test_a_formula_that_is_refused_leaves_nothing_behind(page, service):
    page.goto(str(service.base_url))
    page.get_by_text("A formula", exact=True).click()
    fill(page, Formula="a = log(t)\nb = 2e3*t", t_from="1", t_to="2")
    page.get_by_role("radio", name="An optimiser").check()
    before = len(service.all("datasets"))
    press(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("Give a Tolerance")
    assert len(service.all("datasets")) == before
    press(page, "More options")
    arrived(page, "dataset")
    expect(page.get_by_role("radio", name="An optimiser")).to_be_checked()
    page.go_back()
    expect(page.get_by_role("textbox", name="t to")).to_have_value("2")
    page.go_forward()
    fill(page, Tolerance="0.01")
    page.keyboard.press("Tab")
    page.reload()
    assert fitted(page, service)["targets"] == ["a", "b"]
