"""Tensors of the Open Inference Protocol, as JSON or by its binary tensor data extension."""

import math
import re
import secrets
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from model_store.arrays import Floats
from model_store.errors import InputError, LimitError
from model_store.tables.cells import BARE_NAN
from model_store.tables.formats.decoding import as_utf8
from model_store.tables.formats.json_text import parse_leniently
from model_store.tables.options import ReadLimits

NUMBER_TYPES = {
    **{f"FP{bits}": f"<f{bits // 8}" for bits in (16, 32, 64)},
    **{f"INT{bits}": f"<i{bits // 8}" for bits in (8, 16, 32, 64)},
    **{f"UINT{bits}": f"<u{bits // 8}" for bits in (8, 16, 32, 64)},
}
_BINARY_TYPES = NUMBER_TYPES | {"BOOL": "u1"}
_JSON_TYPES: dict[str, set[type]] = {"BYTES": {str}, "BOOL": {bool}}
_DATA_KEY = re.compile(rb'"data"\s*:\s*(?=\[)')
_LONGEST_ENVELOPE = 1000
BULK_BYTES = 4096  # below this, setting up the bulk parse costs more than it saves


@dataclass(slots=True)
class Tensor:
    """`data` is flat, in row-major order: numbers with NaN for null, text or truth values."""

    name: str
    shape: tuple[int, ...]
    data: Floats | list[Any]


def read_request(
    body: bytes, json_length: int | None, limits: ReadLimits
) -> tuple[dict[str, Any], list[Tensor]]:
    """The request's JSON object and its inputs. Binary data starts after `json_length` bytes."""
    if json_length is not None and json_length > len(body):
        raise InputError("Inference-Header-Content-Length is longer than the body")
    text = body[:json_length]
    in_bulk = _parse_numbers_in_bulk(text, limits) if len(text) > BULK_BYTES else None
    request = in_bulk or _parse(text, limits)
    inputs = request.get("inputs") if isinstance(request, dict) else None
    if not isinstance(inputs, list) or not inputs:
        raise InputError('expected an object whose "inputs" lists at least one tensor')
    binary = memoryview(body)[len(text) :]
    limits.check_shape(0, len(inputs))
    tensors, cells = [], 0
    for entry in inputs:
        tensor, used = _read_tensor(entry, binary, limits)
        tensors.append(tensor)
        cells += len(tensor.data)
        limits.check_cells(cells)
        binary = binary[used:]
    if len(binary):
        raise InputError(f"{len(binary):,} bytes of binary data belong to no input")
    return request, tensors


def parameters_of(entry: dict[str, Any]) -> dict[str, Any]:
    parameters = entry.get("parameters") or {}
    if not isinstance(parameters, dict):
        raise InputError('"parameters" must be an object')
    return parameters


def write_tensor(
    name: str, data: NDArray[Any] | list[str], *, binary: bool
) -> tuple[dict[str, Any], bytes]:
    """An output's JSON entry, and the bytes that follow the JSON if it is `binary`."""
    if isinstance(data, list):
        entry: dict[str, Any] = {"name": name, "shape": [len(data)], "datatype": "BYTES"}
    else:
        datatype = "BOOL" if data.dtype == np.bool_ else "FP64"
        entry = {"name": name, "shape": data.shape, "datatype": datatype}
    if not binary:
        entry["data"] = data if isinstance(data, list) else data.ravel()
        return entry, b""
    if isinstance(data, list):
        content = b"".join(struct.pack("<I", len(item)) + item for item in map(str.encode, data))
    else:
        content = data.astype(data.dtype.newbyteorder("<"), copy=False).tobytes()
    return entry | {"parameters": {"binary_data_size": len(content)}}, content


def _parse(text: bytes, limits: ReadLimits) -> Any:
    """tritonclient writes a missing value as a bare NaN, which in a tensor's data is null."""
    limits.check_bytes(len(text))
    request, ordinary = parse_leniently(as_utf8(text), limits)
    if not ordinary:
        with suppress(TypeError, LookupError, AttributeError):  # the caller names such faults
            for entry in request["inputs"]:
                entry["data"] = _with_nulls(entry.get("data"))
    return request


def _with_nulls(data: Any) -> Any:
    if isinstance(data, list):
        return [_with_nulls(cell) for cell in data]
    return None if data is BARE_NAN else data


