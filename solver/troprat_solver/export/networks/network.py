"""ReLU networks, and the few ways of joining them from which any model's is built."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Layer:
    """One layer of a ReLU network."""

    weight: "csr_array"  # Outputs × inputs.
    bias: Floats
    activation: Literal["relu", "linear"]


@dataclass(frozen=True)
class Network:
    """A ReLU network, whose last layer is linear. That of a model takes raw x."""

    layers: list[Layer]

    @property
    def widths(self) -> list[int]:
        return [self.layers[0].weight.shape[1], *(len(layer.bias) for layer in self.layers)]

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]:
        """The output for each row of x, or rows × outputs if there are several."""
        values = x.T
        for layer in self.layers:
            values = layer.weight @ values + layer.bias[:, None]
            if layer.activation == "relu":
                values = np.maximum(values, 0)
        return values[0] if len(values) == 1 else values.T


def affine(weight: Any, bias: ArrayLike = 0.0) -> Network:
    from scipy.sparse import csr_array

    matrix = csr_array(weight, dtype=float)
    return Network([Layer(matrix, np.full(matrix.shape[0], bias, float), "linear")])


def identity(count: int) -> Network:
    from scipy.sparse import eye_array

    return affine(eye_array(count))


def rectified(network: Network) -> Network:
    """max(0, ·) of each output."""
    *hidden, last = network.layers
    return Network([*hidden, replace(last, activation="relu"), *identity(len(last.bias)).layers])


def carried(count: int) -> Network:
    """Pass so many numbers through one hidden layer, each as σ(a) − σ(−a)."""
    return _halving([1] * count)


def chain(first: Network, *rest: Network) -> Network:
    """Each one's outputs are the next one's inputs. Linear layers that meet become one."""
    layers = list(first.layers)
    for network in rest:
        last, (head, *tail) = layers.pop(), network.layers
        bias = head.weight @ last.bias + head.bias
        layers += [Layer(head.weight @ last.weight, bias, head.activation), *tail]
    return Network(layers)


def side_by_side(networks: list[Network]) -> Network:
    """Each takes its own inputs and gives its own outputs. Shallow ones carry theirs along."""
    from scipy.sparse import block_diag

    if len(networks) == 1:
        return networks[0]
    depth, deepened = max(len(network.layers) for network in networks), []
    for network in networks:
        padding = [carried(network.widths[-1]) for _ in range(depth - len(network.layers))]
        deepened.append(chain(network, *padding).layers)
    return Network(
        [
            Layer(
                block_diag([layer.weight for layer in level], format="csr"),
                np.concatenate([layer.bias for layer in level]),
                level[0].activation,
            )
            for level in zip(*deepened, strict=True)
        ]
    )


def maxima(counts: ArrayLike) -> Network:
    """The largest of each run of inputs, where `counts` are the lengths of the runs."""
    left = np.asarray(counts)
    network = identity(int(left.sum()))
    while left.max() > 1:
        network, left = chain(network, _halving(left)), (left + 1) // 2
    return network


def _halving(counts: ArrayLike) -> Network:
    """The larger of each pair within each run, by max(a, b) = σ(a − b) + σ(b) − σ(−b).

    An input without a partner is carried by the last two units alone.
    """
    from scipy.sparse import coo_array

    runs = np.asarray(counts)
    place = np.arange(runs.sum()) - np.repeat(np.cumsum(runs) - runs, runs)
    a = np.flatnonzero(place % 2 == 0)
    paired = place[a] + 1 < np.repeat(runs, runs)[a]
    b, ends, outputs = a + paired, np.cumsum(2 + paired), np.arange(len(a))

    def matrix(*entries: tuple[Any, Any, int]) -> Any:
        rows, columns, signs = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
        return coo_array((signs, (rows.astype(np.int32), columns.astype(np.int32))))

    lead = ends[paired] - 3
    split = matrix((lead, a[paired], 1), (lead, b[paired], -1), (ends - 2, b, 1), (ends - 1, b, -1))
    join = matrix((outputs[paired], lead, 1), (outputs, ends - 2, 1), (outputs, ends - 1, -1))
    return chain(rectified(affine(split)), affine(join))
