"""The fast way through a large text file. It declines whatever it might read unlike the csv module.

Arrays cross to and from Arrow as buffers, because its own converters import pandas.
"""

import codecs
from collections.abc import Sequence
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
_COLUMN_BYTES_MIN = 2**13
"""Of one column in a block, so that a wide file does not fall into countless small pieces."""
_GAP = r"^(NA|\.|)$"
_CODEC = pa.Codec("zstd", 1)


class Packed:
    """Some rows of a column, compressed. Numbers then take a third of the room that they take in the file."""

    def __init__(self, texts: pa.Array) -> None:
        offsets = _buffer_of(texts, np.int32, len(texts) + 1)
        lengths = np.diff(offsets)
        self.rows, self.longest = len(texts), int(lengths.max(initial=0))
        self._dtype, self._bytes = np.min_scalar_type(self.longest), int(lengths.sum())
        self._lengths = _CODEC.compress(lengths.astype(self._dtype), asbytes=True)
        self._text = _CODEC.compress(texts.buffers()[2][offsets[0] : offsets[-1]], asbytes=True)

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Packed":
        return cls(pa.array(cells, pa.string()))

    def texts(self) -> pa.Array:
        lengths = _CODEC.decompress(self._lengths, self.rows * self._dtype.itemsize)
        offsets = np.zeros(self.rows + 1, dtype=np.int32)
        np.cumsum(np.frombuffer(lengths, self._dtype), out=offsets[1:])
        buffers = [None, pa.py_buffer(offsets), _CODEC.decompress(self._text, self._bytes)]
        return pa.Array.from_buffers(pa.string(), self.rows, buffers)


class TextColumn(Column):
    """Text that is unpacked a block at a time."""

    def __init__(self, blocks: Sequence[Packed]) -> None:
        self._blocks = blocks
        self._rows = sum(block.rows for block in blocks)

    def cells(self, rows: slice = slice(None)) -> Sequence[Any]:
        start, stop, _ = rows.indices(self._rows)
        cells: list[str] = []
        for block in self._blocks:
            if start < block.rows and stop > 0:
                cells += block.texts()[max(start, 0) : stop].to_pylist()
            start, stop = start - block.rows, stop - block.rows
        return cells

    def plain_numbers(self, notation: Notation) -> Floats | None:
        sample = self.cells(slice(SAMPLE_ROWS))
        mark = COMMA if any(COMMA in cell for cell in sample) else POINT
        certain = notation.is_certain(mark, sample)
        values, start = np.empty(self._rows), 0
        for block in self._blocks:
            texts = block.texts()
            try:
                numbers = _floats(texts, mark)
            except ValueError:
                return None
            if not within_bounds(numbers) or (not certain and _holds(texts, "[.,]")):
                return None
            values[start : start + block.rows] = numbers + 0.0  # In which -0.0 is 0.0.
            start += block.rows
        return values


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
    block_bytes = max(_BLOCK_BYTES, width * _COLUMN_BYTES_MIN)
    blocks, filled = [], [np.empty(0, dtype=bool)]
    try:
        for batch in pyarrow.csv.open_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_bytes, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        ):
            filled.append(_filled(batch))
            kept = batch if filled[-1].all() else batch.filter(_to_mask(filled[-1]))
            if len(kept):
                blocks.append(list(map(Packed, kept.columns)))
    except pa.ArrowInvalid:
        return None
    if any(packed.longest > MAX_CELL_LENGTH for block in blocks for packed in block):
        return None
    columns = ([block[position] for block in blocks] for position in range(width))
    return list(map(TextColumn, columns)), np.flatnonzero(np.concatenate(filled))


def _filled(batch: pa.RecordBatch) -> NDArray[np.bool_]:
    """Which rows hold anything."""
    filled = np.zeros(len(batch), dtype=bool)
    for texts in batch.columns:
        filled |= _buffer_of(pc.binary_length(pc.utf8_trim_whitespace(texts)), np.int32, len(texts)) > 0
        if filled.all():
            break
    return filled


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
        values = _buffer_of(pc.cast(texts, pa.float64()), np.float64, len(texts))
    except pa.ArrowInvalid:
        texts = pc.replace_substring_regex(pc.ascii_trim(texts, " "), _GAP, "nan")
        values = _buffer_of(pc.cast(texts, pa.float64()), np.float64, len(texts))
    if np.isnan(values).any() and _holds(texts, r"\("):
        raise ValueError("Arrow reads nan(1), and Python does not")
    return values


def _holds(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _buffer_of(array: pa.Array, dtype: type[np.generic], count: int) -> NDArray[Any]:
    """The values of an array of numbers, or the offsets of an array of texts."""
    if not count:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + count)[array.offset :]


def _to_mask(flags: NDArray[np.bool_]) -> pa.Array:
    bits = pa.py_buffer(np.packbits(flags, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, bits])
