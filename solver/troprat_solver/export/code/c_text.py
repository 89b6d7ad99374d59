"""Arrays as C constants that read back bit for bit. `$real` stands for their type."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_solver.errors import InvalidInput
from troprat_solver.export import text


def numbers(name: str, values: NDArray[Any]) -> str:
    """The definition of a flat array. Each row of a matrix starts a line."""
    kind = "$real" if values.dtype.kind == "f" else "$index"
    lines = (
        text.wrapped((f"{n}," for n in _literals(row)), "    ") for row in np.atleast_2d(values)
    )
    return (
        f"static const {kind} {name}[{values.size}] ${{name}}_ROM = {{\n"
        + "\n".join(lines)
        + "\n};\n"
    )


def rows(table: NDArray[Any]) -> str:
    """The initialisers of an array of structs, or of arrays."""
    return "\n".join(
        text.wrapped(f"{{{', '.join(_literals(row))}}},".split(" "), "    ") for row in table
    )


def literal(value: np.floating[Any]) -> str:
    return next(iter(_literals(np.array([value]))))


def _literals(values: NDArray[Any]) -> Iterable[str]:
    """The shortest decimals that read back as the same numbers."""
    if not np.isfinite(values).all():
        raise InvalidInput(f"This model has numbers that are too large for {values.dtype}.")
    if values.dtype == np.float32:
        return (f"{value!s}f" for value in values)
    return map(repr, values.tolist())
