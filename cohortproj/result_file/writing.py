"""Writing a result so that an interrupted run loses little and harms nothing.

The work in progress is in a folder beside the result, ``NAME.partial``. Each attempt writes its own
HDF5 file there, and for each finished block a small record of where its chunks lie in that file.
A killed attempt's HDF5 index cannot be trusted, so the next attempt takes the chunks by those
offsets and checks them against the record's checksum. Only a finished file gets the format
attribute and the result's name.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import h5py
import netCDF4
import numpy as np
import xarray as xr
from isal import isal_zlib

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination, netcdf_path, put_in_place, whole_file

from .descriptions import describe, described
from .kept_files import Content, keep_files
from .layout import NOT_KEPT, ResultLayout
from .opening import FORMAT


def checksum(chunks: Sequence[Any], value: int = 0) -> int:
    for chunk in chunks:
        value = isal_zlib.crc32(chunk, value)
    return value


def partial_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


class Writer:
    """One attempt at a result. ``key`` identifies the run: others' blocks are never reused."""

    def __init__(self, path: Path, layout: ResultLayout, key: str) -> None:
        self._path, self._layout, self._key = path, layout, key
        self._folder = partial_folder(path)
        self.attempt = netcdf_path(self._folder / f"{uuid.uuid4().hex[:12]}.attempt")
        self._file: h5py.File | None = None
        self._datasets: dict[str, h5py.h5d.DatasetID] = {}

    def recorded(self) -> dict[int, dict[str, Any]]:
        """The records of this run's finished blocks, by first trajectory."""
        records = {}
        for path in self._folder.glob("block-*.json"):
            with suppress(ValueError, KeyError, TypeError):  # a damaged record is a lost block
                record = json.loads(path.read_bytes())
                if record["key"] == self._key:
                    records[record["first"]] = record
        return records

    def recover(self, record: Mapping[str, Any]) -> list[bytes] | None:
        """A recorded block's chunks, if they are intact."""
        with suppress(OSError), (self._folder / Path(record["file"]).name).open("rb") as file:
            chunks = []
            for offset, size in record["spans"]:
                file.seek(offset)
                chunks.append(file.read(size))
            if checksum(chunks) == record["checksum"]:
                return chunks
        return None

    def found_other_runs(self) -> bool:
        return any(self._folder.glob("block-*.json")) and not self.recorded()

    def drop_earlier_attempts(self) -> None:
        for path in self._folder.glob("*.attempt"):
            if path.name != self.attempt.name:
                path.unlink()

    def begin(self, context: xr.Dataset) -> None:
        labels = {dim: np.array(values) for dim, values in self._layout.labels.items()}
        context = described(context.assign_coords(labels))
        numeric = [name for name, one in context.variables.items() if one.dtype.kind in "iuf"]
        packed = {name: {"zlib": True, "complevel": 1} for name in numeric}
        with self._reporting_full_disk():
            with netCDF4.Dataset(self.attempt, "w") as file:
                # ``to_netcdf`` would import Dask's scheduler, to ask it for a lock.
                context.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=packed)
                for v in self._layout.variables:
                    masked = v.name == "flow" and self._layout.dropped_flows is not None
                    file.createVariable(
                        v.name,
                        v.dtype,
                        v.dims,
                        compression="zlib",
                        complevel=1,
                        shuffle=v.compressed,
                        chunksizes=v.chunk,
                        fill_value=NOT_KEPT if masked else None,
                    ).setncatts(describe(v.name) | {"units": v.units})
            # netCDF4 cannot store chunks that the workers have already compressed; h5py can.
            self._file = h5py.File(self.attempt, "r+")
            self._datasets = {v.name: self._file[v.name].id for v in self._layout.variables}

    def write(self, first: int, chunks: Sequence[Any]) -> None:
        assert self._file is not None
        spans, remaining, so_far = [], iter(chunks), 0
        with self._reporting_full_disk():
            for variable in self._layout.variables:
                dataset = self._datasets[variable.name]
                for tile in self._layout.tiles[variable.name]:
                    corner, chunk = (first, *(side.start for side in tile)), next(remaining)
                    so_far = checksum([chunk], so_far)  # now, so that it is read from memory once
                    dataset.write_direct_chunk(corner, chunk)
                    stored = dataset.get_chunk_info_by_coord(corner)
                    spans.append((stored.byte_offset, stored.size))
            self._file.flush()
            record = {
                "key": self._key,
                "first": first,
                "file": self.attempt.name,
                "checksum": so_far,
                "spans": spans,
            }
            with whole_file(self._folder / f"block-{first}.json") as temporary:
                temporary.write_text(json.dumps(record))

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with self._reporting_full_disk():
                file.close()

    def publish(
        self,
        attributes: Mapping[str, Any],
        overwrite: bool,
        kept: Mapping[str, Content] | None = None,
    ) -> None:
        with self._reporting_full_disk(), netCDF4.Dataset(self.attempt, "a") as file:
            keep_files(file, kept or {})
            file.setncatts({**attributes, "cohortproj_format": FORMAT})
        put_in_place(self.attempt, self._path, overwrite)

    @contextmanager
    def _reporting_full_disk(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # HDF5 reports a failed write as either
            raise OSError(
                f"Could not write {self._path}: the disk may be full ({_cause(error)}). Any "
                "earlier result is untouched. Make room and run the same command again to "
                f"resume, or delete {self._folder} to give up."
            ) from error


@contextmanager
def claimed(path: Path, overwrite: bool) -> Iterator[None]:
    """The sole right to write ``path``. The folder of work outlives it only if it can resume."""
    check_destination(path, overwrite)
    folder = partial_folder(path)
    lock = filelock.FileLock(folder / "lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing {path}. Wait for it, or choose another name."
        ) from None
    except OSError as error:
        raise OSError(
            f"Could not write {path} ({_cause(error)}). Choose another folder."
        ) from error
    finished = False
    try:
        yield
        finished = True
    finally:
        lock.release()
        if finished or not any(folder.glob("block-*.json")):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing(path: Path, layout: ResultLayout, key: str) -> Iterator[Writer]:
    """A writer for a ``claimed`` path."""
    writer = Writer(path, layout, key)
    try:
        yield writer
    finally:
        with suppress(OSError):
            writer.close()


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and number > 0 else str(error).splitlines()[0][:80]
