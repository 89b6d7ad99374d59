"""A formula on a domain."""

import re
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_catalog.report import Against
from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.graph import Graph
from troprat_solver.formulas.limits import with_limits
from troprat_solver.formulas.parsing import parsed
from troprat_solver.formulas.ranges import extremes
from troprat_solver.formulas.syntax import NAME
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import UNDEFINED
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Domain
from troprat_solver.problem.faults import (
    across_conditions,
    doubtful_place,
    inputs_of_steps,
    place,
    refuse,
    refuse_several_roots,
)
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.inside import inequalities
from troprat_solver.problem.reference import Reference, brought_inside, spread_over
from troprat_solver.problem.samples import LARGEST

Ranges = Mapping[str, ArrayLike] | Domain | ArrayLike

MOST_INPUTS = 20
ROWS = 1700  # About so many are sampled.
ENCLOSURES_IN_A_ROOT = 5


def named_box(ranges: Ranges) -> tuple[list[str], Domain]:
    """From {name: [low, high]}, or from a list of such pairs or a `Domain`, for x0, x1, …"""
    pairs: Any = np.transpose(ranges) if isinstance(ranges, Domain) else ranges
    ends = arrays.finite(list(pairs.values()) if isinstance(pairs, Mapping) else pairs, "domain")
    if ends.ndim != 2 or ends.shape[1] != 2 or not 0 < len(ends) <= MOST_INPUTS:
        raise InvalidInput(f"domain must have [low, high] for each of 1 to {MOST_INPUTS} inputs")
    names = list(ranges) if isinstance(ranges, Mapping) else [f"x{at}" for at in range(len(ends))]
    for name, (low, high) in zip(names, ends.tolist(), strict=True):
        if not high - low > max(1e-13 * max(abs(low), abs(high)), 1 / LARGEST):
            raise InvalidInput(
                f"domain: the range of {str(name)[:60]!r} must rise from low to high"
            )
        if max(abs(low), abs(high)) >= LARGEST:
            raise InvalidInput(f"domain: the range of {str(name)[:60]!r} passes {LARGEST:g}")
    return names, Domain(*ends.T.copy())


def named_domain(ranges: Ranges, inside: Sequence[str] | None) -> tuple[list[str], Domain]:
    """Cut a `named_box` by some inequalities, and by any that it has as a `Domain`."""
    names, domain = named_box(ranges)
    if isinstance(ranges, Domain):
        domain = domain.cut(ranges.inside)
    return names, domain.cut(inequalities(inside, list(map(str, names)))).narrowed()


