"""The encoded arrays of mzML and mzXML: base64, zlib and MS-Numpress (Teleman 2014).

Numpress is decoded here because its reference library ends the process on damaged input.
"""

from __future__ import annotations

import binascii
import struct
import zlib

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, leaf
from proteos.etl import limits

_MOST_BYTES = 16 * limits.PEAKS  # mzXML holds two doubles a peak in one array
_MOST_NUMPRESS_BYTES = 5 * limits.PEAKS  # a value takes at most nine half bytes


class DamagedArrayError(Exception):
    """The message completes "this spectrum's array ..."."""


def decode(text: str | None, dtype: str, is_zlib: bool, numpress: str | None = None) -> Floats:
    try:
        data = binascii.a2b_base64(text or "")
    except ValueError:
        raise DamagedArrayError("is not valid base64") from None
    if data and is_zlib:
        data = _inflated(data)
    if not data:
        return np.empty(0)
    with np.errstate(all="ignore"):  # what is not finite is skipped and counted later
        if numpress:
            return _numpress(data, numpress)
        if len(data) % np.dtype(dtype).itemsize:
            raise DamagedArrayError("is cut off, or not of its stated precision")
        return np.frombuffer(data, dtype).astype(np.float64)


def _inflated(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    try:
        inflated = stream.decompress(data, _MOST_BYTES + 1)
    except zlib.error:
        raise DamagedArrayError("is not valid zlib data") from None
    if len(inflated) > _MOST_BYTES:
        raise DamagedArrayError(f"unpacks to more than {limits.PEAKS:,} peaks, which is the limit")
    if not stream.eof:
        raise DamagedArrayError("is cut off")
    return inflated


def _numpress(data: bytes, method: str) -> Floats:
    if len(data) > _MOST_NUMPRESS_BYTES:
        raise DamagedArrayError(f"holds more than {limits.PEAKS:,} peaks, which is the limit")
    if method == "pic":
        return (_integers(data) & 0xFFFFFFFF).astype(np.float64)
    # After a scale of 8 bytes, slof has 2 bytes a value. Linear has 4 for each of its first two, and then half bytes.
    is_cut_in_a_value = len(data) % 2 if method == "slof" else len(data) < 16 and len(data) % 4
    if len(data) < 8 or is_cut_in_a_value:
        raise DamagedArrayError("is cut off")
    (scale,) = struct.unpack(">d", data[:8])
    if method == "slof":
        return np.exp(np.frombuffer(data, "<u2", offset=8) / scale) - 1
    # The first two values are stored whole, and each later one as its departure from the line through the last two.
    first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    steps = np.cumsum(np.concatenate([np.diff(first), _integers(data[16:])]))
    return np.cumsum(np.concatenate([first[:1], steps])) / scale


def _integers(data: bytes) -> Ints:
    values = np.empty(2 * len(data), np.int64)
    count = _unpack_half_bytes(np.frombuffer(data, np.uint8), values)
    if count < 0:
        raise DamagedArrayError("is cut off")
    return values[:count]


@leaf
def _unpack_half_bytes(data: Bytes, values: Ints) -> int:
    """Fills `values` and gives their count, or -1 if the last is cut off.

    A value's first half byte counts its leading half bytes of 0 (0-8) or of 15 (9-15, less 8). The rest follow,
    the lowest first.
    """
    at, end, count = 0, 2 * len(data), 0
    while at < end:
        head = np.int64(data[at // 2]) >> (4 - at % 2 * 4) & 15
        at += 1
        if at == end and head == 0:  # padding
            break
        stored = 8 - head if head <= 8 else 16 - head
        if at + stored > end:
            return -1
        value = 0 if head <= 8 else -1 << 4 * stored
        for place in range(stored):
            value |= (np.int64(data[at // 2]) >> (4 - at % 2 * 4) & 15) << 4 * place
            at += 1
        values[count] = value - (1 << 32) if value >= 1 << 31 else value
        count += 1
    return count
