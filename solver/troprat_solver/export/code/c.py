"""One C99 file, with no includes, allocation or state."""

from functools import partial
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_solver.export import text
from troprat_solver.export.code.c_factors import Part, part
from troprat_solver.export.code.c_text import numbers, rows
from troprat_solver.export.precision import in_dtype
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.model import Model, PiecewiseLinear
from troprat_solver.model.segments import segments

_HEAD = """\
/* A piecewise-linear model, exported by troprat.
 *
$description
 */
$precision
$signature;

"""
# An array cannot have a negative size. That needs no header, and stops any C or C++ compiler.
_NEEDS_DOUBLE = """
/* A double of 32 bits, as on AVR, would make this code far less accurate than is stated above.
 * There, export the model again with dtype=float32, or as format=fixed. */
typedef char ${name}_needs_64_bit_double_so_export_with_dtype_float32[sizeof(double) < 8 ? -1 : 1];
"""

_CURVE = """\
/* Each segment's start, a point on its line, and its slope. The first has no start. */
static const struct {{ $real start, x, y, slope; }} ${{name}}_segments[{count}] = {{
{rows}
}};

$signature
{{
    $index low = 0, high = {last};
    while (low < high) {{
        const $index middle = high - (high - low) / 2;
        if (x[0] < ${{name}}_segments[middle].start) {{
            high = middle - 1;
        }} else {{
            low = middle;
        }}
    }}
    return ${{name}}_segments[low].y
        + ${{name}}_segments[low].slope * (x[0] - ${{name}}_segments[low].x);
}}
"""


class _Curve:
    """A single model of one input: a binary search for the segment."""

    def __init__(self, middle: float, model: PiecewiseLinear, dtype: Dtype) -> None:
        assert isinstance(model, Model)
        knots, slopes, offsets = segments(model.about(model.center))
        knots = knots + model.center[0]
        starts, ends = np.append(-np.inf, knots), np.append(knots, np.inf)
        largest = np.finfo(dtype).max
        reached = (starts < largest) & (ends > -largest)
        # Each line is held at its point nearest the data, since a knot can be far outside.
        x = np.clip(middle, starts, ends).astype(dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            y = offsets + slopes * (x.astype(float) - model.center[0])
        self._table = np.column_stack([starts, x, y, slopes])[reached].astype(dtype)
        self._table[0, 0] = 0

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        found = np.searchsorted(self._table[1:, 0], x[:, 0], side="right")
        _, at, y, slope = self._table[found].T
        return y + slope * (x[:, 0] - at)  # type: ignore[no-any-return]

    def source(self) -> str:
        count = len(self._table)
        return _CURVE.format(count=count, last=count - 1, rows=rows(self._table))


class _Composition:
    """Any model: its warps, the sum of its factors, and its links."""

    def __init__(self, model: PiecewiseLinear, dtype: Dtype) -> None:
        self._center, self._targets = model.center.astype(dtype), model.targets
        centred = model.centred(self._center.astype(float))
        self._factors = [part(f, f"${{name}}_f{at}", dtype) for at, f in enumerate(centred.factors)]
        self._warps, self._links = (
            {at: part(one, f"${{name}}_{role}{at}", dtype) for at, one in enumerate(curves) if one}
            for role, curves in (("warp", model.warps), ("link", model.links))
        )

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        z = _through(self._warps, x) - self._center
        sums = sum((factor(z) for factor in self._factors), np.zeros((1, 1), z.dtype))
        y = _through(self._links, sums)
        return y[:, 0] if self._targets == 1 else y

    def source(self) -> str:
        parts = [*self._warps.values(), *self._factors, *self._links.values()]
        several = self._targets > 1
        steps = [
            f"$real z[$width], s[{self._targets}];",
            *_loop("$width", "z[j] = 0;" if self._warps else ""),
            *(warp.call(f"x + {at}", f"z + {at}") for at, warp in self._warps.items()),
            *self._centring(),
            *_loop(self._targets, "s[j] = 0;"),
            *(factor.call("z", "s") for factor in self._factors),
        ]
        if self._links or several:
            steps += [] if several else ["$real y[1];"]
            for at in range(self._targets):
                link = self._links.get(at)
                steps += [f"y[{at}] = {0 if link else f's[{at}]'};"]
                steps += [link.call(f"s + {at}", f"y + {at}")] if link else []
        steps += [] if several else [f"return {'y' if self._links else 's'}[0];"]
        return "\n".join(
            [
                *dict.fromkeys(one.helper for one in parts),
                numbers("${name}_center", self._center),
                *(one.data() for one in parts),
                "$signature\n{",
                *(f"    {step}" for step in steps),
                "}\n",
            ]
        )

    def _centring(self) -> list[str]:
        if not self._warps:
            return _loop("$width", "z[j] = x[j] - ${name}_center[j];")
        sources = ("z" if at in self._warps else "x" for at in range(len(self._center)))
        return [f"z[{at}] = {of}[{at}] - ${{name}}_center[{at}];" for at, of in enumerate(sources)]


def to_c(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """It defines `NAME_predict(x)`, in double or in float. With several targets that fills y."""
    model = subject.model
    code: _Curve | _Composition
    if model.form == "single" and subject.width == 1:
        code, deviation = in_dtype(
            subject, partial(_Curve, subject.middle[0]), dtype, max_deviation
        )
    else:
        code, deviation = in_dtype(subject, _Composition, dtype, max_deviation)
    real = "double" if dtype == "float64" else "float"
    inputs = f"{subject.name}_predict(const {real} x[{subject.width}]"
    several = f"void {inputs}, {real} y[{model.targets}])"
    numbers_held = model.terms * model.targets * (subject.width + 1)
    source = Template(_HEAD + code.source()).substitute(
        description="\n".join(
            f" * {s}" for s in text.description(subject, "x[{}]", "y[{}]", deviation)
        ),
        signature=several if model.targets > 1 else f"{real} {inputs})",
        precision=Template(_NEEDS_DOUBLE).substitute(name=subject.name) if real == "double" else "",
        real=real,
        index="int" if numbers_held < 2**15 else "long",  # An int may have 16 bits.
        name=subject.name,
        width=subject.width,
        targets=model.targets,
    )
    return Export(source.encode(), deviation)


def _through(curves: dict[int, Part], columns: NDArray[Any]) -> NDArray[Any]:
    columns = columns.copy()
    for at, curve in curves.items():
        columns[:, [at]] = curve(columns[:, [at]])
    return columns


def _loop(count: object, statement: str) -> list[str]:
    return [f"for (int j = 0; j < {count}; j++) {{", f"    {statement}", "}"] if statement else []
