"""An `auto` model's report: the API's JSON, whose entries are also typed attributes."""

from typing import Any, Self


class Entries(dict[str, Any]):
    """A JSON object that reads as `found["name"]` and as `found.name`."""

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Self:
        return cls({name: _nested(value) for name, value in fields.items()})

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def _nested(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_nested, value))
    return Entries.of(value) if isinstance(value, dict) else value


class Report(Entries):
    """Nested objects are `Entries` too, as in `report.held_out.max_error`."""

    rows: int
    relative: bool
    loss: str
    side: str
    max_error: float
    max_over: float
    max_under: float
    rmse: float
    linear: Entries
    worst_rows: list[Entries]
    outliers: list[int]
    floor: Entries | None
    kind: str
    chosen_by: str
    held_out: Entries | None
    sizes: list[Entries]
    size_bound: Entries | None
    guarantee: Entries | None
    between_rows: Entries | None
    hint: Entries | None
    shape: Entries | None
    importance: Entries | None
    weighted_error: float | None
    integer: Entries | None


def decoded(kind: type[Entries], fields: Any) -> Entries:
    """For msgspec, which asks about the types that it does not know."""
    if not isinstance(fields, dict):
        raise TypeError("Expected an object")
    return kind.of(fields)
