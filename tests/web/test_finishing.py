"""What a user does with a model on its page: spreadsheets, files, and clearing up."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import arrived, cells, download, drop, fill, press, reloading, table
from tests.support.service import ENDLESS, eventually, pasted
from tests.support.tables import workbook

X = np.linspace(100, 900, 33)


@pytest.fixture
def model(page, service):
    made = service.fit(service.upload(X, X / 2, features=["speed"], target="flow"), max_error=0.1)
    page.goto(f"{service.base_url}/ui/models/{made['id']}")
    return made


def test_a_dropped_file_comes_back_with_its_predictions_and_checks_the_model(page, service, model):
    datasets = len(service.all("datasets"))
    drop(
        page,
        "tests.csv",
        table("run,speed,flow", ["<b>a", "b", "c"], [200, "", 2000], [103, 1, 451]),
    )
    expect(page.locator("#sheet .notice")).to_contain_text("With no answer: 1")
    names, first, second, third = cells(page)
    assert (names[3:], first[0], float(first[3])) == (
        ["flow (predicted)", "note"],
        "<b>a",
        pytest.approx(100),
    )
    assert (second[3:], third[4]) == (
        ["", "No answer: 'speed' is empty"],
        "Outside the range that was fitted",
    )
    with page.expect_download() as pending:
        press(page, "Save them with their predictions")
    assert pending.value.suggested_filename == "tests.predicted.csv"
    assert (
        pending.value.path()
        .read_text("utf-8-sig")
        .startswith("run,speed,flow,flow (predicted),note\n")
    )

    page.locator("#sheet textarea").fill("speed\tflow\n200\t103\n400\t200\n")
    press(page, "Check against their true values")
    expect(page.locator("#sheet output")).to_contain_text(
        "On 2 rows, the worst error of flow is 3,"
    )
    assert len(service.all("datasets")) == datasets


def test_a_column_that_is_pasted_into_a_field_is_rows_and_not_one_number(page, model):
    page.get_by_role("textbox", name="speed").evaluate(
        """(field) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", "200\\n300\\n400\\n");
            const details = { clipboardData, bubbles: true, cancelable: true };
            field.dispatchEvent(new ClipboardEvent("paste", details));
        }"""
    )
    expect(page.locator("#sheet .notice")).to_contain_text("3 rows")
    assert [float(row[1]) for row in cells(page)[1:]] == pytest.approx([100, 150, 200])


def test_a_models_file_is_imported_and_a_name_changes_no_download(page, service, model):
    expect(page.locator("[data-row]", has_text="fixed_h")).to_contain_text("Fit the model again")
    before, (name, file) = download(page, "Download c"), download(page, "Download json")
    fill(page, Name="renamed")
    reloading(page, "Give it this name")
    assert download(page, "Download c") == before
    page.goto(str(service.base_url))
    drop(page, name, file.decode())
    assert arrived(page, "model") != model["id"]
    expect(page.locator(".promise")).to_contain_text("proved")


def test_ticked_models_are_told_apart_and_deleted_together(page, service, model):
    other, kept = (service.fit(model["dataset_id"], max_error=error) for error in (0.2, 0.3))
    inverse = service.ok("POST", f"/models/{kept['id']}/inverse")
    page.goto(f"{service.base_url}/ui/models")
    expect(page.locator(f"tr:has([value={inverse['id']}]) a[href$={kept['id']}]")).to_be_visible()
    for one in (model, other):
        page.locator(f"[value={one['id']}]").check()
    with page.expect_event("dialog") as asked:
        reloading(page, "Delete the ticked models")
    assert ["tolerance 0.2" in asked.value.message, "tolerance 0.1" in asked.value.message] == [
        True,
        True,
    ]
    assert [service.get(f"/models/{one['id']}").status_code for one in (model, other, kept)] == [
        404,
        404,
        200,
    ]


def test_a_sheet_is_picked_from_a_list(page, service, tmp_path):
    rows = [["x", "y"], [1, 2], [2, 3]]
    (tmp_path / "book.xlsx").write_bytes(workbook(First=rows, Second=[*rows, [3, 9]]))
    page.goto(str(service.base_url))
    page.locator("[type=file]").set_input_files(tmp_path / "book.xlsx")
    page.get_by_role("combobox", name="Sheet").select_option("Second")
    press(page, "Read it again")
    assert service.ok("GET", f"/datasets/{arrived(page, 'dataset')}")["rows"] == 3


def test_a_queued_job_names_the_one_ahead_which_can_be_stopped_with_its_model(page, service, wave):
    dataset = service.upload(*wave)
    running, queued = service.submit(dataset, **ENDLESS), service.submit(dataset, degree=1)
    eventually(lambda: service.ok("GET", f"/jobs/{running}")["progress"])
    page.goto(f"{service.base_url}/ui/jobs/{queued}")
    expect(page.locator("#state")).to_contain_text("1 job is ahead of it")
    page.goto(str(service.base_url) + page.locator("#state a").get_attribute("href"))
    press(page, "Stop and keep the best model")
    expect(page.locator(".lead")).to_contain_text("was stopped")
    assert service.ended(queued)["status"] == "succeeded"


def test_a_warning_says_where_its_control_is(page, service):
    missed = service.fit(service.upload(X, X**2), max_error=1, max_terms=3)
    page.goto(f"{service.base_url}/ui/models/{missed['id']}")
    page.locator(".warning").get_by_role("link", name="fit again").first.click()
    assert arrived(page, "dataset") == missed["dataset_id"]


def test_the_python_snippet_needs_only_a_key_that_predicts(page, default_launcher, tmp_path):
    api = default_launcher.serve(workers=0, api_keys="full", predict_keys="little").api
    api.headers["Authorization"] = "Bearer full"
    line = {"W": [2, 0], "p": [0, None], "q": [None, 0], "domain": {"min": [0], "max": [4]}}
    page.set_extra_http_headers({"Authorization": "Bearer full"})
    page.goto(f"{api.base_url}/ui/models/{api.ok('POST', '/models', json=line)['id']}")
    assert pasted(page.locator("pre").first.inner_text(), "python", tmp_path, key="little") == [
        "[4.]"
    ]
