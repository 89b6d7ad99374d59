"""Reading the parts of a model file, so that a fault is named by its place in the file."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from troprat_solver.errors import InvalidInput
from troprat_solver.model.node import NodeFunction
from troprat_solver.model.rational import Rational
from troprat_solver.model.table import Table

T = TypeVar("T")
KINDS: dict[str, type[NodeFunction]] = {kind.kind: kind for kind in (Rational, Table)}


def function_of(fields: Mapping[str, Any]) -> NodeFunction:
    if fields["kind"] not in KINDS:
        raise InvalidInput(f"kind must be one of {', '.join(KINDS)}")
    return KINDS[fields["kind"]].from_fields(fields)


def each(fields: Mapping[str, Any], name: str, read: Callable[[Any], T]) -> list[T] | None:
    """Read every entry of a list, or return None if there is no such list."""
    given = fields.get(name)
    if given is None:
        return None
    return [at_place(f"{name}[{at}]", read, part) for at, part in enumerate(given)]


def at_place(place: str, read: Callable[[Any], T], part: Any) -> T:
    """Return `read(part)`, and put the place in front of any fault."""
    try:
        return read(part)
    except InvalidInput as error:
        raise InvalidInput(f"{place}.{error}") from None
    except KeyError as error:
        raise InvalidInput(f"{place}.{error.args[0]} is required") from None
