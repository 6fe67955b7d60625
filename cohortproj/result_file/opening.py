"""Opening a result file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.netcdf import open_netcdf

from .upgrades import upgraded

FORMAT = 3
CONTENTS = "round.json"  # the list of results in a round's folder
# The key of a variable's encoding that holds its dimensions in the file, for slices that lose some.
STORED_DIMS = "stored_dims"

Result = xr.Dataset | str | os.PathLike[str]


def open_result(result: Result | Mapping[str, Result]) -> xr.Dataset:
    """A result, opened lazily: nothing is read until it is used. A data set is passed through."""
    if isinstance(result, xr.Dataset):
        return result
    if isinstance(result, Mapping):
        raise InputError(
            'This takes one result. Name one of the round\'s, as in round["principal"].'
        )
    path = Path(result)
    if (path / CONTENTS).is_file():
        raise InputError(
            f"{path} holds a round, and this takes one result. Name one of its files, such as "
            f"{path / 'principal.nc'}."
        )
    if not path.is_file():
        raise InputError(f"{path} does not exist. Name a file that `cohortproj run` wrote.")
    try:
        dataset = open_netcdf(path, cache=False)
    except (OSError, RuntimeError, ValueError, AttributeError):
        raise InputError(
            f"{path} is damaged or is not netCDF. Name a file that `cohortproj run` wrote."
        ) from None
    version = dataset.attrs.get("cohortproj_format")
    if version is None or version > FORMAT:
        dataset.close()
        raise InputError(
            f"{path} is not a finished result. Name a file that `cohortproj run` wrote."
            if version is None
            else f"{path} has format {version}, from a later cohortproj. Upgrade to read it."
        )
    text = {
        name: _as_text(variable)
        for name, variable in dataset.variables.items()
        if "char_dim_name" in variable.encoding
    }
    result = dataset.assign(
        {name: _guarded(array.variable, path, str(name)) for name, array in dataset.items()}
    )
    result = result.assign_coords({name: text.pop(name) for name in dataset.coords if name in text})
    result = upgraded(result.assign(text))
    if all(coordinate.ndim for coordinate in result.coords.values()):  # else it is a saved slice
        for name in result.data_vars:
            result.variables[name].encoding[STORED_DIMS] = result[name].dims
    result.set_close(dataset.close)
    return result


def _as_text(stored: xr.Variable) -> xr.Variable:
    """Arrays of characters as the strings that earlier formats gave."""
    encoding = {"original_shape": stored.encoding["original_shape"][:-1]}
    return xr.Variable(stored.dims, stored.values.astype(str), stored.attrs, encoding)


class _Guarded(BackendArray):
    """A variable on disk that names its file when a chunk fails its checksum."""

    def __init__(self, stored: xr.Variable, path: Path, name: str) -> None:
        self.shape, self.dtype = stored.shape, stored.dtype
        self._stored, self._path, self._name = stored, path, name

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        outer = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, outer, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        try:
            return self._stored[key].values
        except RuntimeError as error:
            raise InputError(
                f"{self._path} is damaged: part of {self._name} cannot be read. Restore the file "
                "from a copy, or run the projection again."
            ) from error


def _guarded(stored: xr.Variable, path: Path, name: str) -> xr.Variable:
    if stored.dtype.kind not in "iuf":
        return stored
    lazy: Any = indexing.LazilyIndexedArray(_Guarded(stored, path, name))
    return xr.Variable(stored.dims, indexing.CopyOnWriteArray(lazy), stored.attrs, stored.encoding)
