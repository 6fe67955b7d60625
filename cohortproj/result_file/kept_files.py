"""Files that a result keeps inside itself, as bytes in a group that xarray does not open."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5py
import netCDF4
import numpy as np

GROUP = "kept_files"
_BLOCK = 2**20

Content = bytes | Path


def blocks_of(content: Content) -> Iterator[bytes]:
    with io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block


def keep_files(file: netCDF4.Dataset, contents: Mapping[str, Content]) -> None:
    """``contents`` are by checksum."""
    for checksum, content in contents.items():
        size = len(content) if isinstance(content, bytes) else content.stat().st_size
        group = file.createGroup(GROUP)
        group.createDimension(axis := f"bytes_{checksum}", size)
        variable = group.createVariable(
            f"sha256_{checksum}",
            "u1",
            (axis,),
            compression="zlib",
            complevel=1,
            chunksizes=(min(max(size, 1), _BLOCK),),
        )
        for n, block in enumerate(blocks_of(content)):
            variable[n * _BLOCK : n * _BLOCK + len(block)] = np.frombuffer(block, np.uint8)


def kept_blocks(path: Path, checksum: str) -> Iterator[bytes]:
    """A kept file in pieces, of which there are none if the result lacks it."""
    if not h5py.is_hdf5(path):
        return
    with h5py.File(path, "r") as file:
        stored = file.get(f"{GROUP}/sha256_{checksum}", ())
        for first in range(0, len(stored), _BLOCK):
            yield stored[first : first + _BLOCK].tobytes()
