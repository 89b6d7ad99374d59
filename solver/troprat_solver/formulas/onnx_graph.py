"""From an ONNX file of dense layers to a tape for each output.

Nothing in the file is run, and nothing outside it is read. Its weights count as exact, and its
operators as those of real numbers, whatever precision the file would compute in.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.formulas.graph import Graph
from troprat_solver.formulas.limits import softplus
from troprat_solver.kernels import tape

MOST_BYTES, MOST_WEIGHTS, MOST_NODES, MOST_OUTPUTS = 10**6, 20_000, 500, 32
_FLOATS = (1, 11)  # ONNX's numbers for float and double.

Tensor = NDArray[Any]  # Of numbers, or of steps if its dtype is object.


class Layers(NamedTuple):
    sources: list[tape.Source]  # One for each output.
    widths: list[int]  # Of the inputs, and then of each dense layer.


def is_onnx(data: bytes) -> bool:
    """Tell whether these bytes are an ONNX file.

    A model starts with the field that holds its format's version, and no table does.
    """
    return data.startswith(b"\x08")


def layers(data: bytes, inputs: int) -> Layers:
    import onnx
    from google.protobuf.message import DecodeError  # type: ignore[import-untyped]

    if len(data) > MOST_BYTES:
        raise TooLarge(f"The network's file has {len(data):,} bytes; the limit is {MOST_BYTES:,}")
    try:
        file = onnx.load_model_from_string(data).graph
    except DecodeError:
        raise InvalidInput("The file is not a whole ONNX model") from None
    if len(file.node) > MOST_NODES:
        raise TooLarge(f"The network has {len(file.node):,} operators; the limit is {MOST_NODES}")
    for node in file.node:
        if node.op_type not in OPERATORS or node.domain not in ("", "ai.onnx", "ai.onnx.ml"):
            raise InvalidInput(
                f"The network has the operator {node.op_type[:60]!r}. It may have only"
                f" {', '.join(OPERATORS)}"
            )
    try:
        return _Reader(inputs).read(file)
    except InvalidInput:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InvalidInput(
            f"The network's tensors do not fit together: {str(error)[:200]}"
        ) from None


class _Reader:
    """It follows one row through the network."""

    def __init__(self, inputs: int) -> None:
        self.graph, self.widths, self._work = Graph(), [inputs], 0

    def read(self, file: Any) -> Layers:
        from onnx.helper import get_attribute_value

        tensors = {one.name: _numbers(one) for one in file.initializer}
        given = [one for one in file.input if one.name not in tensors]
        if len(given) != 1 or len(file.output) != 1:
            raise InvalidInput("The network must have one input tensor and one output tensor")
        sizes = [size.dim_value for size in given[0].type.tensor_type.shape.dim]
        if sizes[-1:] not in ([], [0], self.widths):
            raise InvalidInput(
                f"The network has {sizes[-1]} inputs, so `domain` must have as many ranges, in"
                f" their order. It has {self.widths[0]}"
            )
        row = np.array([self.graph.input(at) for at in range(self.widths[0])], object)
        tensors[given[0].name] = row.reshape([1] * (len(sizes) - 1 if sizes else 1) + [-1])
        for node in file.node:
            fields = {field.name: get_attribute_value(field) for field in node.attribute}
            operands = [tensors[name] for name in node.input if name]
            tensors[node.output[0]] = np.asarray(OPERATORS[node.op_type](self, fields, *operands))

        outputs = self.steps(tensors[file.output[0].name]).ravel()
        if not 0 < len(outputs) <= MOST_OUTPUTS:
            raise InvalidInput(f"The network must have 1 to {MOST_OUTPUTS} outputs")
        return Layers([self.graph.source(last) for last in outputs], self.widths)

    def steps(self, tensor: Tensor) -> Tensor:
        if tensor.dtype == object:
            return tensor
        if not np.isfinite(tensor).all():
            raise InvalidInput("The network has a weight that is not finite")
        self._spend(tensor.size / 4)
        return np.array([self.graph.constant(v) for v in tensor.flat], object).reshape(tensor.shape)

    def each(self, build: Callable[..., int], *operands: Tensor) -> Tensor:
        """Build a step for each entry. `build` takes the graph, and an entry of each operand."""
        self._spend(np.broadcast(*operands).size)
        apply = np.frompyfunc(partial(build, self.graph), len(operands), 1)
        return np.asarray(apply(*map(self.steps, operands)), object)

    def product(self, a: Tensor, b: Tensor) -> Tensor:
        rows, matrix = self.steps(a).reshape(-1, a.shape[-1]), self.steps(b).reshape(len(b), -1)
        if b.ndim > 2 or rows.shape[1] != len(matrix):
            raise ValueError(f"a product of the shapes {a.shape} and {b.shape}")
        terms = self.each(Graph.times, rows[:, None], matrix.T)
        sums = [reduce(self.graph.plus, own) for own in terms.reshape(-1, len(matrix))]
        self.widths.append(len(sums))
        return np.array(sums, object).reshape(a.shape[:-1] + b.shape[1:])

    def _spend(self, count: float) -> None:
        self._work += int(count)
        if self._work > 1.5 * MOST_WEIGHTS:
            raise TooLarge(f"The network is too large. The limit is about {MOST_WEIGHTS:,} weights")


def _numbers(tensor: Any) -> Tensor:
    from onnx import numpy_helper

    if tensor.data_location or tensor.external_data:
        raise InvalidInput(
            "The network keeps its weights in another file. Save it as one: in PyTorch, export it"
            " with external_data=False"
        )
    return numpy_helper.to_array(tensor).astype(float)


def _entrywise(build: Callable[..., int]) -> Callable[..., Tensor]:
    return lambda reader, _, *operands: reader.each(build, *operands)


def _gemm(
    reader: _Reader, fields: Mapping[str, Any], a: Tensor, b: Tensor, *bias: Tensor
) -> Tensor:
    a, b = a.T if fields.get("transA") else a, b.T if fields.get("transB") else b
    found = reader.each(Graph.times, reader.product(a, b), np.array(fields.get("alpha", 1.0)))
    for one in bias:
        scaled = reader.each(Graph.times, one, np.array(fields.get("beta", 1.0)))
        found = reader.each(Graph.plus, found, scaled)
    return found


def _scaler(reader: _Reader, fields: Mapping[str, Any], a: Tensor) -> Tensor:
    centred = reader.each(Graph.minus, a, np.array(fields.get("offset", 0.0)))
    return reader.each(Graph.times, centred, np.array(fields.get("scale", 1.0)))


def _sigmoid(graph: Graph, u: int) -> int:
    return graph.power(graph.plus(graph.one, graph.apply(tape.EXP, graph.negative(u))), -1)


def _leaky_relu(reader: _Reader, fields: Mapping[str, Any], a: Tensor) -> Tensor:
    def build(graph: Graph, u: int, slope: int) -> int:
        rest = graph.times(graph.minus(graph.one, slope), graph.greater(u, graph.zero))
        return graph.plus(graph.times(slope, u), rest)

    return reader.each(build, a, np.array(fields.get("alpha", np.float32(0.01))))


def _cast(_: _Reader, fields: Mapping[str, Any], a: Tensor) -> Tensor:
    if fields["to"] not in _FLOATS:
        raise InvalidInput("The network has a Cast to a type other than float or double")
    return a


def _constant(_: _Reader, fields: Mapping[str, Any]) -> Tensor:
    (value,) = fields.values()
    return _numbers(value) if "value" in fields else np.array(value, float)


def _reshape(_: _Reader, fields: Mapping[str, Any], a: Tensor, shape: Tensor) -> Tensor:
    return a.reshape([int(size) or a.shape[at] for at, size in enumerate(shape)])


def _axes(fields: Mapping[str, Any], given: tuple[Tensor, ...]) -> Any:
    """They are an operand or, in older files, an attribute."""
    return tuple(map(int, given[0] if given else fields.get("axes", ()))) or None


# Each takes the reader, the operator's attributes and its operands.
OPERATORS: dict[str, Callable[..., Tensor]] = {
    "Gemm": _gemm,
    "MatMul": lambda reader, _, a, b: reader.product(a, b),
    "Add": _entrywise(Graph.plus),
    "Sub": _entrywise(Graph.minus),
    "Mul": _entrywise(Graph.times),
    "Div": _entrywise(Graph.over),
    "Relu": _entrywise(lambda graph, u: graph.greater(u, graph.zero)),
    "LeakyRelu": _leaky_relu,
    "Tanh": _entrywise(lambda graph, u: graph.apply(tape.TANH, u)),
    "Sigmoid": _entrywise(_sigmoid),
    "Softplus": _entrywise(softplus),
    "Scaler": _scaler,
    "Cast": _cast,
    "Constant": _constant,
    "Identity": lambda _, fields, a: a,
    "Reshape": _reshape,
    "Flatten": lambda _, fields, a: a.reshape(int(np.prod(a.shape[: fields.get("axis", 1)])), -1),
    "Squeeze": lambda _, fields, a, *axes: a.squeeze(_axes(fields, axes)),
    "Unsqueeze": lambda _, fields, a, *axes: np.expand_dims(a, _axes(fields, axes)),
    "Transpose": lambda _, fields, a: a.transpose(fields.get("perm")),
}
