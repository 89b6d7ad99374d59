"""A model as a versioned document, which users' files and the database both hold.

Version 1 is a single model: W, p, q, c and center. Version 2 is a factored one, under `function`.
Users keep these, so every version must stay readable. docs/model-file.md describes them.
"""

import hashlib
import io
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.model.domain import Domain
from troprat_solver.model.factor import Factor
from troprat_solver.model.factored import Curves, FactoredModel, PiecewiseLinear
from troprat_solver.model.rational import Rational
from troprat_solver.model.single import Model
from troprat_solver.model.table import Levels, Table

T = TypeVar("T")

KINDS: dict[str, type[Factor]] = {kind.kind: kind for kind in (Rational, Table)}
_PLACES = {Table: "knots", Levels: "levels"}  # Of a curve.
_NPY = 1  # The MessagePack extension that holds an array as .npy bytes.


def to_document(model: PiecewiseLinear) -> dict[str, Any]:
    """Dictionaries, lists and NumPy arrays. JSON writes −∞ in p or q as null."""
    if isinstance(model, Model):
        return {"version": 1} | {n: getattr(model, n) for n in ("W", "p", "q", "c", "center")}

    def curves(curves: Curves) -> list[Any]:
        return [
            one and {_PLACES[type(one)]: one.knots[0], "values": one.values[:, 0]} for one in curves
        ]

    function = {
        "warps": curves(model.warps),
        "center": model.center,
        "c": model.c,
        "factors": [{"kind": factor.kind, **factor.fields()} for factor in model.factors],
        "links": curves(model.links),
    }
    return {"version": 2, "function": function}


def from_document(document: Mapping[str, Any]) -> PiecewiseLinear:
    """The model in what `to_document` gave, or in a parsed `json` export."""
    version = document.get("version", 2 if "function" in document else 1)
    if version not in (1, 2):
        raise InvalidInput("version: this file is from a newer troprat")
    if version == 2:
        return _at("function", _factored, document.get("function", {}))
    if missing := [name for name in ("W", "p", "q") if name not in document]:
        raise InvalidInput(f"{missing[0]}: is required")
    p, q = (_with_absent_terms(document[name]) for name in "pq")
    return Model(document["W"], p, q, document.get("c", 1.0), document.get("center", 0.0))


def to_bytes(model: PiecewiseLinear) -> bytes:
    """The document as MessagePack, in which an array keeps every bit and parses at once."""

    def npy(array: Any) -> msgspec.msgpack.Ext:
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        return msgspec.msgpack.Ext(_NPY, buffer.getvalue())

    return msgspec.msgpack.encode(to_document(model), enc_hook=npy)


def from_bytes(data: bytes) -> PiecewiseLinear:
    def array(_: int, npy: memoryview) -> Any:
        return np.load(io.BytesIO(npy), allow_pickle=False)

    try:
        document = msgspec.msgpack.decode(data, type=dict[str, Any], ext_hook=array)
    except (msgspec.DecodeError, ValueError, EOFError):
        raise InvalidInput("These bytes are not a whole model") from None
    return from_document(document)


def checksum(model: PiecewiseLinear, domain: Domain | None) -> str:
    """Of its numbers and its domain's, so that a file can show whether they were edited."""
    document, digest = to_document(model), hashlib.sha256()
    outlined = document.pop("version") > 1  # Its lists vary in length, so the places count too.
    for place, array in _arrays([document, np.array(domain or [])], ""):
        digest.update(f"{place}{array.shape}".encode() * outlined)
        digest.update((array + 0.0).astype("<f8").tobytes())  # Some JSON tools write −0 as 0.
    return digest.hexdigest()


def _arrays(part: Any, place: str) -> Iterator[tuple[str, Any]]:
    if isinstance(part, np.ndarray):
        yield place, part
    elif isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _arrays(inner, f"{place}/{key}")


def _with_absent_terms(values: Any) -> Any:
    is_json = isinstance(values, list)
    return [-np.inf if value is None else value for value in values] if is_json else values


def _factored(function: Mapping[str, Any]) -> FactoredModel:
    def each(name: str, read: Callable[[Any], T]) -> list[T] | None:
        given = function.get(name)
        if given is None:
            return None
        return [_at(f"{name}[{at}]", read, part) for at, part in enumerate(given)]

    return FactoredModel(
        each("factors", _factor) or [],
        function.get("c", 1.0),
        function.get("center", 0.0),
        each("warps", _curve),
        each("links", _curve),
    )


def _factor(fields: Mapping[str, Any]) -> Factor:
    if fields["kind"] not in KINDS:
        raise InvalidInput(f"kind must be one of {', '.join(KINDS)}")
    return KINDS[fields["kind"]].from_fields(fields)


def _curve(fields: Mapping[str, Any] | None) -> Table | None:
    if fields is None:
        return None
    kind = Levels if "levels" in fields else Table
    return kind.curve(fields[_PLACES[kind]], fields["values"])


def _at(place: str, read: Callable[[Any], T], part: Any) -> T:
    """`read(part)`, with any fault named by its place."""
    try:
        return read(part)
    except InvalidInput as error:
        raise InvalidInput(f"{place}.{error}") from None
    except KeyError as error:
        raise InvalidInput(f"{place}.{error.args[0]} is required") from None
