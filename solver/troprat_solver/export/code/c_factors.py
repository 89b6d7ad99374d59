"""Each kind of factor in C, with the same arithmetic in NumPy to measure float32 by."""

from functools import singledispatch
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from troprat_solver.export.code.c_text import numbers, rows
from troprat_solver.export.subject import Dtype
from troprat_solver.model import Factor, Rational, Table


class Part(Protocol):
    helper: str  # The C function that all parts of its kind share.

    def __call__(self, z: NDArray[Any]) -> NDArray[Any]:
        """Rows × targets."""

    def data(self) -> str:
        """Its constants."""

    def call(self, inputs: str, sums: str) -> str:
        """The statement that adds it, at the array `inputs`, to the array `sums`."""


@singledispatch
def part(factor: Factor, name: str, dtype: Dtype) -> Part:
    """Its constants' names start with `name`."""
    raise NotImplementedError


class _Rational:
    helper = """\
/* The largest of some terms. Each is its slopes, then its value at the centre. */
static $real ${name}_largest(const $real (*terms)[$width + 1], $index count, const $real *z)
{
    $real largest = 0;
    for ($index k = 0; k < count; k++) {
        $real value = terms[k][$width];
        for (int j = 0; j < $width; j++) {
            value += terms[k][j] * z[j];
        }
        if (k == 0 || value > largest) {
            largest = value;
        }
    }
    return largest;
}
"""

    def __init__(self, factor: Rational, name: str, dtype: Dtype) -> None:
        self._name, self._weights = name, factor.weights.astype(dtype)
        self._terms = {n: t.astype(dtype) for n, t in zip("pq", factor.polynomials, strict=True)}

    def __call__(self, z: NDArray[Any]) -> NDArray[Any]:
        p, q = (_dot(z, t[:, :-1], t[:, -1]).max(axis=1) for t in self._terms.values())
        return np.outer(p - q, self._weights)

    def data(self) -> str:
        arrays = [
            f"static const $real {self._name}_{name}[{len(t)}][$width + 1] = {{\n{rows(t)}\n}};\n"
            for name, t in self._terms.items()
        ]
        weights = [] if self._is_plain else [numbers(f"{self._name}_weights", self._weights)]
        return "\n".join(arrays + weights)

    def call(self, inputs: str, sums: str) -> str:
        difference = " - ".join(
            f"${{name}}_largest({self._name}_{name}, {len(terms)}, {inputs})"
            for name, terms in self._terms.items()
        )
        if self._is_plain:
            return f"{sums}[0] += {difference};"
        return (
            f"{{\n        const $real value = {difference};\n"
            "        for (int j = 0; j < $targets; j++) {\n"
            f"            {sums}[j] += value * {self._name}_weights[j];\n        }}\n    }}"
        )

    @property
    def _is_plain(self) -> bool:
        return bool(self._weights.tolist() == [1])


class _Table:
    helper = """\
/* Adds a table to s. shape is its inputs, targets and axes, and then each axis's count of knots.
 * The value starts at the corner of the cell whose knots are all even, and takes a share of the
 * step along each axis, largest share first. */
static void ${name}_table(const $index *shape, const $real *axes, const $real *knots,
                          const $real *values, const $real *z, $real *s)
{
    const $index inputs = shape[0], targets = shape[1], count = shape[2];
    $real shares[4];
    $index steps[4], node = 0, stride = targets;
    for ($index a = 0; a < count; a++) {
        stride *= shape[3 + a];
    }
    for ($index a = 0; a < count; a++) {
        $index cell = 0, last = shape[3 + a] - 2, odd, at = a;
        $real place = 0, share;
        for ($index j = 0; j < inputs; j++) {
            place += axes[a * inputs + j] * z[j];
        }
        while (cell < last) {
            const $index middle = last - (last - cell) / 2;
            if (place < knots[middle]) {
                last = middle - 1;
            } else {
                cell = middle;
            }
        }
        odd = cell % 2;
        share = (place - knots[cell + odd]) / (knots[cell + 1 - odd] - knots[cell + odd]);
        share = share < 0 ? 0 : share > 1 ? 1 : share;
        stride /= shape[3 + a];
        node += (cell + odd) * stride;
        knots += shape[3 + a];
        for (; at > 0 && shares[at - 1] < share; at--) {
            shares[at] = shares[at - 1];
            steps[at] = steps[at - 1];
        }
        shares[at] = share;
        steps[at] = odd ? -stride : stride;
    }
    for ($index t = 0; t < targets; t++) {
        $index corner = node + t;
        $real value = values[corner];
        for ($index a = 0; a < count; a++) {
            value += shares[a] * (values[corner + steps[a]] - values[corner]);
            corner += steps[a];
        }
        s[t] += value;
    }
}
"""

    def __init__(self, factor: Table, name: str, dtype: Dtype) -> None:
        self._name, self._knots = name, [knots.astype(dtype) for knots in factor.knots]
        self._arrays = {
            "shape": np.array([*factor.shape[::-1], len(factor.axes), *map(len, factor.knots)]),
            "axes": factor.axes.astype(dtype),
            "knots": np.concatenate(self._knots),
            "values": factor.values.astype(dtype),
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

    def call(self, inputs: str, sums: str) -> str:
        arrays = "".join(f"{self._name}_{name}, " for name in self._arrays)
        return f"${{name}}_table({arrays}{inputs}, {sums});"


part.register(Rational, _Rational)
part.register(Table, _Table)


def _dot(z: NDArray[Any], slopes: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """z·slopesᵀ + offsets, summed in the order that the C code takes."""
    values = np.tile(offsets, (len(z), 1))
    for feature in range(z.shape[1]):
        values += z[:, feature, None] * slopes[:, feature]
    return values
