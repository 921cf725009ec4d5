"""The container of a model file: a description and named arrays, with a checksum. It holds no code.

Line 1 names the format and its version. Line 2 is JSON: the description, and each array's name, type
and shape. The arrays' little-endian bytes follow in that order, and then the SHA-256 of all before it.
"""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

FORMAT_VERSION = 2
"""Format 2 gave each covariate its codebook. A description of format 1 is one with none."""
MAGIC = b"conformal-screening model "
_DTYPES = frozenset({"<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "|u1", "|b1"})
_CHECKSUM_BYTES = 32

Arrays = Mapping[str, np.ndarray]


class NewerFormatError(ValueError):
    """The file comes from a later release."""


def pack(description: Mapping[str, Any], arrays: Arrays) -> bytes:
    """The same description and arrays always give the same bytes."""
    stored = {name: array.astype(array.dtype.newbyteorder("<")) for name, array in sorted(arrays.items())}
    for name, array in stored.items():
        if array.dtype.str not in _DTYPES:
            raise TypeError(f"The array {name} has the type {array.dtype}, which a model cannot hold.")
    layout = [(name, array.dtype.str, array.shape) for name, array in stored.items()]
    header = orjson.dumps({"description": description, "arrays": layout})
    body = b"%s%d\n%s\n" % (MAGIC, FORMAT_VERSION, header) + b"".join(a.tobytes() for a in stored.values())
    return body + hashlib.sha256(body).digest()


def unpack(data: bytes) -> tuple[Any, dict[str, np.ndarray]]:
    """The description and the read-only arrays. A `ValueError` says what is wrong with the bytes."""
    first, _, rest = data.partition(b"\n")
    version = first.removeprefix(MAGIC)
    if not first.startswith(MAGIC) or not version.isdigit() or len(version) > 9:
        raise ValueError("it does not start as a model file does")
    if int(version) > FORMAT_VERSION:
        raise NewerFormatError(
            f"it has format version {int(version)}, and this release reads up to {FORMAT_VERSION}"
        )
    if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
        raise ValueError("its checksum does not match, so it was changed or cut short")
    header, _, body = rest[:-_CHECKSUM_BYTES].partition(b"\n")
    try:
        parsed = orjson.loads(header)
        return parsed["description"], _split(body, parsed["arrays"])
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError("its table of contents is malformed") from error


def _split(body: bytes, layout: list[tuple[str, str, list[int]]]) -> dict[str, np.ndarray]:
    arrays, offset = {}, 0
    for name, dtype, shape in layout:
        sized = len(shape) <= 4 and all(type(size) is int and 0 <= size <= len(body) for size in shape)
        if not isinstance(name, str) or dtype not in _DTYPES or not sized:
            raise ValueError(f"the array {name} has an impossible type or shape")
        # The copy aligns the array, which the header's length does not.
        array = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
        array.flags.writeable = False
        arrays[name] = array
        offset += array.nbytes
    if offset != len(body):
        raise ValueError("it has bytes that belong to no array")
    return arrays
