"""What an error is measured in. It is all that a search knows of how a tolerance varies.

With the unit 1 an error is absolute, and with |y| it is `relative`. A `max_error` that is a formula
becomes the unit itself, and the tolerance is then 1. A row's weight divides its unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.forms import swing, times
from troprat_solver.formulas.graph import Graph
from troprat_solver.formulas.parsing import UnknownNameError, parsed, positions
from troprat_solver.formulas.ranges import extremes
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import CENTRE, LOW, MORE, ROUNDING, SLACK, SLOPES, TINY
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Domain

LEAST, MOST = 1e-150, 1e150


@dataclass(frozen=True)
class Unit:
    """The size of one unit of error at each point, from any weights, `relative` and tolerance."""

    relative: bool = False  # Whether it has the factor |y|.
    text: str | None = None  # The formula that is its other factor, if it has one.
    features: Sequence[str] = ()
    target: str = "y"
    formula: tape.Source = field(init=False, repr=False, compare=False)  # Of y, and then of x.

    def __post_init__(self) -> None:
        object.__setattr__(self, "formula", tape.Source() if self.text is None else self._parsed())

    @property
    def is_formula(self) -> bool:
        return self.text is not None

    @property
    def is_absolute(self) -> bool:
        return not (self.relative or self.is_formula)

    @property
    def plain(self) -> "Unit":
        """The unit of a report's errors, which know no tolerance."""
        return Unit(self.relative)

    @property
    def reads_x(self) -> bool:
        operations, places = self.formula.code[:, :2].T
        return bool(places[operations == tape.INPUT].any())

    @cached_property
    def source(self) -> tape.Source:
        """All of it as a tape of y and then of x, which is empty if it is absolute."""
        if not self.relative:
            return self.formula
        graph = Graph()
        factor = graph.include(self.formula) if self.is_formula else graph.one
        return graph.source(graph.times(factor, graph.magnitude(graph.input(0))))

    def __call__(self, x: Floats, y: Floats) -> Floats:
        if not self.is_formula:
            return np.abs(y) if self.relative else np.ones(len(y))
        units: Floats = tape.values(self.source, np.column_stack([y, x]))
        if not (fine := (units > LEAST) & (units < MOST)).all():
            row = int(fine.argmin())
            raise self.refusal(f"is {units[row]:.6g}", x[row], float(y[row]))
        return units

    def refusal(self, finding: str, x: Floats, y: float) -> InvalidInput:
        pairs = zip(self.features[:10], x, strict=False)
        place = ", ".join(f"{name[:60]} = {value:.6g}" for name, value in pairs)
        return InvalidInput(
            f"`max_error` must be above 0 everywhere, but {finding} at {place}, where the true"
            f" value is {y:.6g}. Add a small constant to it."
        )

    def amount(self, error: float) -> str:
        """Return an error in this unit, in words."""
        value = 100 * error if self.relative and not self.is_formula else error
        number = f"{value:,.0f}" if 999 < value < 1e9 else f"{value:.3g}"
        return number + (" times `max_error`" if self.is_formula else "%" * self.relative)

    def enclose(self, low: Floats, high: Floats, forms: Floats, sign: float) -> Floats:
        """Return its forms on some boxes, given those of y there. Their ranges are left out.

        `sign` is that of y, which keeps it everywhere if the unit is `relative`.
        """
        if not self.is_formula:
            if self.relative:
                return times(forms, sign)
            return np.tile(np.eye(forms.shape[1])[CENTRE], (len(forms), 1))

        known = np.nan_to_num(forms, posinf=0, neginf=0)
        centre, reach = known[:, CENTRE], swing(known) * MORE + SLACK * np.abs(known[:, CENTRE])
        least, most = (
            np.column_stack([centre - reach, low]),
            np.column_stack([centre + reach, high]),
        )
        own = enclose(*self.source[:2], least, most)[0]
        slopes, remainders = np.hsplit(own[:, SLOPES:], 2)
        # y has its own δ there, which is (y − middle) / radius. Its form takes the place of that.
        middle = least[:, 0] / 2 + most[:, 0] / 2
        radius = np.maximum(most[:, 0] - middle, middle - least[:, 0]) * (1 + SLACK) + TINY
        gain = slopes[:, 0] / radius
        found = forms.copy()
        found[:, CENTRE] -= middle
        found = times(found, gain[:, None])
        found[:, CENTRE] += own[:, CENTRE]
        found[:, ROUNDING] += own[:, ROUNDING] + 4 * SLACK * (np.abs(own[:, CENTRE]) + swing(own))
        moving = np.add(*np.hsplit(np.abs(known[:, SLOPES:]), 2)) + TINY
        shared = remainders[:, :1] * (moving / moving.sum(axis=1, keepdims=True)) * MORE
        found[:, SLOPES:] += np.hstack([slopes[:, 1:], remainders[:, 1:] + shared])
        return found

    def least(self, domain: Domain, edges: Floats) -> Floats:
        """Bound it from below, for any x of a domain and y in each cell between some edges."""
        if self.is_absolute:
            return np.ones(len(edges) - 1)
        low, high = (
            np.column_stack([own, np.tile(end, (len(own), 1))])
            for own, end in zip((edges[:-1], edges[1:]), domain, strict=True)
        )
        found = np.nan_to_num(enclose(*self.source[:2], low, high)[0][:, LOW])
        if found.min() > 0:
            return np.asarray(found)
        return np.maximum(found, self.extremes(domain, edges[0], edges[-1])[0])

    def extremes(self, domain: Domain, low: float, high: float) -> tuple[float, float]:
        """Bound it from below and above, for any x of a domain and y in a range."""
        if self.is_absolute:
            return 1.0, 1.0
        inside = np.pad(domain.inside, ((0, 0), (1, 0)))
        both = Domain(np.append(low, domain.min), np.append(high, domain.max), inside)
        return extremes(self.source, both)

    def _parsed(self) -> tape.Source:
        names = {name: at + 1 for name, at in positions(self.features).items()}
        clash = names.pop("y", None)
        names |= {name: 0 for name in (self.target, "y") if name != "y" or clash is None}
        try:
            source = parsed(str(self.text), names)
        except UnknownNameError as error:
            if clash is None or error.name != "y":
                raise InvalidInput(f"`max_error` {error.among('y', *self.features)}") from None
            other = f"{self.target} for the true value, or " * (self.target != "y")
            raise InvalidInput(
                f"`max_error` has y, which is both an input and the true value. Write {other}"
                f"x{clash - 1} for that input" + ", or rename it" * (not other)
            ) from None
        except InvalidInput as error:
            raise InvalidInput(f"`max_error` must be a number or a formula, but {error}") from None
        if not (source.code[:, 0] == tape.INPUT).any():
            raise InvalidInput("`max_error` must be a number, or a formula of the features and y")
        return source
