"""The manual against the declarations that it describes, and against itself."""

import re
from importlib.metadata import version

from tests.support.manual import PAGES, ROOT, sections
from troprat.examples import EXAMPLES
from troprat.settings import Settings
from troprat_catalog.formats import FORMATS
from troprat_catalog.options import JOB_OPTIONS

NOT_RUN = {
    "operations#docker": "It needs Docker's engine. tests/deploy builds the image with buildah.",
}


def first_cells(page, pattern):
    return re.findall(rf"^\| {pattern}", PAGES[page].read_text(), re.MULTILINE)


def test_a_test_runs_each_example():
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("*.py"))
    for name, page in PAGES.items():
        for anchor, code in sections(page).items():
            assert not code or f'"{name}#{anchor}"' in tests, (name, anchor)


def test_the_example_files_are_those_that_the_page_offers():
    files = {path.name: path.read_bytes() for path in (ROOT / "examples").iterdir()}
    assert files == {name: example.data for name, example in EXAMPLES.items()}


def test_every_option_is_documented():
    assert set(JOB_OPTIONS) <= set(first_cells("fitting", r"`(\w+)`"))


def test_every_setting_is_documented():
    documented = first_cells("operations", r"`TROPRAT_(\w+)`")
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)


def test_every_export_is_documented_with_its_ending():
    endings = dict(first_cells("models", r"\[`(\w+)`\].*? \| `(\.\S+)`"))
    assert endings == {name: format.suffix for name, format in FORMATS.items()}


def test_the_changelog_starts_with_the_packages_version():
    releases = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)
    assert releases[0] == version("troprat")


def test_every_link_leads_somewhere():
    for page in [*PAGES.values(), ROOT / "CHANGELOG.md"]:
        links = re.findall(r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', page.read_text())
        for path, anchor in links:
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in sections(target), (page.name, path, anchor)
