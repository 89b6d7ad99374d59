"""An `auto` model's report: the API's JSON, whose entries are also attributes."""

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
    """A model's report.

    It has the entries of `troprat_catalog.report.Report`, as in `report.held_out.max_error`.
    """


def decoded(kind: type[Entries], fields: Any) -> Entries:
    """Decode a report for msgspec, which asks about the types that it does not know."""
    if not isinstance(fields, dict):
        raise TypeError("Expected an object")
    return kind.of(fields)
