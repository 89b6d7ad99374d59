"""Follows the README's first steps in Chromium, and saves its picture."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.support.browser import fill, fitted
from tests.support.service import Launcher

FILE = Path(__file__).parents[1] / "docs" / "figures" / "page.png"
WIDTH = 880


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as directory,
        Launcher(None, Path(directory)) as launcher,
        sync_playwright() as playwright,
    ):
        api = launcher.serve().api
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200}, device_scale_factor=1.5)
        page.set_default_timeout(300_000)
        page.goto(str(api.base_url))
        page.get_by_text("A formula", exact=True).click()
        fill(page, Formula="x*sin(y)", x_from="1", x_to="4", y_from="0.05", y_to="3.1")
        fill(page, Tolerance="0.05")
        fitted(page, api)
        plot = page.locator(".plot").first.bounding_box()
        assert plot
        height = plot["y"] + plot["height"]
        page.screenshot(path=FILE, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


if __name__ == "__main__":
    main()
