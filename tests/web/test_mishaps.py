"""The page in a browser when things go wrong: bad input, a lost service or a late script."""

import numpy as np
from playwright.sync_api import expect

from tests.support.browser import (
    arrived,
    fill,
    fitted,
    predicted,
    press,
)


def test_errors_are_in_words_and_can_be_put_right(page, service):
    page.goto(str(service.base_url))
    alert = page.get_by_role("alert")
    text = b"a,b,c\n1,1,\n2,oops,4\n3,3,9\n4,4,16\n"
    page.locator("[type=file]").set_input_files({"name": "t.csv", "mimeType": "", "buffer": text})
    expect(alert).to_contain_text("t.csv: Line 3, column 'b': 'oops' is not a finite number")
    page.get_by_role("group", name="Ignore").get_by_label("b").check()
    press(page, "Read it again")

    dataset = arrived(page, "dataset")
    press(page, "Fit")
    expect(alert).to_contain_text("lacks a value in 1 of its rows")
    page.get_by_role("checkbox", name="Leave out rows").check()
    fill(page, Tolerance="-1")
    press(page, "Fit")
    expect(alert).to_contain_text("Tolerance must be above 0")
    fill(page, Tolerance="")
    press(page, "Fit")
    model = arrived(page, "model")
    assert predicted(page, a="one") == "'a' must be a number such as 1.5, not 'one'."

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


def test_a_press_before_the_script_has_come_loses_nothing(page, service):
    def late(route):
        page.wait_for_timeout(1500)
        route.continue_()

    dataset = service.upload(np.arange(9.0), np.arange(9.0) ** 2)
    page.route("**/page.js", late)
    page.goto(str(service.base_url.join(f"/ui/datasets/{dataset}")), wait_until="commit")
    fill(page, Tolerance="3")
    assert fitted(page, service)["options"]["max_error"] == 3


def test_the_browser_never_sends_a_form_itself(browser, service):
    with browser.new_page() as page:
        page.route("**/page.js", lambda route: route.abort())
        page.goto(home := str(service.base_url))
        fill(page, Tolerance="3")
        with page.expect_console_message(lambda line: "form-action" in line.text):
            page.evaluate("document.forms.start.submit()")
        assert page.url.rstrip("/") == home.rstrip("/")
