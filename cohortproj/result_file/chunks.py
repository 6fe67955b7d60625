"""A chunk's bytes, as HDF5's shuffle and deflate filters would store them.

Every chunk is a zlib stream (RFC 1950), even if nothing in it is compressed, for the checksum that
ends one: HDF5 then refuses to read a chunk that has been damaged.
"""

import struct
from collections.abc import Iterable, Iterator

import numba
import numpy as np
from isal import isal_zlib

_HEADER = b"\x78\x01"
_LAST_BLOCK = b"\x01\x00\x00\xff\xff"  # stored, and empty
_LONGEST_BLOCK = 0xFFFF
# With more than this share of counts above zero, their lowest bytes take half of the time to
# compress and shrink by only a third.
_DENSE = 0.4


def plain(values: np.ndarray) -> bytes:
    """Neither shuffled nor compressed.

    >>> import zlib
    >>> zlib.decompress(plain(np.array([1, 2], "<i2"))).hex(" ")
    '01 00 02 00'
    """
    raw = values.ravel().view(np.uint8)
    return _stream(_stored(raw), raw)


def shuffled(values: np.ndarray, *, smallest: bool) -> bytes:
    """The first bytes of all values, then the second, and so on, compressed.

    Each of these planes gets its own Huffman code, since they have little in common. Unless the
    ``smallest`` size is wanted, the noisy lowest plane of counts is stored as it is.

    >>> import zlib
    >>> zlib.decompress(shuffled(np.array([1, 2], "<i2"), smallest=True)).hex(" ")
    '01 02 00 00'
    """
    planes, positive = _planes(values.ravel().view(f"<i{values.itemsize}"))
    noisy = not smallest and values.dtype.kind == "i" and positive > _DENSE * values.size
    blocks = list(_stored(planes[0])) if noisy else []
    packer = isal_zlib.compressobj(2 if smallest else 1, wbits=-isal_zlib.MAX_WBITS)
    for plane in planes[int(noisy) :]:
        blocks += packer.compress(plane), packer.flush(isal_zlib.Z_FULL_FLUSH)
    return _stream(blocks, planes)


@numba.njit(cache=True, nogil=True)
def _planes(words: np.ndarray) -> tuple[np.ndarray, int]:
    """The words' bytes by their position in the word, and how many words are above zero."""
    planes, positive = np.empty((words.itemsize, len(words)), np.uint8), 0
    for byte in range(words.itemsize):
        for i in range(len(words)):
            planes[byte, i] = words[i] >> 8 * byte
    for i in range(len(words)):
        positive += words[i] > 0
    return planes, positive


def _stored(raw: np.ndarray) -> Iterator[bytes | memoryview]:
    """Deflate's blocks without compression (RFC 1951, section 3.2.4)."""
    for start in range(0, len(raw), _LONGEST_BLOCK):
        block = raw.data[start : start + _LONGEST_BLOCK]
        yield struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF)
        yield block


def _stream(blocks: Iterable[bytes | memoryview], raw: np.ndarray) -> bytes:
    checksum = isal_zlib.adler32(raw.data).to_bytes(4, "big")
    return b"".join([_HEADER, *blocks, _LAST_BLOCK, checksum])
