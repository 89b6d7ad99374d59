"""The manual's pages, and the examples in each of their sections."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {page.stem: page for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]}
NOT_CODE = {"text", "mermaid"}


def sections(page):
    """Map the anchor of each heading to the code blocks that stand right under it."""
    found, anchor = {}, None
    parts = re.finditer(r"^#+ ([^\n]*)|^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)
    for title, language, code in (part.groups() for part in parts):
        if title:
            anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            found.setdefault(anchor, [])
        elif language not in NOT_CODE:
            found[anchor].append(code)
    return found


def examples(place):
    """Return the code blocks of a section, which is given as page#anchor."""
    page, anchor = place.split("#")
    return sections(PAGES[page])[anchor]
