"""One C99 file, with no allocation or state."""

from functools import partial
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat_solver.export import text
from troprat_solver.export.code import flash
from troprat_solver.export.code.c_nodes import part
from troprat_solver.export.code.c_text import literal, numbers, rows
from troprat_solver.export.code.interface import Interface
from troprat_solver.export.precision import in_dtype
from troprat_solver.export.subject import Dtype, Export, Exportable
from troprat_solver.model import Model
from troprat_solver.model.segments import segments

# An array cannot have a negative size. That needs no header, and stops any C or C++ compiler.
_NEEDS_DOUBLE = """
/* A double of 32 bits, as on AVR, would make this code far less accurate than is stated above.
 * There, export the model again with dtype=float32, or as format=fixed. */
typedef char ${name}_needs_64_bit_double_so_export_with_dtype_float32[sizeof(double) < 8 ? -1 : 1];
"""

_CURVE = """\
/* Each segment's start, a point on its line, and its slope. The first has no start. */
static const struct {{ $real start, x, y, slope; }} ${{name}}_segments[{count}] ${{name}}_ROM = {{
{rows}
}};

$signature
{{
    $index low = 0, high = {last};
    while (low < high) {{
        const $index middle = high - (high - low) / 2;
        if (x[0] < ${{name}}_READ(${{name}}_segments[middle].start)) {{
            high = middle - 1;
        }} else {{
            low = middle;
        }}
    }}
    const $real run = x[0] - ${{name}}_READ(${{name}}_segments[low].x);
    return ${{name}}_READ(${{name}}_segments[low].y)
        + ${{name}}_READ(${{name}}_segments[low].slope) * run;
}}
"""


class _Curve:
    """A single model of one input: a binary search for the segment."""

    def __init__(self, middle: float, model: Model, dtype: Dtype) -> None:
        assert model.single
        knots, slopes, offsets = segments(model.single.about(model.center))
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


class _Network:
    """Any model: each node in turn, and then the targets' sums."""

    def __init__(self, model: Model, dtype: Dtype) -> None:
        self._features, self._layers = model.features, []
        self._weights, self._offsets = model.weights.astype(dtype), model.offsets.astype(dtype)
        for nodes, _ in model.layers:
            first, parts = nodes[0][0], []
            center = first.center.astype(dtype)
            for node, columns in nodes:
                function = node.centred(center.astype(float)).function
                parts.append((part(function, f"${{name}}_node{columns.start}", dtype), columns))
            self._layers.append((first.reads, center, parts))

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        v = np.empty((len(x), self._weights.shape[1]), x.dtype)
        v[:, : self._features] = x
        for reads, center, parts in self._layers:
            for own, columns in parts:
                v[:, columns] = own(v[:, reads] - center)
        y = np.zeros((len(x), len(self._weights)), x.dtype)
        for column in np.flatnonzero(self._weights.any(axis=0)):
            y += v[:, [column]] * self._weights[:, column]
        y += self._offsets
        return y[:, 0] if len(self._weights) == 1 else y

    def source(self) -> str:
        parts = [own for _, _, layer in self._layers for own, _ in layer]
        widest = max((len(reads) for reads, _, _ in self._layers), default=0)
        definitions = [*dict.fromkeys(own.helper for own in parts)]
        steps = [f"$real v[{self._weights.shape[1]}]{f', z[{widest}]' if widest else ''};"]
        steps += _loop(self._features, "v[j] = x[j];")
        for number, (reads, center, layer) in enumerate(self._layers):
            definitions.append(numbers(name := f"${{name}}_center{number}", center))
            if (np.diff(reads) == 1).all():
                place = f"{reads[0]} + j" if reads[0] else "j"
            else:
                definitions.append(numbers(f"${{name}}_reads{number}", reads))
                place = f"${{name}}_READ(${{name}}_reads{number}[j])"
            steps += _loop(len(reads), f"z[j] = v[{place}] - ${{name}}_READ({name}[j]);")
            steps += [own.call(columns.start) for own, columns in layer]
        for target in range(len(self._weights)):
            result = "return" if len(self._weights) == 1 else f"y[{target}] ="
            steps += text.wrapped(f"{result} {self._sum(target)};".split(), "").splitlines()
        body = (f"    {step}" for step in steps)
        return "\n".join([*definitions, *(p.data() for p in parts), "$signature\n{", *body, "}\n"])

    def _sum(self, target: int) -> str:
        weights, offset = self._weights[target], self._offsets[target]
        terms = [
            f"v[{at}]" if weights[at] == 1 else f"v[{at}] * {literal(weights[at])}"
            for at in np.flatnonzero(weights)
        ]
        if offset or not terms:
            terms.append(literal(offset) if terms else f"0 * v[0] + {literal(offset)}")
        return " + ".join(terms)


def to_c(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """Export a model as C.

    It defines `NAME_predict(x)`, in double or in float. With several targets that fills y.
    """
    code, deviation = code_of(subject, dtype, max_deviation)
    interface = _interface(subject, dtype, deviation)
    numbers_held = sum(len(n.function) * n.width * (len(n.reads) + 1) for n in subject.model.nodes)
    body = Template(f"{flash.FOR_FLOATS}\n{code.source()}").substitute(
        signature=interface.signature,
        real=interface.number,
        index="int" if numbers_held < 2**15 else "long",  # An int may have 16 bits.
        name=subject.name,
    )
    return Export(f"{interface.top}\n{body}".encode(), deviation)


def to_header(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """Declare what `to_c` defines."""
    _, deviation = code_of(subject, dtype, max_deviation)
    return Export(_interface(subject, dtype, deviation).header.encode(), deviation)


def code_of(
    subject: Exportable, dtype: Dtype, max_deviation: float | None
) -> tuple[_Curve | _Network, float | None]:
    """Return the code, which NumPy can also run, and its deviation if that is in float32."""
    if subject.model.single and subject.width == 1:
        return in_dtype(subject, partial(_Curve, subject.middle[0]), dtype, max_deviation)
    return in_dtype(subject, _Network, dtype, max_deviation)


def _interface(subject: Exportable, dtype: Dtype, deviation: float | None) -> Interface:
    title, notes = (
        "A piecewise-linear model",
        text.description(subject, "x[{}]", "y[{}]", deviation),
    )
    if dtype == "float32":
        return Interface(subject, "float", title, notes, "")
    return Interface(
        subject, "double", title, notes, Template(_NEEDS_DOUBLE).substitute(name=subject.name)
    )


def _loop(count: int, statement: str) -> list[str]:
    return [f"for ($index j = 0; j < {count}; j++) {{", f"    {statement}", "}"]
