"""Each kind of node in C, with the same arithmetic in NumPy to measure float32 by."""

from functools import singledispatch
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from troprat_solver.export.code.c_text import numbers
from troprat_solver.export.subject import Dtype
from troprat_solver.model import NodeFunction, Rational, Table


class Part(Protocol):
    helper: str  # The C function that all parts of its kind share.

    def __call__(self, z: NDArray[Any]) -> NDArray[Any]:
        """Return its values as rows × outputs."""

    def data(self) -> str:
        """Return the definitions of its constants."""

    def call(self, first: int) -> str:
        """Return the statement that takes z and stores its outputs from v[first] on."""


@singledispatch
def part(function: NodeFunction, name: str, dtype: Dtype) -> Part:
    """Make the part of a node's function. Its constants' names start with `name`."""
    raise NotImplementedError


class _Rational:
    helper = """\
/* The largest of some terms. Each is its slopes, then its value at the centre. */
static $real ${name}_largest(const $real *terms, $index count, $index inputs, const $real *z)
{
    $real largest = 0;
    for ($index k = 0; k < count; k++, terms += inputs + 1) {
        $real value = ${name}_READ(terms[inputs]);
        for ($index j = 0; j < inputs; j++) {
            value += ${name}_READ(terms[j]) * z[j];
        }
        if (k == 0 || value > largest) {
            largest = value;
        }
    }
    return largest;
}
"""

    def __init__(self, function: Rational, name: str, dtype: Dtype) -> None:
        pairs = zip("pq", function.polynomials, strict=True)
        self._terms = {f"{name}_{letter}": terms.astype(dtype) for letter, terms in pairs}

    def __call__(self, z: NDArray[Any]) -> NDArray[Any]:
        p, q = (_dot(z, t[:, :-1], t[:, -1]).max(axis=1) for t in self._terms.values())
        return np.asarray(p - q)[:, None]

    def data(self) -> str:
        return "\n".join(numbers(name, terms) for name, terms in self._terms.items())

    def call(self, first: int) -> str:
        p, q = (
            f"${{name}}_largest({name}, {len(terms)}, {terms.shape[1] - 1}, z)"
            for name, terms in self._terms.items()
        )
        return f"v[{first}] = {p} - {q};"


class _Table:
    helper = """\
/* Stores a table in s. shape is its inputs, outputs and axes, and then each axis's count of knots.
 * The value starts at the corner of the cell whose knots are all even, and takes a share of the
 * step along each axis, largest share first. */
static void ${name}_table(const $index *shape, const $real *axes, const $real *knots,
                          const $real *values, const $real *z, $real *s)
{
    const $index inputs = ${name}_READ(shape[0]), outputs = ${name}_READ(shape[1]);
    const $index count = ${name}_READ(shape[2]);
    $real shares[4];
    $index steps[4], origin = 0, stride = outputs;
    for ($index a = 0; a < count; a++) {
        stride *= ${name}_READ(shape[3 + a]);
    }
    for ($index a = 0; a < count; a++) {
        const $index size = ${name}_READ(shape[3 + a]);
        $index cell = 0, last = size - 2, odd, at = a;
        $real place = 0, start, share;
        for ($index j = 0; j < inputs; j++) {
            place += ${name}_READ(axes[a * inputs + j]) * z[j];
        }
        while (cell < last) {
            const $index middle = last - (last - cell) / 2;
            if (place < ${name}_READ(knots[middle])) {
                last = middle - 1;
            } else {
                cell = middle;
            }
        }
        odd = cell % 2;
        start = ${name}_READ(knots[cell + odd]);
        share = (place - start) / (${name}_READ(knots[cell + 1 - odd]) - start);
        share = share < 0 ? 0 : share > 1 ? 1 : share;
        stride /= size;
        origin += (cell + odd) * stride;
        knots += size;
        for (; at > 0 && shares[at - 1] < share; at--) {
            shares[at] = shares[at - 1];
            steps[at] = steps[at - 1];
        }
        shares[at] = share;
        steps[at] = odd ? -stride : stride;
    }
    for ($index t = 0; t < outputs; t++) {
        $index corner = origin + t;
        $real value = ${name}_READ(values[corner]);
        for ($index a = 0; a < count; a++) {
            const $real before = ${name}_READ(values[corner]);
            corner += steps[a];
            value += shares[a] * (${name}_READ(values[corner]) - before);
        }
        s[t] = value;
    }
}
"""

    def __init__(self, table: Table, name: str, dtype: Dtype) -> None:
        self._name, self._knots = name, [knots.astype(dtype) for knots in table.knots]
        self._arrays = {
            "shape": np.array([*table.shape[::-1], len(table.axes), *map(len, table.knots)]),
            "axes": table.axes.astype(dtype),
            "knots": np.concatenate(self._knots),
            "values": table.values.astype(dtype),
        }

    def __call__(self, z: NDArray[Any]) -> NDArray[Any]:
        axes, values, each = self._arrays["axes"], self._arrays["values"], np.arange(len(z))
        places = _dot(z, axes, np.zeros(len(axes), z.dtype)).T
        shares, steps = np.empty_like(places), np.empty(places.shape, int)
        node, stride = np.zeros(len(z), int), len(values)
        for axis, (place, knots) in enumerate(zip(places, self._knots, strict=True)):
            cell = np.searchsorted(knots[1:-1], place, side="right")
            odd, stride = cell % 2, stride // len(knots)
            near, far = knots[cell + odd], knots[cell + 1 - odd]
            shares[axis] = np.clip((place - near) / (far - near), 0, 1)
            steps[axis], node = stride * (1 - 2 * odd), node + stride * (cell + odd)
        total = values[node]
        for axis in np.argsort(-shares, axis=0, kind="stable"):
            rise = values[node + steps[axis, each]] - values[node]
            node, total = node + steps[axis, each], total + shares[axis, each, None] * rise
        return total

    def data(self) -> str:
        flat = {name: a if name == "axes" else a.ravel() for name, a in self._arrays.items()}
        return "\n".join(numbers(f"{self._name}_{name}", array) for name, array in flat.items())

    def call(self, first: int) -> str:
        arrays = "".join(f"{self._name}_{name}, " for name in self._arrays)
        return f"${{name}}_table({arrays}z, v + {first});"


part.register(Rational, _Rational)
part.register(Table, _Table)


def _dot(z: NDArray[Any], slopes: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """Return z·slopesᵀ + offsets, summed in the order that the C code takes."""
    values = np.tile(offsets, (len(z), 1))
    for feature in range(z.shape[1]):
        values += z[:, feature, None] * slopes[:, feature]
    return values
