"""Checks a MATLAB 5 file's structure. SciPy trusts it, and damage there can crash the whole program."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

MOST_BYTES = 2_000_000_000
_ARRAY, _COMPRESSED = 14, 15
_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
"""The types of element that hold numbers or text."""
_TEXT, _SPARSE, _LAST_NUMERIC = 4, 5, 15
"""Classes of array. Those outside this range hold other arrays."""
_COMPLEX = 0x800


def check_matlab(path: Path) -> None:
    """Raises ValueError, or struct's or zlib's own error."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"it is over the limit of {MOST_BYTES / 1e9:g} GB")
    raw = memoryview(path.read_bytes())
    order = "<" if bytes(raw[126:128]) == b"IM" else ">"
    for kind, body in _elements(raw[128:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(zlib.decompressobj().decompress(body, MOST_BYTES)), order))
        if kind != _ARRAY:
            raise ValueError("a variable is damaged")
        _check_array(body, order)


def _elements(raw: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from(f"{order}2I", raw, at)
        start, after = at + 8, at + 8 + size + (-size % 8) * (kind != _COMPRESSED)
        if kind >> 16:  # A short element lies within its tag.
            kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(after, len(raw)):
            raise ValueError("it was cut short, or a length in it is damaged")
        yield kind, raw[start : start + size]
        at = after


def _check_array(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    flags, _ = struct.unpack(f"{order}2I", parts[0][1])
    kind, inner = flags & 0xFF, [each for what, each in parts if what == _ARRAY]
    sound = all(what in _PLAIN or what == _ARRAY for what, _ in parts)
    if _TEXT <= kind <= _LAST_NUMERIC:
        sound &= not inner and len(parts) == 4 + 2 * (kind == _SPARSE) + bool(flags & _COMPLEX)
    if kind < _SPARSE:
        sizes = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        sound &= len(sizes) > 1 and 0 <= math.prod(sizes) <= len(body)
    if not sound:
        raise ValueError("a variable is damaged")
    for each in inner:
        _check_array(each, order)
