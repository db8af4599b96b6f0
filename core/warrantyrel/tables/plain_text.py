"""A quick way through the commonest large file: ASCII, with no quotation marks and the same cells in every line.

It gives just what pandas would, in about a third of the time, and with no need to import it.
"""

import codecs
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from warrantyrel.base.arrays import Indices
from warrantyrel.base.progress import advance
from warrantyrel.tables.sheet import CellsBuilder

# A block this small is converted in a few milliseconds, so the window's thread is never kept waiting.
_BLOCK_BYTES = 1 << 20
_LONGEST_CELL = 128
_FACTORS = np.full(_LONGEST_CELL // 8, 0x9E3779B97F4A7C15, np.uint64).cumprod()

Bytes = NDArray[np.uint8]


class _NotPlainError(Exception):
    pass


def read_plain(file: IO[bytes], size: int, delimiter: str, distinct: Sequence[bool]) -> list[CellsBuilder] | None:
    """None as soon as the file proves not to be plain. A `distinct` column is not coded."""
    builders = [CellsBuilder() for _ in distinct]
    if file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
        file.seek(0)
    try:
        while block := file.read(_BLOCK_BYTES) + file.readline():
            letters, starts, ends = _cells_in(block, delimiter, len(distinct))
            for index, builder in enumerate(builders):
                cells = _gathered(letters, starts[:, index], ends[:, index])
                if distinct[index]:
                    builder.add_distinct(_as_texts(cells))
                else:
                    builder.add_coded(*_coded(cells))
            advance(file.tell() / size)
    except _NotPlainError:
        return None
    return builders


def _cells_in(block: bytes, delimiter: str, width: int) -> tuple[Bytes, Indices, Indices]:
    """The block's letters, with room after them, and where each cell starts and ends: one line to a row."""
    block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
    block += b"" if block.endswith(b"\n") else b"\n"
    if not block.isascii() or b'"' in block or len(delimiter.encode()) > 1 or delimiter == " ":
        raise _NotPlainError
    letters = np.frombuffer(block + bytes(_LONGEST_CELL), np.uint8)
    # Any control character counts as a cell's end, and so fails the test that follows.
    ends = np.flatnonzero((letters[: len(block)] < ord(" ")) | (letters[: len(block)] == ord(delimiter)))
    line = np.frombuffer((delimiter * (width - 1) + "\n").encode(), np.uint8)
    if len(ends) % width or not (letters[ends].reshape(-1, width) == line).all():
        raise _NotPlainError
    return letters, np.append(0, ends[:-1] + 1).reshape(-1, width), ends.reshape(-1, width)


def _gathered(letters: Bytes, starts: Indices, ends: Indices) -> Bytes:
    """One cell to a row, padded with zeros to a multiple of eight letters."""
    lengths = ends - starts
    width = 8 * max(-(-int(lengths.max()) // 8), 1)
    if width > _LONGEST_CELL:
        raise _NotPlainError
    masks = np.tri(width + 1, width, -1, np.uint8)
    return np.asarray(sliding_window_view(letters, width)[starts] * masks.take(lengths, axis=0))


def _as_texts(cells: Bytes) -> NDArray[Any]:
    return cells.view(f"S{cells.shape[1]}")[:, 0]


def _coded(cells: Bytes) -> tuple[Indices, list[str]]:
    """Cells are told apart by a hash, which is then checked."""
    words = cells.view(np.uint64)
    keys = words @ _FACTORS[: words.shape[1]]
    ordered = np.sort(keys)
    codes = np.searchsorted(ordered[np.append(True, ordered[1:] != ordered[:-1])], keys)
    example = np.zeros(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    if not np.array_equal(words[example].take(codes, axis=0), words):
        raise _NotPlainError
    return codes, _as_texts(cells)[example].astype(str).tolist()
