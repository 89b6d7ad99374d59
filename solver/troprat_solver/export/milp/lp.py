"""y = f(x) on the domain as a mixed-integer program, in the CPLEX LP format.

Each polynomial is at least every one of its terms, and at most the one that its binaries choose.
Solvers work to absolute tolerances, so the terms are written in u, which is x mapped to [−1, 1],
and in a unit of y that keeps them of a moderate size.
"""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.export import text
from troprat_solver.export.subject import Export, Exportable
from troprat_solver.model import Model

MOST_WORK = 10**10  # Pairs of terms × features.
NEGLIGIBLE = 2e-9  # HiGHS drops a coefficient of 1e-9 or less, with a warning.
INFINITE = 1e20  # What solvers take for no bound at all.
_LARGEST = 2.0**10  # Of a term, in its unit.
_DIVISORS = (-45, 28)  # Powers of two that keep a coefficient within what HiGHS takes.
# Between these sizes, and at a level of up to so many times its size, y itself can be minimised.
_PLAIN_SIZES, _PLAIN_LEVEL = (1e-4, 1e9), 1e3
_PAIRS = 2**20  # At a time.
_SCALED = (
    "y is too far from 1 for a solver's tolerances, so the objective is p - q: y without its level"
    " and its unit, as the row `output` says. Write your own objective in p - q too."
)


class _Polynomial(NamedTuple):
    name: str
    slopes: Floats
    offsets: Floats
    big_m: Floats

    @property
    def binaries(self) -> list[str]:
        count = len(self.offsets)
        return [f"{self.name}_{at}" for at in range(count)] if count > 1 else []


def to_lp(subject: Exportable) -> Export:
    """Its variables are x0, x1, … and y, and its objective is least where y is."""
    if not isinstance(subject.model, Model):
        raise InvalidInput(
            "`lp` takes only a single model, and this one is factored. Fit it with"
            ' `form: "single"`, or give it to OMLT as `onnx` with `bounds`.'
        )
    low, high = subject.box("to bound its terms")
    middle = subject.middle
    radius = np.maximum(high - middle, middle - low)
    varying = np.flatnonzero(radius)
    both = subject.model.about(middle).polynomials
    if sum(len(terms) ** 2 for terms in both) * subject.width > MOST_WORK:
        raise TooLarge(
            f"With {subject.model.terms:,} terms this model is too big for a mixed-integer program."
            " Fit a smaller one, with `max_terms` or `max_error`."
        )
    level = both[0][:, -1].max() - both[1][:, -1].max()
    contenders = [
        _contenders(np.column_stack([(t[:, :-1] * radius)[:, varying], t[:, -1] - t[:, -1].max()]))
        for t in both
    ]
    size = max(float(np.abs(np.column_stack(found[:2])).max()) for found in contenders)
    if max(np.abs([low, high]).max(), abs(level) + size * (subject.width + 1)) >= INFINITE:
        raise InvalidInput(
            f"This model's x or y reaches {INFINITE:g}, which solvers take for infinity. Fit it in"
            " other units, or give an `origin`."
        )
    unit = _unit(size)
    plain = _PLAIN_SIZES[0] <= size <= _PLAIN_SIZES[1] and abs(level) <= _PLAIN_LEVEL * size
    plain |= not size
    p, q = (
        _Polynomial(name, *(values / unit for values in found))
        for name, found in zip("pq", contenders, strict=True)
    )

    inputs, mapped = [f"x{at}" for at in range(subject.width)], [f"u{at}" for at in varying]
    lines = [
        *_comments(subject, 2 * unit * max(p.big_m.max(), q.big_m.max(), 1), plain),
        "Minimize",
        text.wrapped(
            ["objective:", *(f"0 {name} +" for name in inputs), "y" if plain else "0 y + p - q"],
            " ",
        ),
        "Subject To",
        _scaled_row("output", "y", unit, [(-1.0, "p"), (1.0, "q")], level),
        *(
            _scaled_row(f"input{at}", f"x{at}", radius[at], [(-1.0, f"u{at}")], middle[at])
            for at in varying
        ),
        *_constraints(p, mapped),
        *_constraints(q, mapped),
        "Bounds",
        *(f" {low[at]} <= {name} <= {high[at]}" for at, name in enumerate(inputs)),
        *(f" -1 <= {name} <= 1" for name in mapped),
        *(f" {name} free" for name in "ypq"),
    ]
    if binaries := p.binaries + q.binaries:
        lines += ["Binary", text.wrapped(binaries, " ")]
    return Export("\n".join([*lines, "End\n"]).encode())


