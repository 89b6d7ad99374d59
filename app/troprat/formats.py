"""File formats and names, as the service, its page and its client all know them."""

from typing import NamedTuple


class Format(NamedTuple):
    suffix: str
    media_type: str
    purpose: str
    network: bool = False  # Served by /relu, and not by /export.
    dense: bool = False
    float32: bool = False


ALIAS = r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}"  # An id has this form too.
# The options for reading a table file.
READING = ("skip_rows", "delimiter", "decimal", "encoding", "sheet", "header", "names", "ignore")

_JSON, _BINARY = "application/json", "application/octet-stream"

FORMATS = {
    "json": Format(".json", _JSON, "The whole model, to keep or to import elsewhere"),
    "python": Format(".py", "text/x-python", "A function that needs only NumPy"),
    "c": Format(".c", "text/x-c", "A C99 function, for firmware", float32=True),
    "breakpoints": Format(".csv", "text/csv", "A table to interpolate, for one input"),
    "lp": Format(".lp", "text/plain", "A mixed-integer program, for an optimiser"),
    "onnx": Format(
        ".onnx", _BINARY, "A ReLU network, for ONNX runtimes and OMLT", True, True, float32=True
    ),
    "bounds": Format(".onnx.bounds.json", _JSON, "The inputs' ranges, for OMLT"),
    "safetensors": Format(
        ".safetensors", _BINARY, "The network, for PyTorch", True, True, float32=True
    ),
    "relu": Format(".relu.json", _JSON, "The network's weights as JSON", network=True, dense=True),
    "sparse": Format(".sparse.json", _JSON, "The same without the zeros", network=True),
}


def location(format: str) -> tuple[str, str]:
    """The last part of its route, and what that route calls it."""
    return "relu" if FORMATS[format].network else "export", "json" if format == "relu" else format


def by_file_name(name: str) -> str | None:
    """The format whose files end so, if there is one."""
    fitting = [format for format in FORMATS if name.lower().endswith(FORMATS[format].suffix)]
    return max(fitting, key=lambda format: len(FORMATS[format].suffix), default=None)
