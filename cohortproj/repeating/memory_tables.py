"""Tables that were given as pandas or xarray objects, as files that hold data and nothing else.

Each is reduced to what the reader of tables takes from it, so the object that comes back reads as
the same numbers, whatever types its columns and labels had.
"""

import csv
import io
import re
import tempfile
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from fertility_mortality_io.storage import netcdf_path
from fertility_mortality_io.tables.grid import from_frame, text_of

MemoryTable: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset
MemoryKind = Literal["DataFrame", "DataArray", "Dataset"]

_NETCDF_NAME = re.compile(r"[A-Za-z]\w{0,99}", re.ASCII)
_TRUE_NAME = "cohortproj_name:"  # begins an attribute that gives a name which netCDF cannot hold
_VALUES = "cohortproj_values"


def to_bytes(table: MemoryTable) -> tuple[MemoryKind, bytes]:
    """CSV for a pandas object, and netCDF for one of xarray."""
    if isinstance(table, pd.DataFrame | pd.Series):
        cells, text = from_frame(table).columns, io.BytesIO()
        columns = pa.table(cells, names=[str(n) for n in range(len(cells))])
        pyarrow.csv.write_csv(columns, text, pyarrow.csv.WriteOptions(include_header=False))
        return "DataFrame", text.getvalue()
    if isinstance(table, xr.Dataset):
        return "Dataset", _netcdf(table)
    name = {} if table.name is None else {"name": str(table.name)}
    return "DataArray", _netcdf(table.to_dataset(name=_VALUES).assign_attrs(name))


def from_file(kind: MemoryKind, path: Path) -> MemoryTable:
    if kind == "DataFrame":
        return _frame(path)
    data = xr.load_dataset(
        netcdf_path(path),
        engine="netcdf4",
        mask_and_scale=False,
        decode_times=False,
        decode_timedelta=False,
    )
    marks = [key for key in data.attrs if key.startswith(_TRUE_NAME)]
    names = {key.removeprefix(_TRUE_NAME): data.attrs.pop(key) for key in marks}
    data = data.rename(names)
    if kind == "Dataset":
        return data
    array = data[_VALUES]
    array.name = data.attrs.get("name")
    return array


def _frame(path: Path) -> pd.DataFrame:
    with path.open(encoding="utf-8", newline="") as file:
        names = [str(n) for n in range(len(next(csv.reader(file), [])))]
    cells = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=names, block_size=2**26),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    ).to_pandas()
    return cells.iloc[1:].set_axis(cells.iloc[0].tolist(), axis=1).reset_index(drop=True)


def _netcdf(data: xr.Dataset) -> bytes:
    names = {
        name: name if isinstance(name, str) and _NETCDF_NAME.fullmatch(name) else f"renamed_{n}"
        for n, name in enumerate(dict.fromkeys([*data.dims, *data.variables]))
    }

    def plain(variable: xr.Variable) -> xr.Variable:
        if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biuf":
            values = variable.values
        else:
            cells = variable.to_index() if variable.ndim == 1 else variable.values.ravel()
            values = np.array([text_of(cell) for cell in cells], object).reshape(variable.shape)
        units = {"units": str(variable.attrs["units"])} if "units" in variable.attrs else {}
        # A new variable has no encoding, which could round its values on the way out.
        return xr.Variable([names[dim] for dim in variable.dims], values, units)

    attributes = {
        str(key): value
        for key, value in data.attrs.items()
        if _NETCDF_NAME.fullmatch(str(key))
        and isinstance(value, str | int | float | np.number)
        and not isinstance(value, bool)
    }
    attributes |= {_TRUE_NAME + new: str(old) for old, new in names.items() if new != old}
    stored = xr.Dataset(
        {names[name]: plain(data.variables[name]) for name in data.data_vars},
        {names[name]: plain(data.variables[name]) for name in data.coords},
        attributes,
    )
    with tempfile.TemporaryDirectory() as folder:
        stored.to_netcdf(netcdf_path(path := Path(folder) / "table.nc"), engine="netcdf4")
        return path.read_bytes()