def _parse_numbers_in_bulk(text: bytes, limits: ReadLimits) -> dict[str, Any] | None:
    """The request with each input's numbers as an array, making no Python object for a cell.

    Each list of numbers is cut out of the text and a token left in its place. None unless every
    token turns up as an input's data: the general parser then reads the text or names the fault.
    """
    from model_store.kernels.number_lists import read_number_list  # loads Numba

    lists, pieces, kept_from, position = {}, [], 0, 0
    for _ in range(_LONGEST_ENVELOPE):
        if not (key := _DATA_KEY.search(text, position)):
            break
        position = key.end()
        if found := read_number_list(text, position):
            token = secrets.token_hex(16)
            lists[token] = found
            pieces += [text[kept_from:position], f'"{token}"'.encode()]
            kept_from = position = found[2]
    if not lists:
        return None
    try:
        request: dict[str, Any] = _parse(b"".join([*pieces, text[kept_from:]]), limits)
        for entry in request["inputs"]:
            if isinstance(entry.get("data"), str):
                values, rows, _ = lists.pop(entry["data"])
                if rows and entry["shape"] != [rows, len(values) // rows]:
                    return None
                entry["data"] = values
    except (InputError, TypeError, LookupError, AttributeError):
        return None
    return None if lists else request


def _read_tensor(entry: Any, binary: memoryview, limits: ReadLimits) -> tuple[Tensor, int]:
    """One input, and the number of binary bytes that it takes."""
    if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
        raise InputError('each input must be an object with "name", "shape", "datatype" and "data"')
    place = f"input {entry['name'][:80]!r}"
    shape, datatype = entry.get("shape"), entry.get("datatype")
    if not (isinstance(shape, list) and len(shape) in (1, 2) and all(map(_is_count, shape))):
        raise InputError(f"{place}: shape must be [rows] or [rows, columns]")
    if shape[0] > limits.max_rows:
        raise LimitError(f"{place}: {shape[0]:,} rows are over the limit of {limits.max_rows:,}")
    if datatype not in (*_BINARY_TYPES, "BYTES"):
        raise InputError(f"{place}: datatype must be one of {', '.join(_BINARY_TYPES)} or BYTES")
    count = math.prod(shape)
    limits.check_cells(count)  # before one-byte values become eight-byte ones
    size = parameters_of(entry).get("binary_data_size")
    data: Floats | list[Any]
    if size is None:
        data = _from_json(entry.get("data"), shape, datatype, place)
    elif not _is_count(size) or size > len(binary):
        raise InputError(f"{place}: binary_data_size does not fit the {len(binary):,} bytes left")
    elif datatype == "BYTES":
        data = _text_from_binary(binary[:size], min(count, limits.max_rows), place)
    elif size != count * np.dtype(_BINARY_TYPES[datatype]).itemsize:
        raise InputError(f"{place}: {size:,} bytes are not {count:,} values of {datatype}")
    elif datatype == "BOOL":
        data = list(map(bool, binary[:size]))
    else:
        with np.errstate(invalid="ignore"):  # a signalling NaN is missing like any other
            data = np.frombuffer(binary[:size], NUMBER_TYPES[datatype]).astype(np.float64)
    if len(data) != count:
        raise InputError(f"{place}: shape {shape} needs {count:,} values, not {len(data):,}")
    return Tensor(entry["name"], tuple(shape), data), size or 0


def _from_json(data: Any, shape: list[int], datatype: str, place: str) -> Floats | list[Any]:
    if isinstance(data, np.ndarray):
        if datatype in NUMBER_TYPES:
            return data
        data = [None if math.isnan(value) else value for value in data.tolist()]
    if not isinstance(data, list):
        raise InputError(f'{place}: "data" must be a list')
    if data and isinstance(data[0], list) and len(shape) == 2:
        for row, cells in enumerate(data):
            if not isinstance(cells, list) or len(cells) != shape[1]:
                raise InputError(f"{place}: row {row} is not a list of {shape[1]} values", row=row)
        data = [cell for cells in data for cell in cells]
    kinds = _JSON_TYPES.get(datatype, {float, int}) | {type(None)}
    if not kinds.issuperset(map(type, data)):
        position = next(at for at, cell in enumerate(data) if type(cell) not in kinds)
        row, column = divmod(position, max(math.prod(shape[1:]), 1))
        value = orjson.dumps(data[position], default=str).decode()[:80]
        raise InputError(f"{place}: {value} at row {row}, column {column} is not {datatype}")
    return np.array(data, dtype=np.float64) if datatype in NUMBER_TYPES else list(data)


def _text_from_binary(content: memoryview, count: int, place: str) -> list[str | None]:
    """Each item is its length, as four little-endian bytes, and then its bytes."""
    items: list[str | None] = []
    position = 0
    while position < len(content) and len(items) < count:
        start = position + 4
        position = start + int.from_bytes(content[position:start], "little")
        try:
            items.append(str(content[start:position], "utf-8"))
        except UnicodeDecodeError:
            raise InputError(f"{place}: item {len(items)} is not UTF-8 text") from None
    if position != len(content):
        raise InputError(f"{place}: the lengths of its items do not add up to binary_data_size")
    return items


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0
