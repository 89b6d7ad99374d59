"""Tensors on the wire: as JSON lists, or as little-endian bytes that follow the JSON."""

import math
import re
from typing import Any, get_args

import numpy as np
import orjson
from fastapi import Response
from numpy.typing import NDArray

from troprat.api.schemas.inference import Datatype, InferenceRequest, Input, RequestedOutput
from troprat.api.wire import array_reply, parse
from troprat.errors import Invalid, quoted
from troprat.ingest import levels, names, nested
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat.services.model_cache import Served
from troprat.services.prediction import AN_INPUT, Prediction

JSON_LENGTH = "Inference-Header-Content-Length"
MEDIA_TYPE = "application/octet-stream"
_LABELS = "BYTES", "BOOL"  # The types that hold a category's levels.
_KINDS = {
    name: np.dtype(name.replace("FP", "float").lower()).newbyteorder("<")
    for name in get_args(Datatype)
    if name not in _LABELS
}
_ONLY_Y = [RequestedOutput(name="y")]


def read(
    context: Context, served: Served, body: bytes, json_length: bytes | None
) -> tuple[InferenceRequest, NDArray[np.float64]]:
    """Read a request's tensors.

    A sole one is x, whatever its name, and several are a column each.
    """
    end = len(body)
    if json_length is not None:
        if not re.fullmatch(b"[0-9]{1,15}", json_length) or int(json_length) > end:
            raise Invalid(f"{JSON_LENGTH} must be the length of the JSON that starts the body")
        end = int(json_length)
    request = parse(context, InferenceRequest, body[:end])
    each, rest, last = [], memoryview(body)[end:], request.inputs[-1]
    for tensor in request.inputs:
        width = math.prod(tensor.shape[1:]) * len(request.inputs)
        context.bounds.check("x", tensor.shape[0], width)
        claim(AN_INPUT * tensor.shape[0] * width)
        declared = tensor.parameters.binary_data_size if tensor.parameters else None
        size = len(rest) if tensor is last else declared or 0
        if tensor.datatype in _LABELS:
            values = _level_numbers(tensor, rest[:size], served, len(request.inputs) == 1)
        else:
            values = _values(tensor, declared, rest[:size])
        each.append(values.reshape(tensor.shape))
        rest = rest[size:]
    if len(each) == 1:
        return request, each[0]
    given = [tensor.name for tensor in request.inputs]
    chosen = names.match(served.features, given, "`inputs`")
    for at in chosen:
        if not len(each[at]) == each[at].size == len(each[chosen[0]]):
            raise Invalid(
                f"{quoted(given[at])} has the shape {request.inputs[at].shape}. Of several inputs,"
                " each is one column, and all have the same length."
            )
    return request, np.column_stack([each[at] for at in chosen])


def _values(tensor: Input, declared: int | None, binary: memoryview) -> NDArray[np.float64]:
    kind, count = _KINDS[tensor.datatype], math.prod(tensor.shape)
    if tensor.data is None:
        if not declared == len(binary) == count * kind.itemsize:
            raise Invalid(
                f"{quoted(tensor.name)} needs `data`, or {count * kind.itemsize:,} bytes after the"
                f" JSON with that `binary_data_size` and an {JSON_LENGTH} header."
                f" {len(binary):,} bytes follow."
            )
        with np.errstate(invalid="ignore"):
            return np.frombuffer(binary, kind).astype(np.float64)
    if len(binary) or declared is not None:
        raise Invalid(f"{quoted(tensor.name)} has both `data` and binary data; send one")
    values = nested.array(tensor.data, "data")
    if values.size != count or (values.ndim == 2 and list(values.shape) != tensor.shape):
        raise Invalid(
            f"{quoted(tensor.name)} has the shape {tensor.shape}, but its data has"
            f" {list(values.shape)}"
        )
    if kind.kind == "f" and kind.itemsize < 8:  # The numbers that the bytes would have held.
        with np.errstate(over="ignore"):
            return values.astype(kind).astype(np.float64)
    return values


def _level_numbers(
    tensor: Input, binary: memoryview, served: Served, is_sole: bool
) -> NDArray[np.float64]:
    """Read a category's levels, as the numbers that the model takes for them."""
    own = [name for name in served.levels if names.folded(name) == names.folded(tensor.name)]
    own = served.features if is_sole and len(served.features) == 1 else own
    if len(own) != 1 or own[0] not in served.levels:
        raise Invalid(
            f"{quoted(tensor.name)} has the type {tensor.datatype}, which is for a category. Send"
            " an input for each feature, under its name."
        )
    count = math.prod(tensor.shape)
    if tensor.data is not None:
        data = [one for batch in nested.batches(tensor.data) for one in batch]
        cells = [cell for row in data for cell in (row if type(row) is list else [row])]
    elif tensor.datatype == "BOOL":
        cells = list(map(bool, binary))
    else:
        cells = []
        while len(binary) and len(cells) <= count:  # Each has its length in four bytes first.
            end = 4 + int.from_bytes(binary[:4], "little")
            cells.append(bytes(binary[4:end]).decode(errors="replace"))
            binary = binary[end:]
    if len(cells) != count:
        raise Invalid(f"{quoted(tensor.name)} has the shape {tensor.shape}, but other data")
    levels.in_cells(cells, own, {own[0]: served.levels[own[0]]}, 0)
    return nested.array(cells, "data")


def reply(request: InferenceRequest, head: dict[str, Any], found: Prediction) -> Response:
    outputs, blocks = [], []
    for asked in request.outputs or _ONLY_Y:
        values = getattr(found, "outside" if asked.name == "extrapolated" else asked.name)
        datatype = "BOOL" if values.dtype == bool else "FP64"
        output = {"name": asked.name, "datatype": datatype, "shape": values.shape}
        binary = asked.parameters and asked.parameters.binary_data
        if request.options.binary_data_output if binary is None else binary:
            blocks.append(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes())
            outputs.append(output | {"parameters": {"binary_data_size": len(blocks[-1])}})
        else:
            outputs.append(output | {"data": values.ravel()})
    content = head | ({} if request.id is None else {"id": request.id}) | {"outputs": outputs}
    if not blocks:
        return array_reply(content)
    text = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(b"".join([text, *blocks]), 200, {JSON_LENGTH: str(len(text))}, MEDIA_TYPE)
