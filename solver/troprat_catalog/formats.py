"""The formats that a model can be exported in."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

Relation = Literal["equal", "at_least", "at_most"]  # Of an optimiser's y to f(x).
RELATIONS: dict[Relation, int] = {"equal": 0, "at_least": 1, "at_most": -1}  # The sign of y − f.
NAME = r"^[A-Za-z][A-Za-z0-9_]{0,49}$"  # Of an export. It starts C's identifiers.


class Format(NamedTuple):
    suffix: str
    purpose: str
    writer: str | None  # "module:function", of an `Exportable`. None for the stored model itself.
    media_type: str = "application/octet-stream"
    network: bool = False  # Served by /relu, and not by /export.
    dense: bool = False  # It writes every weight of the network, zeros included.
    float32: bool = False  # Its writer also takes `dtype` and `max_deviation`.
    relation: bool = False  # Its writer also takes that.
    needs_domain: bool = False
    one_input: bool = False
    in_counts: bool = False  # It needs a model that has a `resolution`.


_JSON, _EXPORT = "application/json", "troprat_solver.export"

FORMATS = {
    "json": Format(".json", "The whole model, to keep or to import elsewhere", None, _JSON),
    "python": Format(
        ".py",
        "A Python function that needs only NumPy",
        f"{_EXPORT}.code.python:to_python",
        "text/x-python",
    ),
    "c": Format(
        ".c", "A C99 function in floating point", f"{_EXPORT}.code.c:to_c", "text/x-c", float32=True
    ),
    "h": Format(
        ".h",
        "The header of the floating-point C",
        f"{_EXPORT}.code.c:to_header",
        "text/x-c",
        float32=True,
    ),
    "fixed": Format(
        ".fixed.c",
        "C99 with integers alone, for chips with no floating point",
        f"{_EXPORT}.code.fixed:to_fixed",
        "text/x-c",
        needs_domain=True,
        in_counts=True,
    ),
    "fixed_h": Format(
        ".fixed.h",
        "The header of the integer C",
        f"{_EXPORT}.code.fixed:to_fixed_header",
        "text/x-c",
        needs_domain=True,
        in_counts=True,
    ),
    "vectors": Format(
        ".vectors.csv",
        "Inputs and the outputs that the C must give, to test it on a chip",
        f"{_EXPORT}.vectors:to_vectors",
        "text/csv",
        float32=True,
        needs_domain=True,
    ),
    "breakpoints": Format(
        ".csv",
        "A CSV table of the curve's points, to interpolate",
        f"{_EXPORT}.breakpoints:to_breakpoints",
        "text/csv",
        needs_domain=True,
        one_input=True,
    ),
    "lp": Format(
        ".lp",
        "A mixed-integer program in the LP format, for an optimiser",
        f"{_EXPORT}.milp.lp:to_lp",
        "text/plain",
        relation=True,
        needs_domain=True,
    ),
    "mps": Format(
        ".mps",
        "A mixed-integer program in the MPS format, for an optimiser",
        f"{_EXPORT}.milp.mps:to_mps",
        "text/plain",
        relation=True,
        needs_domain=True,
    ),
    "onnx": Format(
        ".onnx",
        "A ReLU network, for ONNX runtimes and OMLT",
        f"{_EXPORT}.networks.onnx:to_onnx",
        network=True,
        dense=True,
        float32=True,
    ),
    "bounds": Format(
        ".onnx.bounds.json",
        "The inputs' ranges, which OMLT reads beside an ONNX file",
        f"{_EXPORT}.networks.onnx:to_bounds",
        _JSON,
        needs_domain=True,
    ),
    "safetensors": Format(
        ".safetensors",
        "A ReLU network, for PyTorch",
        f"{_EXPORT}.networks.safetensors:to_safetensors",
        network=True,
        dense=True,
        float32=True,
    ),
    "relu": Format(
        ".relu.json",
        "A ReLU network's weights, as JSON",
        f"{_EXPORT}.networks.layers:to_dense",
        _JSON,
        network=True,
        dense=True,
    ),
    "sparse": Format(
        ".sparse.json",
        "A ReLU network's weights without the zeros, as JSON",
        f"{_EXPORT}.networks.layers:to_sparse",
        _JSON,
        network=True,
    ),
}
WITH_FLOAT32 = [name for name, format in FORMATS.items() if format.float32]
WITH_RELATION = [name for name, format in FORMATS.items() if format.relation]


def location(format: str) -> tuple[str, str]:
    """The last part of its route, and what that route calls it."""
    return "relu" if FORMATS[format].network else "export", "json" if format == "relu" else format


def by_file_name(name: str) -> str | None:
    """The format whose files end so, if there is one."""
    fitting = [format for format in FORMATS if name.lower().endswith(FORMATS[format].suffix)]
    return max(fitting, key=lambda format: len(FORMATS[format].suffix), default=None)


def file_stem(name: str) -> str:
    """Return one that would also do for a module's name."""
    return re.sub(r"[^A-Za-z0-9]", "_", name)


def resolution_of(options: Mapping[str, Any] | None, names: Iterable[str]) -> list[float] | None:
    """Return the step of each of these columns, if all have one. A file may hold any options."""
    steps = (options or {}).get("resolution")
    found = [steps.get(name) for name in names] if isinstance(steps, dict) else [None]
    return list(map(float, found)) if all(type(one) in (int, float) for one in found) else None  # type: ignore[arg-type]
