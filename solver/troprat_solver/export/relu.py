"""The model as a ReLU network, by the paper's construction.

max(a, b) = σ(a − b) + σ(b) − σ(−b), so a hidden layer with three units for each pair halves the
terms of both polynomials. A term without a partner is carried by the last two units alone.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.export.affine import polynomials
from troprat_solver.export.subject import Dtype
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

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        """The output for each row of x."""
        values = x.T
        for layer in self.layers:
            values = layer.weight @ values + layer.bias[:, None]
            if layer.activation == "relu":
                values = np.maximum(values, 0)
        return values[0]  # type: ignore[no-any-return]


def relu_widths(model: Model) -> list[int]:
    """The widths of `relu_network(model)`, from input to output, without building it."""
    widths = [len(model.c)]
    counts = [int(np.isfinite(coefficients).sum()) for coefficients in (model.p, model.q)]
    while max(counts) > 1:
        widths.append(sum(3 * (count // 2) + 2 * (count % 2) for count in counts))
        counts = [(count + 1) // 2 for count in counts]
    return [*widths, 1]


def relu_network(model: Model, dtype: Dtype = "float64") -> Network:
    from scipy import sparse

    p, q = polynomials(model, np.zeros(len(model.c)))
    counts = [len(p.offsets), len(q.offsets)]
    slopes, bias = (np.concatenate(parts) for parts in zip(p, q, strict=True))

    # `terms` gives the terms still in play from the last layer's output, up to `bias`.
    terms, layers = sparse.csr_array(slopes), []
    while max(counts) > 1:
        (split_p, join_p), (split_q, join_q) = map(_halve, counts)
        split = sparse.block_diag([split_p, split_q], format="csr")
        layers.append(Layer((split @ terms).astype(dtype), (split @ bias).astype(dtype), "relu"))
        terms = sparse.block_diag([join_p, join_q], format="csr")
        bias = np.zeros(terms.shape[0])
        counts = [(count + 1) // 2 for count in counts]
    difference = sparse.csr_array([[1.0, -1.0]])
    last = Layer((difference @ terms).astype(dtype), (difference @ bias).astype(dtype), "linear")
    return Network([*layers, last])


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
