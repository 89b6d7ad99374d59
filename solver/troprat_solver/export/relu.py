"""The model as a ReLU network, by the paper's construction.

max(a, b) = σ(a − b) + σ(b) − σ(−b), so a hidden layer with three units for each pair halves the
terms of both polynomials. A term without a partner is carried by the last two units alone.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Layer:
    weight: "csr_array"  # Outputs × inputs.
    bias: Floats
    activation: Literal["relu", "linear"]


@dataclass(frozen=True)
class Network:
    """Takes raw x: the model's scale and centre are folded into the first layer."""

    layers: list[Layer]

    @property
    def widths(self) -> list[int]:
        return [self.layers[0].weight.shape[1], *(len(layer.bias) for layer in self.layers)]


def relu_widths(model: Model) -> list[int]:
    """The widths of `relu_network(model)`, from input to output, without building it."""
    widths = [len(model.c)]
    counts = [int(np.isfinite(coefficients).sum()) for coefficients in (model.p, model.q)]
    while max(counts) > 1:
        widths.append(sum(3 * (count // 2) + 2 * (count % 2) for count in counts))
        counts = [(count + 1) // 2 for count in counts]
    return [*widths, 1]


def relu_network(model: Model) -> Network:
    from scipy import sparse

    has_p, has_q = np.isfinite(model.p), np.isfinite(model.q)
    counts = [int(has_p.sum()), int(has_q.sum())]
    with np.errstate(over="ignore", invalid="ignore"):
        slopes = np.concatenate([model.W[has_p], model.W[has_q]]) * model.c
        bias = np.concatenate([model.p[has_p], model.q[has_q]]) - slopes @ model.center
        if not np.isfinite(2 * slopes).all() or not np.isfinite(2 * bias).all():
            raise InvalidInput("This model's slopes overflow once its scale is folded in")

    # `terms` gives the terms still in play from the last layer's output, up to `bias`.
    terms, layers = sparse.csr_array(slopes), []
    while max(counts) > 1:
        (split_p, join_p), (split_q, join_q) = map(_halve, counts)
        split = sparse.block_diag([split_p, split_q], format="csr")
        layers.append(Layer(split @ terms, split @ bias, "relu"))
        terms = sparse.block_diag([join_p, join_q], format="csr")
        bias = np.zeros(terms.shape[0])
        counts = [(count + 1) // 2 for count in counts]
    difference = sparse.csr_array([[1.0, -1.0]])
    return Network([*layers, Layer(difference @ terms, difference @ bias, "linear")])


def _halve(count: int) -> tuple["csr_array", "csr_array"]:
    """Matrices such that join · σ(split · terms) is the maximum of each pair of `count` terms."""
    from scipy import sparse

    pairs, single = sparse.eye_array(count // 2), sparse.eye_array(count % 2)
    blocks = [([[1, -1], [0, 1], [0, -1]], [[1], [-1]]), ([[1, 1, -1]], [[1, -1]])]
    split, join = (
        sparse.block_diag(
            [sparse.kron(pairs, pair, format="csr"), sparse.kron(single, lone, format="csr")],
            format="csr",
        )
        for pair, lone in blocks
    )
    return split, join
