"""What a form's fields hold, and what the page calls them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self, TypeVar
from urllib.parse import parse_qs, urlencode

from troprat.errors import Invalid, TooLarge
from troprat.web.spans import ANY, Span, has_decimal_comma

T = TypeVar("T")

MOST_BYTES = 2**20

# By the API's name for the same thing. Messages are put into these words too.
LABELS = {
    "formula": "Formula",
    "domain": "Ranges",
    "skip_rows": "Skip rows",
    "skip_last": "Skip last",
    "layout": "Layout",
    "dates": "Dates",
    "delimiter": "Delimiter",
    "decimal": "Decimal mark",
    "header": "Header",
    "encoding": "Encoding",
    "sheet": "Sheet",
    "names": "Names",
    "ignore": "Ignore",
    "text": "Read as labels",
    "target": "Target",
    "targets": "Targets",
    "features": "Inputs",
    "max_error": "Tolerance",
    "relative": "Percent",
    "between": "Hold between rows",
    "inside": "Only where",
    "minimise": "Smallest in",
    "parameters": "Known in advance",
    "integers": "Integers only",
    "resolution": "Steps",
    "monotone": "Direction",
    "min_slope": "Least slope",
    "curvature": "Curvature",
    "through": "Pinned points",
    "bounds": "Limits",
    "side": "Side",
    "loss": "Kind of data",
    "weights": "Row weights",
    "categories": "Categories",
    "log": "Logarithmic scale",
    "drop_missing": "Leave out rows with an empty cell",
    "form": "Form",
    "max_terms": "Most terms",
    "time_limit": "Time limit",
    "effort": "Effort",
    "origin": "Origin",
    "max_deviation": "Allowed deviation",
    "relation": "Relation",
}
_WORKED_OUT = {"": "Work it out"}
CHOICES = {
    "layout": _WORKED_OUT
    | {
        "rows": "A row for each point",
        "columns": "On its side",
        "grid": "A map with two axes",
        "blocks": "Blocks under titles",
        "offsets": "Tens by units",
    },
    "dates": _WORKED_OUT | {"day_first": "Day first", "month_first": "Month first"},
    "decimal": _WORKED_OUT | {".": "Point", ",": "Comma"},
    "header": _WORKED_OUT | {"true": "The first row has names", "false": "There are no names"},
    "relative": {"": "the target's units", "percent": "percent of the target"},
    "between": {"": "If the table allows", "linear": "Yes", "rows": "No"},
    "monotone": {"": "Any", "increasing": "Only rises", "decreasing": "Only falls"},
    "curvature": {"": "Any", "convex": "Convex", "concave": "Concave"},
    "side": {
        "both": "Either side",
        "below": "Never over the data",
        "above": "Never under the data",
    },
    "loss": {"max": "Exact", "squared": "Noisy", "robust": "Noisy, with outliers"},
    "form": {"any": "Any", "single": "Single: W, p and q", "factored": "Factored"},
    "effort": {"quick": "Quick", "thorough": "Thorough: the smallest model"},
    "relation": {
        "equal": "y equals the model",
        "at_least": "y is at least it",
        "at_most": "y is at most it",
    },
}


class Entries(dict[str, list[str]]):
    """The values of a form's fields.

    Columns go by position, as in `features=2` and `monotone.2=…`.
    """

    beside_commas = False  # Whether the table that the form is about has decimal commas.

    @classmethod
    def parse(cls, query: bytes) -> Self:
        if len(query) > MOST_BYTES:
            raise TooLarge(f"A form may have {MOST_BYTES:,} bytes.")
        return cls(parse_qs(query.decode(errors="replace")))

    def only(self, names: Iterable[str]) -> "Entries":
        return Entries({name: self[name] for name in names if name in self})

    @property
    def query(self) -> str:
        return urlencode(self, doseq=True)

    def has(self, *options: str) -> bool:
        """Tell whether any of these fields is set, for any column."""
        return any(name.partition(".")[0] in options for name in self)

    def text(self, name: str) -> str:
        return self.get(name, [""])[0].strip()

    def parts(self, name: str) -> list[str]:
        """Return what a field has between semicolons."""
        return [part.strip() for part in self.text(name).split(";") if part.strip()]

    def number(self, name: str, span: Span = ANY, label: str = "") -> float | None:
        text = self.text(name)
        return self.read(text, label or f"`{name.partition('.')[0]}`", span) if text else None

    def read(self, text: str, label: str, span: Span = ANY) -> float:
        """Read a number that was typed into this form, as its other numbers suggest."""
        return span.read(text, label, self.beside_commas or self._has_decimal_comma)

    @cached_property
    def _has_decimal_comma(self) -> bool:
        parts = (part for own in self.values() for text in own for part in text.split(";"))
        return any(has_decimal_comma(part.strip()[:100]) for part in parts)

    def count(self, name: str) -> int | None:
        if (value := self.number(name)) and value % 1:
            raise Invalid(f"`{name}` must be a whole number.")
        return None if value is None else int(value)

    def ticked(self, name: str, among: Sequence[T]) -> list[T]:
        chosen = set(self.get(name, ()))
        return [one for at, one in enumerate(among) if str(at) in chosen]
