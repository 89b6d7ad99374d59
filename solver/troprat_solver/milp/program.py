"""A mixed-integer linear program as sparse matrices, and how one is put together."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import InvalidInput

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Sense = Literal["=", "<=", ">="]
Term = tuple[Any, ArrayLike]
"""Coefficients and their columns: a sparse matrix, or what broadcasts to rows × columns."""

NEGLIGIBLE = 2e-9  # HiGHS drops a coefficient of 1e-9 or less, with a warning.
_LARGEST = 2.0**10  # Of a value, in its unit.
_LARGEST_BOUND, _LEAST_REACH = 2e9, 1e-6
_DIVISORS = (-45, 28)  # Powers of two that keep a coefficient within what HiGHS takes.


@dataclass(frozen=True)
class Program:
    """A mixed-integer linear program.

    Row by row, `matrix @ v` is =, <= or >= `values`, with `low` <= v <= `high`.
    """

    matrix: "csr_array"
    senses: list[Sense]
    values: Floats
    labels: list[str]  # Of the rows.
    low: Floats
    high: Floats
    binary: NDArray[np.bool_]
    names: list[str]  # Of the columns.


class Value(NamedTuple):
    """A node's value for each of its outputs, as level + v[columns] @ weights."""

    columns: Numbers
    weights: Floats
    level: Floats
    reach: Floats  # It is never further from its level.
    gain: Floats  # About how far a tolerance of 1, on rows or binaries, can move it.

    @classmethod
    def sum(cls, values: Sequence["Value"], weights: Floats, offset: float) -> "Value":
        """Return a weighted sum of values that have one output each."""
        own = [(values[at], weights[at]) for at in np.flatnonzero(weights).tolist()]
        return cls(
            np.concatenate([np.zeros(0, np.intp), *(value.columns for value, _ in own)]),
            np.concatenate([np.zeros((0, 1)), *(value.weights * weight for value, weight in own)]),
            sum((value.level * weight for value, weight in own), np.full(1, offset)),
            sum((value.reach * abs(weight) for value, weight in own), np.zeros(1)),
            sum((value.gain * abs(weight) for value, weight in own), np.zeros(1)),
        )

    def output(self, at: int) -> "Value":
        return Value(self.columns, self.weights[:, [at]], *(part[[at]] for part in self[2:]))


class Shared(NamedTuple):
    """Columns that one input alone decides. Programs that have the same `key` for the same value
    can use the same columns, and then relax less, with fewer binaries."""

    input: int
    key: Hashable
    columns: Numbers


