"""ONNX files of dense layers, and what ONNX Runtime makes of them."""

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

BOX = {"a": [-1, 1], "b": [0, 2]}


def dense(widths=(2, 5, 4, 1), activation="Tanh", seed=0):
    random, nodes, weights, last = np.random.default_rng(seed), [], [], "x"
    for at, shape in enumerate(zip(widths[1:], widths, strict=False)):
        for name, values in (
            ("w", random.normal(0, 0.7, shape)),
            ("b", random.normal(0, 0.3, shape[0])),
        ):
            weights.append(numpy_helper.from_array(values.astype(np.float32), f"{name}{at}"))
        nodes.append(
            helper.make_node("Gemm", [last, f"w{at}", f"b{at}"], [last := f"u{at}"], transB=1)
        )
        if at < len(widths) - 2:
            nodes.append(helper.make_node(activation, [last], [last := f"v{at}"]))
    ends = (("x", widths[0]), (last, widths[-1]))
    x, y = (helper.make_tensor_value_info(n, TensorProto.FLOAT, [None, size]) for n, size in ends)
    graph = helper.make_graph(nodes, "dense", [x], [y], weights)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 14)], ir_version=8)


def by_onnxruntime(data, x):
    session = onnxruntime.InferenceSession(data)
    (y,) = session.run(None, {session.get_inputs()[0].name: x.astype(np.float32)})
    return y.reshape(len(x), -1).astype(float)


def points(box=BOX, count=20_000):
    low, high = np.transpose(list(box.values()))
    shares = np.random.default_rng(0).uniform(-0.05, 1.05, (count, len(low))).clip(0, 1)
    return low + shares * (high - low)
