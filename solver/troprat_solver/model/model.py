"""A model is a network of nodes.

v = x
for each node:  append node(v) to v
y = weights · v + offsets
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Exponents, Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model.node import Node, NodeFunction
from troprat_solver.model.points import Points
from troprat_solver.model.rational import Rational
from troprat_solver.model.single import Single

Form = Literal["single", "factored"]
Levels = Mapping[int, Floats]  # The rising levels of each category, by the input's position.
_BATCH = 2**20  # Entries of v that are held at a time.


class Layer(NamedTuple):
    """A run of nodes that have the same z, each with the place of its outputs in v."""

    nodes: list[tuple[Node, slice]]
    magnitude: Floats  # The sum of theirs.


class Model:
    """A continuous piecewise-linear function. It never changes.

    `Model(W, p, q, c, center)` makes the paper's model, which is one rational node. Only that form
    has those five arrays. `Model.network` makes any other.
    """

    single: Single | None = None
    features: int
    weights: Floats  # Targets × entries of v.
    offsets: Floats
    levels: Levels
    # The options of the `auto` fit that made it, which `init` fits with again. No file has them.
    made_with: Mapping[str, Any] | None = None
    # The version 2 document that it was read from. It is written back, since its checksum holds.
    source: dict[str, Any] | None = None

    def __init__(
        self, W: ArrayLike, p: ArrayLike, q: ArrayLike, c: ArrayLike = 1.0, center: ArrayLike = 0.0
    ) -> None:
        self.single = Single.checked(W, p, q, c, center)
        self.features, self.levels = len(self.single.c), {}
        self.weights, self.offsets = np.eye(1, self.features + 1, self.features), np.zeros(1)

    @classmethod
    def of(cls, rational: Rational, c: ArrayLike = 1.0, center: ArrayLike = 0.0) -> Self:
        """Make a single model with a row of W for each term."""
        offsets, in_p = rational.terms[:, -1], np.arange(len(rational)) < rational.split
        p, q = np.where(in_p, offsets, -np.inf), np.where(in_p, -np.inf, offsets)
        return cls(rational.terms[:, :-1], p, q, c, center)

    @classmethod
    def network(
        cls,
        features: int,
        nodes: Sequence[Node],
        weights: ArrayLike,
        offsets: ArrayLike = 0.0,
        levels: Levels | None = None,
    ) -> Self:
        """Make a model of any nodes. `weights` has a row for each target, as long as v."""
        model, width = cls.__new__(cls), features
        for at, node in enumerate(nodes):
            if len(node.reads) != node.function.shape[1]:
                raise InvalidInput(f"nodes[{at}].reads must have {node.function.shape[1]} entries")
            if not 0 <= node.reads.min() <= node.reads.max() < width:
                raise InvalidInput(
                    f"nodes[{at}].reads must be positions of inputs or of earlier outputs, from 0"
                    f" to {width - 1}"
                )
            width += node.width
        model.features, model.nodes, model.levels = features, tuple(nodes), levels or {}
        model.weights = arrays.frozen(arrays.rows(weights, "weights", width))
        offsets = arrays.finite(offsets, "offsets")
        if not len(model.weights) or offsets.shape not in ((), (len(model.weights),)):
            raise InvalidInput("weights must have a row for each target, and offsets a number")
        model.offsets = arrays.frozen(np.full(len(model.weights), offsets))
        return model

    @classmethod
    def sum(
        cls, functions: Sequence[NodeFunction], c: ArrayLike = 1.0, center: ArrayLike = 0.0
    ) -> Self:
        """Make the sum of some functions of z = c ⊙ (x − center), which have the same outputs."""
        targets, features = functions[0].shape
        weights = np.hstack([np.zeros((targets, features)), *[np.eye(targets)] * len(functions)])
        return cls.network(features, [Node.of(f, None, center, c) for f in functions], weights)

    @cached_property
    def nodes(self) -> Sequence[Node]:
        return (self._paper.node,)

    @property
    def form(self) -> Form:
        return "single" if self.single else "factored"

    @property
    def targets(self) -> int:
        return len(self.weights)

    @cached_property
    def terms(self) -> int:
        """Its size: the terms of its rational nodes, and the grid points of its tables."""
        return sum(len(node.function) for node in self.nodes)

    @property
    def W(self) -> Exponents:
        return self._paper.W

    @property
    def p(self) -> Floats:
        return self._paper.p

    @property
    def q(self) -> Floats:
        return self._paper.q

    @property
    def c(self) -> Floats:
        return self._paper.c

    @property
    def center(self) -> Floats:
        return self._paper.center

    def predict(self, x: ArrayLike) -> Floats:
        """Return f at each row of x, or rows × targets if there are several.

        A flat list will do for a model of one feature. A category must be at one of its levels.
        """
        y = self.interpolate(x)
        for at, levels in self.levels.items():
            _check_levels(arrays.matrix(x, "x", self.features)[:, at], levels, at)
        return y

    def interpolate(self, x: ArrayLike) -> Floats:
        """Predict, but pass straight between a category's levels, as the exports do."""
        if self.single:
            p, q = self.parts(x)
            return p - q
        rows = arrays.rows(x, "x", self.features)
        y = np.zeros((self.targets, len(rows)))
        with np.errstate(over="ignore", invalid="ignore"):
            for batch in self._batches(len(rows)):
                v = self.values(rows[batch], batch.start)
                for column, weights in self._summands:
                    y[:, batch] += weights * v[:, column]
            y += self.offsets[:, None]
        _check_finite(y.T, "x[{}] is so large that the model overflows there")
        return y[0] if self.targets == 1 else np.ascontiguousarray(y.T)

    def parts(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Return the two convex polynomials of a single model, whose difference is f."""
        rows = arrays.matrix(x, "x", self.features)
        p, q, safe = self._paper.parts(rows)
        if not safe:
            self.values(arrays.rows(rows, "x"))  # It raises if a row is not finite or overflows.
        return p, q

    def values(self, x: Floats, first_row: int = 0) -> Floats:
        """Return v for each row of x. Messages number the rows from `first_row`."""
        v = np.empty((len(x), self.weights.shape[1]), order="F")
        v[:, : self.features] = x
        for nodes, magnitude in self.layers:
            first = nodes[0][0]
            read = np.ascontiguousarray(v[:, first.reads])
            z, unsafe = kernels.evaluate.scaled(
                read, first.center, first.scale, magnitude, arrays.LARGEST
            )
            if unsafe >= 0:
                row = first_row + unsafe
                raise InvalidInput(f"x[{row}] is so large that the model overflows there")
            points = Points(z)
            for node, columns in nodes:
                node.function.add_to(points, outputs := np.zeros((len(z), node.width)))
                v[:, columns] = outputs
        return v

    def gradient(self, x: ArrayLike) -> Floats:
        """Return ∂f/∂x as rows × features, or rows × targets × features.

        On a kink it is that of one side. Along a category it is 0, as nothing lies between levels.
        """
        rows = arrays.rows(x, "x", self.features)
        found = np.empty((len(rows), self.targets, self.features))
        with np.errstate(over="ignore", invalid="ignore"):
            for batch in self._batches(len(rows), self.targets):
                v = self.values(rows[batch], batch.start)
                slopes = np.tile(self.weights, (len(v), 1, 1))
                for node, columns in reversed(self.placed):
                    own = slopes[..., columns] @ node.function.gradient(node.z(v)) * node.scale
                    for place, column in enumerate(node.reads.tolist()):
                        slopes[..., column] += own[..., place]
                found[batch] = slopes[..., : self.features]
        found[..., list(self.levels)] = 0
        _check_finite(found, "The model is so steep at x[{}] that its gradient overflows")
        return found[:, 0] if self.targets == 1 else found

    @cached_property
    def placed(self) -> list[tuple[Node, slice]]:
        """Each node, with the place of its outputs in v."""
        ends = np.cumsum([self.features, *(node.width for node in self.nodes)]).tolist()
        return list(zip(self.nodes, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def layers(self) -> list[Layer]:
        """Its nodes in runs that have the same z, which then needs to be worked out only once."""
        runs: list[list[tuple[Node, slice]]] = []
        for node, columns in self.placed:
            if not (runs and node.reads_as(runs[-1][0][0])):
                runs.append([])
            runs[-1].append((node, columns))
        with np.errstate(over="ignore", invalid="ignore"):
            sums = [np.sum([node.function.magnitude for node, _ in run], axis=0) for run in runs]
        return list(map(Layer, runs, sums))

    def output(self, target: int) -> "Model":
        """Return the model of one of its targets."""
        if self.targets == 1:
            return self
        return self.rebuilt(self.nodes, self.weights[[target]], self.offsets[[target]]).pruned()

    def pruned(self) -> "Model":
        """Return it without the nodes and the outputs that no target depends on."""
        needed = self.weights.any(axis=0) | (np.arange(self.weights.shape[1]) < self.features)
        for node, columns in reversed(self.placed):
            needed[node.reads] |= needed[columns].any()
        numbers, nodes = np.cumsum(needed) - 1, []
        for node, columns in self.placed:
            if kept := np.flatnonzero(needed[columns]).tolist():
                function = node.function.outputs(kept)
                nodes.append(replace(node, function=function, reads=numbers[node.reads]))
        return self.rebuilt(nodes, self.weights[:, needed])

    def rebuilt(
        self, nodes: Sequence[Node], weights: Floats | None = None, offsets: Floats | None = None
    ) -> "Model":
        """Return a network of the same inputs, with other nodes, weights or offsets."""
        weights = self.weights if weights is None else weights
        offsets = self.offsets if offsets is None else offsets
        return Model.network(self.features, nodes, weights, offsets, self.levels)

    def with_levels(self, levels: Levels) -> Self:
        """Return the same function, of which these inputs are categories."""
        model = copy(self)
        model.levels = levels
        return model

    def moved(self, factor: float, shift: float) -> "Model":
        """Return factor · f + shift, for a positive factor."""
        if not self.single:
            return self.rebuilt(self.nodes, self.weights * factor, self.offsets * factor + shift)
        W = self.W if factor == 1 else self.W * factor
        moved = Model(W, self.p * factor + shift, self.q * factor, self.c, self.center)
        return moved.with_levels(self.levels)

    def measured_from(self, origin: Floats) -> "Model":
        """Return the same function, but of x − origin."""
        shifts = np.append(origin, np.zeros(self.weights.shape[1] - self.features))
        with np.errstate(over="ignore", invalid="ignore"):
            centers = [node.center - shifts[node.reads] for node in self.nodes]
        arrays.finite(np.concatenate([np.zeros(0), *centers]), "x − origin")
        if self.single:
            model = Model(self.W, self.p, self.q, self.c, centers[0])
        else:
            nodes = [replace(n, center=one) for n, one in zip(self.nodes, centers, strict=True)]
            model = self.rebuilt(nodes, self.weights, self.offsets + self.weights @ shifts)
        return model.with_levels({at: own - origin[at] for at, own in self.levels.items()})

    def __repr__(self) -> str:
        nodes = ", ".join(f"{node.function.kind} of {len(node.function):,}" for node in self.nodes)
        return f"<Model: {nodes or 'linear'}>"

    @property
    def _paper(self) -> Single:
        if self.single is None:
            raise AttributeError("Only a single model has W, p, q, c and center. This has `nodes`")
        return self.single

    @cached_property
    def _summands(self) -> list[tuple[int, Floats]]:
        """The entries of v that y takes. They are added in turn, so that no row affects another."""
        columns = np.flatnonzero(self.weights.any(axis=0)).tolist()
        return [(column, self.weights[:, [column]]) for column in columns]

    def _batches(self, rows: int, copies: int = 1) -> Iterator[slice]:
        step = max(_BATCH // (copies * self.weights.shape[1]), 16)
        return (slice(start, start + step) for start in range(0, rows, step))


PiecewiseLinear = Model


def _check_finite(values: Floats, message: str) -> None:
    if not np.isfinite(values).all():
        raise InvalidInput(message.format(np.argwhere(~np.isfinite(values))[0, 0]))


def _check_levels(column: Floats, levels: Floats, feature: int) -> None:
    unknown = levels.take(levels.searchsorted(column), mode="clip") != column
    if unknown.any():
        raise InvalidInput(
            f"x[{unknown.argmax()}] has feature {feature} = {column[unknown.argmax()]:.15g}, a"
            f" level that the model lacks. It has {', '.join(map('{:.15g}'.format, levels))}."
        )
