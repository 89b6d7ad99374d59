"""A nonlinear sum in pieces, each a formula of a few inputs that may be switched by binaries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from troprat.optimisers.pyomo.expressions import Call, Reader, Sum, product
from troprat.optimisers.pyomo.ranges import Interval, Ranges, form_of

EXACT = ("abs", "min", "max")
NARROWEST = 1e-6  # Of an input's size: the least range that it is fitted on.

Switches = tuple[Sum, ...]  # Linear sums that are each 0 or 1.


class Shape(NamedTuple):
    """What a fit is of. The variables of its tree are its inputs, by their positions."""

    tree: Sum
    ranges: tuple[Interval, ...]

    @property
    def is_exact(self) -> bool:
        """Whether it is piecewise linear as it stands."""
        return all(call.name in EXACT for one in self.tree.within() for call, _ in one.calls)

    @property
    def domain(self) -> dict[str, Interval]:
        return {f"x{at}": ends for at, ends in enumerate(self.ranges)}

    @property
    def text(self) -> str:
        return _text(self.tree)


_X0, _X1 = (Sum(linear=((at, 1.0),)) for at in range(2))
UNIT_PRODUCT = Shape(Sum.calling("*", _X0, _X1), ((0.0, 1.0), (0.0, 1.0)))


class Piece(NamedTuple):
    """A term of a sum, which is its weight, times its switches, times its shape at its inputs."""

    weight: float
    switches: Switches
    shape: Shape
    inputs: tuple[Sum, ...]  # Each is linear.


class Cutter:
    """What cuts a sum into pieces.

    With `whole`, terms that share variables stay together, as a relative error needs.
    """

    def __init__(self, reader: Reader, ranges: Ranges, whole: bool) -> None:
        self._reader, self._ranges, self._whole = reader, ranges, whole

    def cut(self, total: Sum) -> tuple[Sum, list[Piece]]:
        """Return what is linear of a sum, and pieces that make up the rest."""
        by_switches = defaultdict[Switches, list[tuple[Sum, float]]](list)
        for switches, part, weight in self._switched(total, (), 1.0):
            by_switches[switches].append((part, weight))
        linear, pieces = list[tuple[Sum, float]](), list[Piece]()
        for switches, parts in by_switches.items():
            rest, own = self._grouped(Sum.of(parts), switches)
            pieces += own
            if not switches:
                linear.append((rest, 1))
            elif rest.varies or (rest.constant and len(switches) > 1):
                *others, last = (*switches, rest)[: len(switches) + rest.varies]
                weight = 1.0 if rest.varies else rest.constant
                pieces.append(self._piece(last.times(weight), tuple(others)))
            else:
                linear.append((switches[0], rest.constant))
        return Sum.of(linear), pieces

    def _switched(
        self, total: Sum, switches: Switches, weight: float
    ) -> Iterator[tuple[Switches, Sum, float]]:
        """Take the factors that have only binaries out of each product."""
        yield switches, total._replace(calls=()), weight
        for call, own in total.calls:
            factors = list(call.parts) if call.name == "*" else []
            if (binary := next(filter(self._has_only_binaries, factors), None)) is None:
                yield switches, Sum(calls=((call, 1.0),)), weight * own
                continue
            factors.remove(binary)
            each = [(Sum(linear=((at, 1.0),)), factor) for at, factor in binary.linear]
            if _is_0_or_1(binary):
                each = [(binary, 1.0)]
            else:
                yield from self._switched(
                    product(factors), switches, weight * own * binary.constant
                )
            for switch, factor in each:
                more = tuple(sorted({*switches, switch}))
                yield from self._switched(product(factors), more, weight * own * factor)

    def _has_only_binaries(self, factor: Sum) -> bool:
        variables = self._reader.variables
        return not factor.calls and all(variables[at].is_binary() for at, _ in factor.linear)

    def _grouped(self, total: Sum, switches: Switches) -> tuple[Sum, list[Piece]]:
        """Return the linear terms that are left, and a piece for each group of calls."""
        rest, pieces = [(total._replace(calls=()), 1.0)], []
        groups = defaultdict[frozenset[object], list[tuple[Call, float]]](list)
        for call, weight in total.calls:
            own = Sum(calls=((call, weight),))
            if Shape(own, ()).is_exact:
                pieces.append(self._piece(own, switches))
            elif self._whole:
                variables = frozenset[object](_variables(own))
                tied = [key for key in groups if key & variables]
                calls = [one for key in tied for one in groups.pop(key)]
                groups[variables.union(*tied)] = [*calls, (call, weight)]
            else:
                groups[frozenset(_inputs(own))].append((call, weight))

        for key, calls in groups.items():
            group = Sum(calls=tuple(calls))
            if self._whole or switches:  # Its variables' linear terms then cost nothing more.
                left = Sum.of(rest)
                linear = tuple(
                    one for one in left.linear if one[0] in key or Sum(0.0, ((one[0], 1.0),)) in key
                )
                own = Sum(left.constant * (self._whole and len(groups) == 1), linear)
                if self._whole or len(key) == 1:
                    group, rest = Sum.of([(group, 1), (own, 1)]), [(left, 1), (own, -1)]
            if not self._whole and (found := self._bilinear(group, switches)):
                rest.append((found[0], 1))
                pieces.append(found[1])
            else:
                pieces.append(self._piece(group, switches))
        return Sum.of(rest), pieces

    def _bilinear(self, group: Sum, switches: Switches) -> tuple[Sum, Piece] | None:
        """Write a·b as a plane and a multiple of s·t on the unit square, which one fit serves."""
        ((call, weight), *others) = group.calls
        if others or call.name != "*" or len(call.parts) != 2 or len(_inputs(group)) != 2:
            return None
        if any(part.calls for part in call.parts):
            return None
        planes, shares = [], []
        for part in call.parts:
            form, factor = form_of(part.linear)
            low, high = self._range(Sum(0.0, form), ())
            shares.append(Sum(0.0, form).times(1 / (high - low), -low / (high - low)))
            planes.append((factor * low + part.constant, factor * (high - low)))
        (a, across_a), (b, across_b) = planes
        plane = Sum.of([(Sum(a * b), 1), (shares[0], across_a * b), (shares[1], across_b * a)])
        area = across_a * across_b
        return plane.times(weight), Piece(weight * area, switches, UNIT_PRODUCT, tuple(shares))

    def _piece(self, group: Sum, switches: Switches) -> Piece:
        """Make a piece of a group.

        Its first weight comes out in front, so that multiples of one formula share a fit.
        """
        inputs, weight = _inputs(group), (group.calls or group.linear)[0][1]
        tree = _on_inputs(group, inputs, weight)
        ranges = tuple(
            self._range(one, list(_not_negative(tree, at))) for at, one in enumerate(inputs)
        )
        return Piece(weight, switches, Shape(tree, ranges), tuple(inputs))

    def _range(self, linear: Sum, not_negative: Sequence[Sum]) -> Interval:
        """Return the range of an input.

        `not_negative` has lines in this input that a root needs to be 0 or more.
        """
        low, high = self._ranges.of(linear)
        spare = max(NARROWEST * (max(-low, high) or 1) - (high - low), 0)
        low, high = low - spare, high + spare
        for line in not_negative:
            zero = -line.constant / line.linear[0][1]
            low, high = (max(low, zero), high) if line.linear[0][1] > 0 else (low, min(high, zero))
        return float(low), float(high)


def _is_0_or_1(binaries: Sum) -> bool:
    weights = [weight for _, weight in binaries.linear]
    return (binaries.constant, weights) in ((0, [1]), (1, [-1]))


def _variables(tree: Sum) -> list[int]:
    return list(dict.fromkeys(at for one in tree.within() for at, _ in one.linear))


def _inputs(tree: Sum) -> list[Sum]:
    """Return the different linear sums in a tree or, if those are more, its variables."""
    forms = dict.fromkeys(Sum(0.0, form_of(one.linear)[0]) for one in tree.within() if one.linear)
    variables = [Sum(0.0, ((at, 1.0),)) for at in _variables(tree)]
    return variables if len(variables) < len(forms) else list(forms)


def _on_inputs(tree: Sum, inputs: list[Sum], divisor: float = 1.0) -> Sum:
    linear = []
    if tree.linear:
        form, factor = form_of(tree.linear)
        if Sum(0.0, form) in inputs:
            linear = [(inputs.index(Sum(0.0, form)), factor)]
        else:
            linear = [(inputs.index(Sum(0.0, ((at, 1.0),))), weight) for at, weight in tree.linear]
    calls = [
        (Call(call.name, tuple(_on_inputs(part, inputs) for part in call.parts)), weight / divisor)
        for call, weight in tree.calls
    ]
    linear = [(at, weight / divisor) for at, weight in linear]
    return Sum(tree.constant / divisor, tuple(linear), tuple(calls))


def _not_negative(tree: Sum, position: int) -> Iterator[Sum]:
    """Yield the lines in one input that are under a root or a fractional power."""
    for call, _ in tree.calls:
        base, exponent = call.parts[0], call.parts[-1]
        is_fractional = call.name == "^" and not (exponent.varies or exponent.constant.is_integer())
        if (call.name == "sqrt" or is_fractional) and not base.calls:
            yield from [base] if [at for at, _ in base.linear] == [position] else []
        if call.name != "where":  # A branch needs values only where it is taken.
            for part in call.parts:
                yield from _not_negative(part, position)


def _text(tree: Sum) -> str:
    terms = [(f"x{at}", weight) for at, weight in tree.linear]
    for (name, parts), weight in tree.calls:
        each = [f"({_text(part)})" for part in parts]
        terms.append(
            (f"{name}({','.join(each)})" if name[0].isalpha() else name.join(each), weight)
        )
    written = [text if weight == 1 else f"{weight!r}*{text}" for text, weight in terms]
    return "+".join([*written, repr(tree.constant)] if tree.constant or not terms else written)
