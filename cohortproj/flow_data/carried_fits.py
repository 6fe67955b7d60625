"""Fits that travel in a bundle, since a sampler or optimiser can end elsewhere on another computer.

A carried fit serves its own run only. It never enters the cache, because anyone may have made it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import cache_directory, cached_dataset, netcdf_path

_Files = tuple[Mapping[str, Path], dict[str, Path]]  # those offered and those used, by label
_files: ContextVar[_Files | None] = ContextVar("files of fits", default=None)


@contextmanager
def carrying(offered: Mapping[str, Path]) -> Iterator[dict[str, Path]]:
    """Use these fits in the block, and collect the files of all the fits that it uses."""
    used: dict[str, Path] = {}
    token = _files.set((offered, used))
    try:
        yield used
    finally:
        _files.reset(token)


def carried_or_cached(label: str, entry: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    """The fit that is offered under ``label``, or else the cache's ``entry``."""
    offered, used = _files.get() or ({}, {})
    used[label] = offered.get(label, cache_directory() / f"{entry}.nc")
    if label not in offered:
        return cached_dataset(entry, compute)
    try:
        return xr.load_dataset(netcdf_path(offered[label]), engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"The bundle's fit {label} is not netCDF. Use a file as `cohortproj bundle` wrote it."
        ) from None
