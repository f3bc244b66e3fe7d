"""Reads the weights of an ONNX graph, in the order of use.

The `onnx` package is 26 MB, and this needs six of its messages. Field numbers are from onnx.proto.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from livederev.dsp.kernel import Singles

_MODEL_GRAPH = 7
_GRAPH_NODE, _GRAPH_INITIALIZER = 1, 5
_NODE_INPUT, _NODE_OUTPUT, _NODE_OPERATOR, _NODE_ATTRIBUTE = 1, 2, 4, 5
_ATTRIBUTE_TENSOR = 5
_TENSOR_DIMS, _TENSOR_TYPE, _TENSOR_FLOATS, _TENSOR_NAME, _TENSOR_RAW = 1, 2, 4, 8, 9
_FLOAT32 = 1

_VARINT, _DELIMITED = 0, 2  # protobuf's wire types
_FIXED_BYTES = {1: 8, 5: 4}  # the other two
_MAX_FIELDS = 20_000  # of one message. DeepFilterNet3's largest has a few hundred.
_LAYERS = (b"Conv", b"ConvTranspose", b"Einsum", b"GRU")

_Message = dict[int, list[bytes]]


def layer_weights(model: bytes) -> list[Singles]:
    """The constant float32 inputs of each convolution, grouped linear layer and GRU.

    Raises ValueError if `model` is not ONNX.
    """
    graph = _parse(_first(_parse(model), _MODEL_GRAPH))
    if not graph[_GRAPH_NODE]:
        raise ValueError("no graph")
    constants = {_first(t, _TENSOR_NAME): t for t in map(_parse, graph[_GRAPH_INITIALIZER])}
    used = []
    for node in map(_parse, graph[_GRAPH_NODE]):
        operator = _first(node, _NODE_OPERATOR)
        if operator == b"Constant":
            attribute = _parse(_first(node, _NODE_ATTRIBUTE))
            constants[_first(node, _NODE_OUTPUT)] = _parse(_first(attribute, _ATTRIBUTE_TENSOR))
        elif operator in _LAYERS:
            used += [constants[name] for name in node[_NODE_INPUT] if name in constants]
    return [_array(tensor) for tensor in used if _integers(tensor, _TENSOR_TYPE) == [_FLOAT32]]


def _array(tensor: _Message) -> Singles:
    data = b"".join(tensor[_TENSOR_RAW] or tensor[_TENSOR_FLOATS])
    return np.frombuffer(data, "<f4").reshape(_integers(tensor, _TENSOR_DIMS))


def _first(message: _Message, field: int) -> bytes:
    return message[field][0] if message[field] else b""


def _integers(message: _Message, field: int) -> list[int]:
    """A repeated integer field, packed or not."""
    data, position, numbers = b"".join(message[field]), 0, []
    while position < min(len(data), _MAX_FIELDS):
        number, position = _varint(data, position)
        numbers.append(number)
    return numbers


def _parse(data: bytes) -> _Message:
    message: _Message = defaultdict(list)
    for count, (field, value) in enumerate(_fields(data)):
        if count > _MAX_FIELDS:
            raise ValueError("too many fields")
        message[field].append(value)
    return message


def _fields(data: bytes) -> Iterator[tuple[int, bytes]]:
    end = 0
    while end < len(data):
        key, start = _varint(data, end)
        field, wire_type = divmod(key, 8)
        if wire_type == _VARINT:
            _, end = _varint(data, start)
        elif wire_type == _DELIMITED:
            length, start = _varint(data, start)
            end = start + length
        elif wire_type in _FIXED_BYTES:
            end = start + _FIXED_BYTES[wire_type]
        else:
            raise ValueError("unknown wire type")
        if end > len(data):
            raise ValueError("truncated field")
        yield field, data[start:end]


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """Return the number, and the position after it. It has 7 bits a byte, and up to 64 in all."""
    number = 0
    for count, byte in enumerate(data[start : start + 10]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, start + count + 1
    raise ValueError("truncated number")
