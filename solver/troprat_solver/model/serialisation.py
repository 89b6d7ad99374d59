"""A model as a versioned document, which users' files and the database both hold.

Version 1 is a single model: W, p, q, c and center. Version 3 is any network, under `function`.
Users keep these, so every version must stay readable. See docs/reference/models.md.
"""

import hashlib
import io
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import msgspec
import numpy as np

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import version2
from troprat_solver.model.domain import Domain
from troprat_solver.model.fields import at_place, each, function_of
from troprat_solver.model.model import Levels, Model
from troprat_solver.model.node import Node

MOST_INPUTS = 10**6
_NPY = 1  # The MessagePack extension that holds an array as .npy bytes.


def to_document(model: Model) -> dict[str, Any]:
    """Return it as dictionaries, lists and NumPy arrays. JSON writes −∞ in p or q as null."""
    if model.source:
        return dict(model.source)
    levels = [model.levels.get(at) for at in range(model.features)] if model.levels else None
    if model.single:
        own = {name: getattr(model, name) for name in ("W", "p", "q", "c", "center")}
        return {"version": 1} | own | ({"levels": levels} if levels else {})
    nodes = [
        {"kind": node.function.kind, "reads": node.reads, "center": node.center}
        | {"scale": node.scale, **node.function.fields()}
        for node in model.nodes
    ]
    function = {"inputs": model.features, "levels": levels, "nodes": nodes}
    return {
        "version": 3,
        "function": function | {"weights": model.weights, "offsets": model.offsets},
    }


def from_document(document: Mapping[str, Any]) -> Model:
    """Return the model in what `to_document` gave, or in a parsed `json` export."""
    function = document.get("function")
    implied = 1 if function is None else 3 if "nodes" in function else 2
    version = document.get("version", implied)
    if version == 3:
        return at_place("function", _network, function or {})
    if version == 2:
        model, filled = at_place("function", version2.read, function or {})
        model.source = {"version": 2, "function": filled}
        return model
    if version != 1:
        raise InvalidInput("version: this file is from a newer troprat")
    if missing := [name for name in ("W", "p", "q") if name not in document]:
        raise InvalidInput(f"{missing[0]}: is required")
    p, q = (_with_absent_terms(document[name]) for name in "pq")
    model = Model(document["W"], p, q, document.get("c", 1.0), document.get("center", 0.0))
    return model.with_levels(_levels(document, model.features))


def to_bytes(model: Model) -> bytes:
    """Return its document as MessagePack, in which an array keeps every bit and parses at once."""

    def npy(array: Any) -> msgspec.msgpack.Ext:
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        return msgspec.msgpack.Ext(_NPY, buffer.getvalue())

    return msgspec.msgpack.encode(to_document(model), enc_hook=npy)


def from_bytes(data: bytes) -> Model:
    """Return the model that `to_bytes` saved."""

    def array(_: int, npy: memoryview) -> Any:
        return np.load(io.BytesIO(npy), allow_pickle=False)

    try:
        document = msgspec.msgpack.decode(data, type=dict[str, Any], ext_hook=array)
    except (msgspec.DecodeError, ValueError, EOFError):
        raise InvalidInput("These bytes are not a whole model") from None
    return from_document(document)


def checksum(model: Model, domain: Domain | None) -> str:
    """Digest a model and its domain, so that a file can show whether they were edited."""
    document, digest = to_document(model), hashlib.sha256()
    outlined = document.pop("version") > 1  # Its lists vary in length, so the places count too.
    cuts = [part for part in (domain.inside, domain.gaps) if len(part)] if domain else []
    for place, array in _arrays([document, np.array(domain or []), *cuts], ""):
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


def _network(function: Mapping[str, Any]) -> Model:
    inputs, nodes = function["inputs"], each(function, "nodes", _node) or []
    if not (isinstance(inputs, Integral) and 0 < int(inputs) <= MOST_INPUTS):
        raise InvalidInput("inputs must be the number of features")
    inputs, weights = int(inputs), function.get("weights")
    if weights is None:
        if not nodes:
            raise InvalidInput("nodes must have one entry at least")
        width, last = inputs + sum(node.width for node in nodes), nodes[-1].width
        weights = np.eye(last, width, width - last)
    levels = _levels(function, inputs)
    return Model.network(inputs, nodes, weights, function.get("offsets", 0.0), levels)


def _node(fields: Mapping[str, Any]) -> Node:
    reads = None
    if fields.get("reads") is not None:
        reads = arrays.finite(fields["reads"], "reads")
        if reads.ndim != 1 or (reads % 1).any() or np.abs(reads).max(initial=0) > 2**31:
            raise InvalidInput("reads must be a list of positions")
    return Node.of(function_of(fields), reads, fields.get("center", 0.0), fields.get("scale", 1.0))


def _levels(fields: Mapping[str, Any], features: int) -> Levels:
    given, found = fields.get("levels") or [None] * features, dict[int, Floats]()
    if len(given) != features:
        raise InvalidInput(f"levels must have a list or null for each feature: {features} in all")
    for at, own in enumerate(given):
        if own is not None:
            found[at] = levels = arrays.finite(own, f"levels[{at}]")
            if levels.ndim != 1 or not len(levels) or not (levels[1:] > levels[:-1]).all():
                raise InvalidInput(f"levels[{at}] must be one number or more, and rise strictly")
    return found
