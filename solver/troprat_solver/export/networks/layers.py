"""The ReLU network as JSON, with all its zeros or with none."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import orjson

from troprat_solver.export.networks.relu import relu_network
from troprat_solver.export.subject import Export, Exportable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BATCH = 2**17  # Numbers at a time, since the encoder holds the interpreter's lock.


def to_dense(subject: Exportable) -> Export:
    """Export the ReLU network as JSON. Each `weight` is a list of rows."""
    return _network(subject, _dense)


def to_sparse(subject: Exportable) -> Export:
    """Export the ReLU network as JSON without its zeros.

    Each `weight` is {shape, indptr, indices, data}, in compressed sparse rows.
    """
    return _network(subject, _sparse)


def _network(subject: Exportable, write: Callable[["csr_array"], object]) -> Export:
    network = relu_network(subject.model)
    layers = [
        {"weight": write(layer.weight), "bias": layer.bias, "activation": layer.activation}
        for layer in network.layers
    ]
    known = {"guarantee": subject.guarantee, "relative": subject.relative, "side": subject.side}
    known = known if subject.guarantee else {}
    shares = {"tolerance": subject.tolerance} if subject.tolerance else {}
    return Export(_json({"widths": network.widths, "layers": layers, **known, **shares}))


def _dense(weight: "csr_array") -> object:
    rows, columns = weight.shape
    step = 1 + _BATCH // columns
    return _joined(weight[start : start + step].toarray("C") for start in range(0, rows, step))


def _sparse(weight: "csr_array") -> object:
    weight.eliminate_zeros()
    weight.sort_indices()
    parts = {"indptr": weight.indptr, "indices": weight.indices, "data": weight.data}
    return {"shape": weight.shape} | {
        name: _joined(values[start : start + _BATCH] for start in range(0, len(values), _BATCH))
        for name, values in parts.items()
    }


def _joined(batches: Iterator[Any]) -> orjson.Fragment:
    return orjson.Fragment(b"[%b]" % b",".join(_json(batch)[1:-1] for batch in batches))


def _json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
