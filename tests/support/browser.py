"""What a user does on the page."""

import re

from playwright.sync_api import expect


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


def table(header, *columns, mark=","):
    return "\n".join([header, *(mark.join(map(str, row)) for row in zip(*columns, strict=True))])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fill(page, **entries):
    """By label, with underscores for spaces."""
    for label, text in entries.items():
        page.get_by_role("textbox", name=re.compile(f"^{label.replace('_', ' ')}")).fill(text)


def arrived(page, kind):
    """The id in the address, once such a page has loaded with its pictures."""
    page.wait_for_url(re.compile(f"/ui/{kind}s/"))
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return re.search(rf"{kind}_\w+", page.url)[0]


def reloading(page, button):
    with page.expect_navigation():
        press(page, button)


def opened(page, api, text, name="t.csv"):
    page.goto(str(api.base_url))
    drop(page, name, text)
    return arrived(page, "dataset")


def fitted(page, api):
    press(page, "Fit")
    page.locator(".promise, .error, .status.failed").wait_for()
    assert page.locator(".error, .status.failed").all_inner_texts() == []
    return api.ok("GET", f"/models/{arrived(page, 'model')}")


def predicted(page, **entries):
    fill(page, **entries)
    press(page, "Predict")
    reply = page.locator("#predict .reply")
    expect(reply).not_to_be_empty()
    return reply.inner_text()


def download(page, label):
    page.wait_for_timeout(120)  # Chromium drops an eleventh download within a second.
    with page.expect_download() as pending:
        page.get_by_label(label, exact=True).click()
    return pending.value.suggested_filename, pending.value.path().read_bytes()


def cells(page):
    """Of the rows that a dataset's page shows."""
    rows = page.locator(".rows tr").all()
    return [[cell.strip() for cell in row.locator("th, td").all_text_contents()] for row in rows]
