"""The ReLU network as ONNX, and the file of input bounds that OMLT looks for beside it."""

import json

import numpy as np

from troprat_solver.export import text
from troprat_solver.export.networks.relu import relu_network
from troprat_solver.export.precision import in_dtype
from troprat_solver.export.subject import Dtype, Export, Exportable

OPSET, IR_VERSION = 14, 7  # Old, so that old runtimes load it.


def to_onnx(
    subject: Exportable, dtype: Dtype = "float64", max_deviation: float | None = None
) -> Export:
    """Export the ReLU network as ONNX.

    It goes from `x`, of shape [N, features], to `y`, of shape [N, targets].
    """
    from onnx import helper, numpy_helper

    network, deviation = in_dtype(subject, relu_network, dtype, max_deviation)
    # OMLT reads only a plain chain of MatMul, Add and Relu, each with a name of its own.
    steps, constants = [], []
    for at, layer in enumerate(network.layers):
        constants += [
            numpy_helper.from_array(layer.weight.T.toarray("C"), f"weight{at}"),
            numpy_helper.from_array(layer.bias, f"bias{at}"),
        ]
        steps += [("MatMul", at, [f"weight{at}"]), ("Add", at, [f"bias{at}"])]
        if layer.activation == "relu":
            steps.append(("Relu", at, []))
    values = ["x", *(f"{kind.lower()}{at}_out" for kind, at, _ in steps[:-1]), "y"]
    nodes = [
        helper.make_node(kind, [values[step], *more], [values[step + 1]], f"{kind.lower()}{at}")
        for step, (kind, at, more) in enumerate(steps)
    ]

    element = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    x = helper.make_tensor_value_info("x", element, ["N", subject.width])
    y = helper.make_tensor_value_info("y", element, ["N", subject.model.targets])
    file = helper.make_model(
        helper.make_graph(nodes, subject.name, [x], [y], constants),
        producer_name="troprat",
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
        doc_string="\n".join(text.description(subject, "x[:, {}]", "y[:, {}]", deviation)),
    )
    helper.set_model_props(file, text.metadata(subject, deviation))
    return Export(file.SerializeToString(), deviation)


def to_bounds(subject: Exportable) -> Export:
    """Export the domain as OMLT reads it, to be saved beside FILE.onnx as FILE.onnx.bounds.json."""
    low, high = subject.box("for its bounds")
    bounds = [
        {"key": at, "lower_bound": float(low[at]), "upper_bound": float(high[at])}
        for at in range(subject.width)
    ]
    return Export(json.dumps(bounds).encode())
