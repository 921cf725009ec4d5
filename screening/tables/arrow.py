"""The fast way through a large text file. It declines whatever it might read unlike the csv module.

Arrays cross to and from Arrow as buffers, because its own converters import pandas.
"""

import codecs
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from screening.tables.columns import SAMPLE_ROWS, Column, Floats, within_bounds
from screening.tables.limits import MAX_CELL_LENGTH
from screening.tables.notation import COMMA, POINT, Notation

_BLOCK_BYTES = 2**22
_GAP = r"^(NA|\.|)$"


class TextColumn(Column):
    """Text held by Arrow, in a quarter of the memory that Python's strings take."""

    def __init__(self, texts: pa.ChunkedArray) -> None:
        self._texts = texts

    @classmethod
    def of(cls, batches: Sequence[pa.Array]) -> "TextColumn":
        return cls(pa.chunked_array(batches, pa.string()))

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        return list(chain.from_iterable(chunk.to_pylist() for chunk in self._texts[rows].chunks))

    def plain_numbers(self, notation: Notation) -> Floats | None:
        sample = self.cells(slice(SAMPLE_ROWS))
        mark = COMMA if any(COMMA in cell for cell in sample) else POINT
        if notation.is_certain(mark, sample) or not _holds(self._texts, "[.,]"):
            try:
                values = np.concatenate(
                    [np.empty(0), *(_floats(chunk, mark) for chunk in self._texts.chunks)]
                )
            except ValueError:
                pass
            else:
                if within_bounds(values):
                    values += 0.0
                    return values
        return None


def pack(cells: Sequence[str]) -> pa.Array:
    return pa.array(cells, pa.string())


def read_body(
    utf8: bytes, start: int, delimiter: str, width: int
) -> tuple[list[Column], NDArray[np.intp]] | None:
    """The columns from byte `start` on and the positions of their rows, or None if the text is irregular."""
    body = pa.py_buffer(utf8)[start:]
    quoted = utf8.find(b'"', start) >= 0
    if delimiter == " " or not delimiter.isascii() or utf8.startswith(codecs.BOM_UTF8, start):
        return None
    if quoted and not _quotes_are_regular(body, delimiter):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if any((pc.max(pc.binary_length(texts)).as_py() or 0) > MAX_CELL_LENGTH for texts in table.columns):
        return None
    filled = np.zeros(len(table), dtype=bool)
    for texts in table.columns:
        filled |= _to_numpy(pc.binary_length(pc.utf8_trim_whitespace(texts)).combine_chunks(), np.int32) > 0
        if filled.all():
            break
    positions = np.flatnonzero(filled)
    kept = table[: len(positions)] if filled[: len(positions)].all() else table.filter(_to_mask(filled))
    return [TextColumn(texts) for texts in kept.columns], positions


def _quotes_are_regular(body: pa.Buffer, delimiter: str) -> bool:
    """Whether every quoted cell opens right after a delimiter and closes right before one."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {ends}][^{ends}]*)?)'
    offsets = pa.py_buffer(np.array([0, body.size], dtype=np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, body])
    return _holds(whole, rf"\A{cell}(?:[{ends}]{cell})*\z")


def _floats(texts: pa.Array, mark: str) -> Floats:
    """Arrow rounds correctly, as `float` does. Raises ValueError for any cell but a plain number or a gap."""
    if mark == COMMA:
        if _holds(texts, r"\..|.\.|,([^0-9]|$)"):
            raise ValueError("a point, or a comma with no digit after it")
        texts = pc.replace_substring(texts, COMMA, POINT)
    try:
        values = _to_numpy(pc.cast(texts, pa.float64()), np.float64)
    except pa.ArrowInvalid:
        texts = pc.replace_substring_regex(pc.ascii_trim(texts, " "), _GAP, "nan")
        values = _to_numpy(pc.cast(texts, pa.float64()), np.float64)
    if np.isnan(values).any() and _holds(texts, r"\("):
        raise ValueError("Arrow reads nan(1), and Python does not")
    return values


def _holds(texts: pa.Array | pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _to_numpy(array: pa.Array, dtype: type[np.generic]) -> NDArray[Any]:
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _to_mask(flags: NDArray[np.bool_]) -> pa.Array:
    bits = pa.py_buffer(np.packbits(flags, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, bits])
