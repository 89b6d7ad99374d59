"""The ReLU network as the state of a `torch.nn.Sequential` of Linear, ReLU, …, Linear."""

import json
from typing import Any

import orjson

from troprat_solver.export import text
from troprat_solver.export.networks.relu import relu_network
from troprat_solver.export.precision import in_dtype
from troprat_solver.export.subject import Dtype, Export, Exportable


def to_safetensors(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """Export the ReLU network as the state of a `torch.nn.Sequential`."""
    from safetensors.numpy import save

    network, deviation = in_dtype(subject, relu_network, dtype, max_deviation)
    tensors: dict[str, Any] = {}
    for at, layer in enumerate(network.layers):
        tensors |= {f"{2 * at}.weight": layer.weight.toarray("C"), f"{2 * at}.bias": layer.bias}
    facts = text.metadata(subject, deviation) | {"widths": json.dumps(network.widths)}
    return Export(_in_order(save(tensors, facts)), deviation)


def _in_order(file: bytes) -> bytes:
    """Sort its header, which the library writes in another order each time."""
    length = int.from_bytes(file[:8], "little")
    header = orjson.dumps(orjson.loads(file[8 : 8 + length]), option=orjson.OPT_SORT_KEYS)
    return file[:8] + header.ljust(length) + file[8 + length :]
