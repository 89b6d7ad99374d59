"""Users' text in a CSV file, where a spreadsheet must take it for text."""

import csv
import io
import re
from collections.abc import Sequence

SPLITS = re.compile(r"[;|\t\r]")  # Spreadsheets split on these as well as on commas.
# A spreadsheet would run such a name as a formula, and a reader take it for data or a comment.
_NEEDS_MARK = re.compile(
    r"'*([=+\-@\s\d.,#−–]|```|(na|n/a|nan|null|inf|infinity)$|sep=)", re.IGNORECASE
)


def marked(text: str) -> str:
    return "'" * bool(_NEEDS_MARK.match(text)) + text


def unmarked(text: str) -> str:
    return text.removeprefix("'") if _NEEDS_MARK.match(text) else text


def heading(names: Sequence[str], delimiter: str = ",") -> str:
    """Return the first line of a file."""
    line, cells = io.StringIO(), list(map(marked, names))
    quoting = csv.QUOTE_ALL if SPLITS.search("".join(cells)) else csv.QUOTE_MINIMAL
    writer = csv.writer(line, delimiter=delimiter, lineterminator="\n", quoting=quoting)  # type: ignore[arg-type]
    writer.writerow(cells)
    return line.getvalue()
