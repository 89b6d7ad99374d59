"""One C99 file, with no includes, allocation or state."""

from collections.abc import Iterable
from functools import partial
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_solver.errors import InvalidInput
from troprat_solver.export import text
from troprat_solver.export.affine import polynomials
from troprat_solver.export.breakpoints import segments
from troprat_solver.export.precision import in_dtype
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.model import Model

_HEAD = Template("""\
/* A piecewise-linear model, exported by troprat.
 *
$description
 */

$real ${name}_predict(const $real x[$width]);

""")
_CURVE = Template("""\
/* Each segment's start, a point on its line, and its slope. The first has no start. */
static const struct { $real start, x, y, slope; } ${name}_segments[$count] = {
$rows
};

$real ${name}_predict(const $real x[1])
{
    $index low = 0, high = $last;
    while (low < high) {
        const $index middle = high - (high - low) / 2;
        if (x[0] < ${name}_segments[middle].start) {
            high = middle - 1;
        } else {
            low = middle;
        }
    }
    return ${name}_segments[low].y
        + ${name}_segments[low].slope * (x[0] - ${name}_segments[low].x);
}
""")
_SURFACE = Template("""\
static const $real ${name}_center[$width] = {
$center
};

/* Each term's slopes, then its value at the centre. */
static const $real ${name}_p[$p_count][$columns] = {
$p
};

static const $real ${name}_q[$q_count][$columns] = {
$q
};

static $real ${name}_largest(const $real (*terms)[$columns], $index count, const $real *z)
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

$real ${name}_predict(const $real x[$width])
{
    $real z[$width];
    for (int j = 0; j < $width; j++) {
        z[j] = x[j] - ${name}_center[j];
    }
    return ${name}_largest(${name}_p, $p_count, z) - ${name}_largest(${name}_q, $q_count, z);
}
""")


class _Curve:
    """One input: a binary search for the segment."""

    template = _CURVE

    def __init__(self, subject: Exportable, model: Model, dtype: Dtype) -> None:
        knots, slopes, offsets = segments(model)
        starts, ends = np.append(-np.inf, knots), np.append(knots, np.inf)
        largest = np.finfo(dtype).max
        reached = (starts < largest) & (ends > -largest)
        # Each line is held at its point nearest the data, since a knot can be far outside.
        x = np.clip(subject.middle[0], starts, ends).astype(dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            y = offsets + slopes * (x.astype(float) - model.center[0])
        self._table = np.column_stack([starts, x, y, slopes])[reached].astype(dtype)
        self._table[0, 0] = 0

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        found = np.searchsorted(self._table[1:, 0], x[:, 0], side="right")
        _, at, y, slope = self._table[found].T
        return y + slope * (x[:, 0] - at)  # type: ignore[no-any-return]

    def fields(self) -> dict[str, object]:
        return {"count": len(self._table), "last": len(self._table) - 1, "rows": _rows(self._table)}


class _Surface:
    """Several inputs: the largest term of p, less the largest of q."""

    template = _SURFACE

    def __init__(self, model: Model, dtype: Dtype) -> None:
        self._center = model.center.astype(dtype)
        self._p, self._q = (
            np.column_stack(terms).astype(dtype)
            for terms in polynomials(model, self._center.astype(float))
        )

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        z, largest = x - self._center, []
        for terms in (self._p, self._q):
            values = np.tile(terms[:, -1], (len(z), 1))
            for feature in range(z.shape[1]):
                values += z[:, feature, None] * terms[:, feature]
            largest.append(values.max(axis=1))
        return largest[0] - largest[1]  # type: ignore[no-any-return]

    def fields(self) -> dict[str, object]:
        return {
            "center": text.wrapped((f"{word}," for word in _literals(self._center)), "    "),
            "columns": len(self._center) + 1,
            "p": _rows(self._p),
            "q": _rows(self._q),
            "p_count": len(self._p),
            "q_count": len(self._q),
        }


def to_c(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """It defines `NAME_predict(x)`, in double or in float."""
    code: _Curve | _Surface
    if subject.width == 1:
        code, deviation = in_dtype(subject, partial(_Curve, subject), dtype, max_deviation)
    else:
        code, deviation = in_dtype(subject, _Surface, dtype, max_deviation)
    lines = text.description(subject, "x[{}]", deviation)
    fields = code.fields() | {
        "description": "\n".join(f" * {line}" for line in lines),
        "real": "double" if dtype == "float64" else "float",
        "index": "int" if subject.model.terms < 2**15 else "long",  # An int may have 16 bits.
        "name": subject.name,
        "width": subject.width,
    }
    return Export((_HEAD.substitute(fields) + code.template.substitute(fields)).encode(), deviation)


def _literals(values: NDArray[Any]) -> Iterable[str]:
    """The shortest decimals that read back as the same numbers."""
    if not np.isfinite(values).all():
        raise InvalidInput(f"This model has numbers that are too large for {values.dtype}.")
    if values.dtype == np.float64:
        return map(repr, values.tolist())
    return (f"{value!s}f" for value in values)


def _rows(table: NDArray[Any]) -> str:
    return "\n".join(
        text.wrapped(f"{{{', '.join(_literals(row))}}},".split(" "), "    ") for row in table
    )