class Formula(Reference):
    """A formula that has been parsed and checked on a domain.

    An example is Formula("x*sin(y)", {"x": [1, 4], "y": [0.05, 3.1]}).

    `inside` has linear inequalities, such as "y <= x". It needs values only where those hold.

    Raises:
        InvalidInput: It cannot be read, or has no value at some point. The message names the place.
    """

    against: ClassVar[Against] = "formula"

    def __init__(self, text: str, domain: Ranges, inside: Sequence[str] | None = None) -> None:
        self.text, (self.names, self.domain) = text, named_domain(domain, inside)
        for name in self.names:
            if not (isinstance(name, str) and re.fullmatch(NAME, name)):
                raise InvalidInput(
                    f"domain: {str(name)[:60]!r} cannot be an input. Use a letter and then letters,"
                    " digits or _"
                )
        self._take(parsed(text, {name: at for at, name in enumerate(self.names)}))

    def on(self, domain: Mapping[str, ArrayLike]) -> Self:
        """Return it on other ranges, which may be in another order, and lack unused inputs."""
        made = copy(self)
        made.names, made.domain = named_box(domain)
        if self.domain.is_cut:
            made.domain = made.domain.cut(
                self.domain.inside[:, [*map(self.names.index, made.names), -1]]
            )
        code = self.source.code.copy()
        for step in np.flatnonzero(code[:, 0] == tape.INPUT):
            code[step, 1] = made.names.index(self.names[code[step, 1]])
        made._take(self.source._replace(code=code))
        return made

    def within(self, inequalities: Floats) -> Self:
        made = super().within(inequalities)
        made._take(self.source)
        return made

    def _take(self, source: tape.Source) -> None:
        """Check that this tape has values all over the domain, and make it the formula's."""
        self.source = source
        for known in ("is_positive", "_has_values_on_its_box"):
            self.__dict__.pop(known, None)
        try:
            self._doubt = doubtful_place(self.source, self, self.names)
        except InvalidInput as refusal:
            self._take_limits(refusal)
        self.cost = (30 + 15 * len(self.names)) * len(self.source.code)
        if (self.source.code[:, 0] == tape.ROOT).any():
            self.cost *= ENCLOSURES_IN_A_ROOT
            refuse_several_roots(self.source, self.sample()[0], self.names)

    def _take_limits(self, refusal: InvalidInput) -> None:
        """Go on with its limits where it has no value, if it has those."""
        x, written = self._even_points(), self.source
        self.source = with_limits(written)
        if (enclose(*written[:2], x, x)[1] == UNDEFINED).any():  # That may have been cancelled.
            raise refusal
        self._doubt = doubtful_place(self.source, self, self.names)

    def __call__(self, x: Floats) -> Floats:
        y = super().__call__(x)
        if not (fine := np.abs(y) < LARGEST).all():
            where = place(self.names, x[fine.argmin()], x[fine.argmin()])
            raise InvalidInput(f"formula has no value, or passes {LARGEST:g}, at {where}")
        return y

    def extended(self, x: Floats) -> Floats:
        """Where it has none of its own, it takes those of its mirror image in the nearest wall."""
        if self._has_values_on_its_box:
            return self(x)
        nearest = self.domain.clamped(x)
        return 2 * self(nearest) - self(self.domain.clamped(2 * nearest - x))

    @cached_property
    def _has_values_on_its_box(self) -> bool:
        if not self.domain.is_cut:
            return True
        whole = copy(self)
        whole.domain = self.domain.box
        try:
            return not doubtful_place(self.source, whole, self.names)
        except InvalidInput:
            return False

    @property
    def used(self) -> list[str]:
        """The inputs that its text or its inequalities have."""
        marks = self.summands().any(axis=0) | self.domain.walls[:, :-1].any(axis=0)
        return list(compress(self.names, np.ravel(marks)))

    @cached_property
    def is_positive(self) -> bool:
        try:
            self.require_no_zero()
        except InvalidInput:
            return False
        return bool(self(self.domain.centre[None])[0] > 0)

    def enclose(self, low: Floats, high: Floats) -> Floats:
        forms, states, culprits, _ = enclose(*self.source[:2], low, high)
        if (faulty := states == UNDEFINED).any():
            faulty &= ~self.domain.excludes(low / 2 + high / 2)
            refuse(self.source, self, self.names, faulty, (low, high, states, culprits))
        return forms

    def range(self) -> tuple[float, float]:
        return extremes(self.source, self.domain)

    def summands(self) -> NDArray[np.bool_]:
        code, reads = self.source.code, inputs_of_steps(self.source, len(self.names))
        opened, found = {len(code) - 1}, []
        for step in reversed(range(len(code))):
            operation, a, b = code[step]
            if step not in opened:
                continue
            scaled = operation == tape.MULTIPLY and not (reads[a].any() and reads[b].any())
            if scaled or operation in (tape.ADD, tape.SUBTRACT, tape.NEGATE):
                opened |= {a, b}
            else:
                found.append(reads[step])
        return np.array(found)

    def warnings(self) -> list[str]:
        return [
            f"It could not be shown that the formula has a value everywhere, as near {self._doubt}."
            " The error holds wherever it has one."
        ] * bool(self._doubt)

    def sample(self) -> tuple[Floats, Floats]:
        """Return rows x and y that show it: an even grid, or even points if it has many inputs."""
        x = self._even_points()
        return x, self(x)

    def _even_points(self) -> Floats:
        features = len(self.names)
        if features > 4:
            return spread_over(self.domain, ROWS, np.random.default_rng(0))
        side = round(ROWS ** (1 / features)) if features > 1 else 1001
        x = combinations(list(np.linspace(self.domain.min, self.domain.max, side).T))
        return brought_inside(x, self.domain)

    def widened(self, domain: Domain) -> "Formula | None":
        try:
            wider = self.on(dict(zip(self.names, np.transpose(domain), strict=True)))
            wider = wider.measured_in(self.unit)
        except InvalidInput:
            return None
        return None if wider._doubt else wider

    def require_no_zero(self) -> None:
        graph = Graph()
        doubtful_place(
            graph.source(graph.power(graph.include(self.source), -1)),
            self,
            self.names,
            "A `relative` error is a share of the true value, but the formula is 0 at {}. Narrow"
            " the `domain`, or measure errors in the target's units.",
        )

    def require_no_jump(self, most: float) -> None:
        for before, after in across_conditions(self.source, self._even_points()):
            sides = self.at(before), self.at(after)
            sizes = np.abs(sides[0].y - sides[1].y)
            over = 2 * sizes / (sides[0].unit + sides[1].unit)
            if over.max() > most:
                at = over.argmax()
                where = place(self.names, before[at], before[at], 1e6 * self.widths(before))
                raise InvalidInput(
                    f"formula jumps by {sizes[at]:.6g} at {where}. A model is continuous, so it"
                    " cannot keep `max_error` on both sides. Raise that, or bridge the jump with a"
                    " ramp."
                )