class Builder:
    """Once it has a `scale`, every constant and every bound is multiplied by that column.

    The program is then the perspective of itself: as it was where the scale is 1, and all zeros
    where it is 0.
    """

    def __init__(self, bounded: bool = False) -> None:
        self.bounded = bounded  # Whether to state the bounds that its rows imply.
        self._columns: list[tuple[str, float, float, bool]] = []
        self._rows: list[tuple[str, Sense, float]] = []
        self._entries: list[tuple[Floats, Numbers, Numbers]] = []
        self.shared: list[Shared] = []  # By the input's column.
        self.scale: int | None = None  # It runs from 0 to 1, unless it has no upper bound.

    def variable(self, name: str, low: float = -math.inf, high: float = math.inf) -> int:
        if self.scale is None:
            return int(self._added([name], low, high, False)[0])
        column = int(self._added([name], *self._scaled_bounds(low, high), False)[0])
        if low and math.isfinite(low):
            self.require([f"{name}_low"], [(1, column)], ">=", low)
        if high and math.isfinite(high):
            self.require([f"{name}_high"], [(1, column)], "<=", high)
        return column

    def weights(self, names: Sequence[str]) -> Numbers:
        return self._added(names, 0, 1 if self.bounded else math.inf, False)

    def imply(self, column: int, low: float, high: float) -> None:
        """Note that the rows hold a free column within these bounds, times any scale."""
        if self.bounded:
            self._columns[column] = self._columns[column][0], *self._scaled_bounds(low, high), False

    def binaries(self, names: Sequence[str]) -> Numbers:
        """Return columns that are each 0 or else 1, times any scale."""
        bits = self._added(names, 0, 1, True)
        if self.scale is None or self._columns[self.scale][3]:
            return bits
        pairs = zip(names, bits.tolist(), strict=True)
        return np.array(
            [self.product(f"{name}_scaled", self.scale, bit) for name, bit in pairs], int
        )

    def product(self, name: str, share: int, binary: int) -> int:
        """Return a column that is a binary times another, which runs from 0 to 1."""
        if self._columns[share][2] > 1:
            raise InvalidInput(
                "`size` needs an upper bound, unless the model takes no binaries and has no `on`"
            )
        column, least = int(self._added([name], 0, 1, False)[0]), self._columns[share][1]
        rows = [[1, -1, -least], [1, 0, -1], [-1, 1, 1], [-1, 0, least]]  # McCormick's.
        terms: list[Term] = [(rows, [column, share, binary])]
        self.require_as_is(numbered(f"{name}_", 4), terms, "<=", [-least, 0, 1, 0])
        return column

    def require(
        self, labels: Sequence[str], terms: Iterable[Term], sense: Sense, values: ArrayLike = 0
    ) -> None:
        """Add a row for each label."""
        values = np.full(len(labels), values, float)
        if self.scale is not None:
            terms, values = [*terms, (-values[:, None], self.scale)], 0 * values
        self.require_as_is(labels, terms, sense, values)

    def require_as_is(
        self, labels: Sequence[str], terms: Iterable[Term], sense: Sense, values: ArrayLike
    ) -> None:
        """Add rows whose values the scale does not multiply."""
        values = np.full(len(labels), values, float)
        for coefficients, given in terms:
            columns = np.atleast_1d(given)
            if hasattr(coefficients, "tocoo"):
                data, (rows, places) = (sparse := coefficients.tocoo()).data, sparse.coords
            else:
                dense = np.broadcast_to(coefficients, (len(labels), len(columns)))
                data = dense[(at := np.nonzero(dense))]
                rows, places = at
            self._entries.append((data.astype(float), len(self._rows) + rows, columns[places]))
        self._rows += [(one, sense, value + 0.0) for one, value in zip(labels, values, strict=True)]

    def rescale(
        self, label: str, outer: int, level: float, unit: float, inner: int, sense: Sense = "="
    ) -> None:
        """outer = level + unit · inner, scaled so that a solver's tolerance is one on `inner`."""
        divisor = 2.0 ** int(np.clip(math.floor(math.log2(unit)), *_DIVISORS))
        terms: list[Term] = [(1 / divisor, outer), (-unit / divisor, inner)]
        if is_moderate(level, unit) or sense != "=":
            self.require([label], terms, sense, level / divisor)
            return
        # From that row alone, presolvers work out the outer bounds and then misread them. With a
        # free variable in it they cannot, and a second row makes that variable 0.
        slack = self.variable(f"zero_{label}")
        self.imply(slack, 0, 0)
        both: list[Term] = [*terms, (np.array([[1], [-1]]) * unit / divisor, slack)]
        self.require([label, f"{label}_again"], both, "=", level / divisor)

    def program(self) -> Program:
        from scipy.sparse import csr_array

        data, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        kept, shape = np.abs(data) > NEGLIGIBLE, (len(self._rows), len(self._columns))
        matrix = csr_array((data[kept], (rows[kept], columns[kept])), shape)
        used = np.diff(matrix.indptr) > 0
        labels, senses, values = map(list, zip(*compress(self._rows, used), strict=True))
        names, low, high, binary = map(list, zip(*self._columns, strict=True))
        bounds = np.array([low, high], float) + 0.0
        rest = bounds[0], bounds[1], np.array(binary), names
        return Program(matrix[used], senses, np.array(values), labels, *rest)

    def _scaled_bounds(self, low: float, high: float) -> tuple[float, float]:
        if self.scale is None:
            return low, high
        most = self._columns[self.scale][2]
        return low * most if low < 0 else 0.0, high * most if high > 0 else 0.0

    def _added(self, names: Sequence[str], low: float, high: float, binary: bool) -> Numbers:
        self._columns += [(name, low, high, binary) for name in names]
        return np.arange(len(self._columns) - len(names), len(self._columns))


def is_moderate(level: float, reach: float) -> bool:
    """Whether solvers can bound a variable that is within this reach of a level."""
    return abs(level) + reach <= _LARGEST_BOUND and not 0 < reach < _LEAST_REACH


def numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{at}" for at in range(count)]


def totals(groups: Numbers) -> Any:
    """The sparse matrix whose row k adds up the columns of group k."""
    from scipy.sparse import coo_array

    return coo_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def unit_for(size: float) -> float:
    """One that keeps it of a moderate size. A power of two, so that dividing rounds nothing."""
    return 2.0 ** math.floor(math.log2(size / min(max(size, 1), _LARGEST))) if size else 1.0
