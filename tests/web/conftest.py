import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=120_000)  # Enough for the solver's first compilation.


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("TEST_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("needs Chromium, on PATH or in TEST_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """The test fails if a script fails, opens an alert, or asks another host for anything."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(120_000)
    page = context.new_page()

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def answer(dialog):
        faults.extend([dialog.message] * (dialog.type != "confirm"))
        dialog.accept()

    context.route(lambda url: not url.startswith(("http://127.0.0.1:", "blob:")), refuse)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: faults.extend([line.text] * ("Security Policy" in line.text)))
    page.on("dialog", answer)
    yield page
    context.close()
    assert faults == []