def _contenders(terms: Floats) -> tuple[Floats, Floats, Floats]:
    """The terms that no other beats all over the box, each with the most it is ever behind."""
    from scipy.spatial.distance import cdist

    distinct = np.unique(terms, axis=0)
    slopes, offsets = distinct[:, :-1], distinct[:, -1]
    big_m, beaten = np.empty(len(offsets)), np.empty(len(offsets), bool)
    step = 1 + _PAIRS // len(offsets)
    for start in range(0, len(offsets), step):
        batch = slice(start, start + step)
        # On the box, one term's lead over another is `lead`, give or take `swing`.
        swing = cdist(slopes[batch], slopes, "cityblock") if slopes.size else 0.0
        lead = offsets - offsets[batch, None]
        big_m[batch] = (lead + swing).max(axis=1)
        beaten[batch] = ((lead >= swing) & (lead > 0)).any(axis=1)
    return slopes[~beaten], offsets[~beaten], big_m[~beaten]


def _unit(size: float) -> float:
    """A power of two, so that dividing by it rounds nothing."""
    return 2.0 ** math.floor(math.log2(size / min(max(size, 1), _LARGEST))) if size else 1.0


def _comments(subject: Exportable, gain: float, plain: bool) -> Iterator[str]:
    notes = [
        "y = f(x) for a piecewise-linear model, exported by troprat.",
        "Any objective will do." if plain else _SCALED,
        *text.description(subject, "x{}", "y{}"),
        f"A solver with a tolerance of t, on rows or binaries, can miss y by about {gain:.3g} t.",
    ]
    for note in notes:
        for line in textwrap.wrap(note, text.WIDTH, subsequent_indent="  "):
            yield f"\\ {line}"


def _constraints(polynomial: _Polynomial, mapped: list[str]) -> Iterator[str]:
    name, binaries = polynomial.name, polynomial.binaries
    for at, (slopes, offset, big_m) in enumerate(zip(*polynomial[1:], strict=True)):
        gap = [(1.0, name), *zip((-slopes).tolist(), mapped, strict=True)]
        if not binaries:
            yield _row(f"{name}_term", gap, "=", offset)
            return
        yield _row(f"{name}_above{at}", gap, ">=", offset)
        yield _row(f"{name}_chosen{at}", [*gap, (big_m, binaries[at])], "<=", offset + big_m)
    yield _row(f"{name}_one", [(1.0, binary) for binary in binaries], "=", 1.0)


def _scaled_row(
    label: str, outer: str, unit: float, inner: list[tuple[float, str]], value: float
) -> str:
    """outer + unit · inner = value, scaled so that a solver's tolerance is one on `inner`."""
    divisor = 2.0 ** int(np.clip(math.floor(math.log2(unit)), *_DIVISORS))
    terms = [(1 / divisor, outer), *((factor * unit / divisor, name) for factor, name in inner)]
    return _row(label, terms, "=", value / divisor)


def _row(label: str, terms: Iterable[tuple[float, str]], sense: str, value: float) -> str:
    words = (
        ("- " if factor < 0 else "+ ") + (name if abs(factor) == 1 else f"{abs(factor)} {name}")
        for factor, name in terms
        if abs(factor) > NEGLIGIBLE
    )
    return text.wrapped([f"{label}:", *words, f"{sense} {value + 0.0}"], " ")
