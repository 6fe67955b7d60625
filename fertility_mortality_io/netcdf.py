"""Opening netCDF files so that a process never has two handles on one.

HDF5 lets the handles of a file share what they know of a variable of text, including a pointer to
the handle that read it last. Once that handle is closed while another stays open, the next opening
follows the stale pointer, and fails or crashes (HDFGroup/hdf5, issue 5359).

xarray also reopens a closed file by its name, and would read a newer file of that name under the
labels of the old one. So each reader here remembers which file it opened.
"""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple
from weakref import WeakSet, WeakValueDictionary

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, FileManager, NetCDF4DataStore

from .errors import InputError
from .storage import netcdf_path


def open_netcdf(path: Path, **options: Any) -> xr.Dataset:
    """A lazy data set, with the ``options`` of ``xarray.open_dataset``.

    Closing it does not disturb other readers of the file.
    """
    reader = _FileReader(path.absolute(), _Stamp.of(path))
    try:
        data = xr.open_dataset(NetCDF4DataStore(reader, mode="r"), engine="store", **options)
    except BaseException:
        reader.close()
        raise
    data.encoding["source"] = str(path.absolute())
    return data


@contextmanager
def netcdf_image(path: Path) -> Iterator[xr.Dataset]:
    """A data set to load at once, which HDF5 cannot confuse with a handle that the user holds."""
    with path.open("rb") as file:
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        with netCDF4.Dataset("image", memory=image) as opened:
            data = xr.open_dataset(NetCDF4DataStore(opened), engine="store")
            data.set_close(None)  # a second closing could hit another file with the same number
            data.encoding["source"] = str(path.absolute())
            yield data
    finally:
        with suppress(BufferError):  # netCDF4 does not let go of an image that it failed to open
            image.close()


class _Stamp(NamedTuple):
    file: tuple[int, int | str]  # which file it is, whatever its name
    content: tuple[int, int]

    @classmethod
    def of(cls, path: Path) -> "_Stamp":
        stat = path.stat()
        number = stat.st_ino or str(path.resolve())  # some network drives number no files
        return cls((stat.st_dev, number), (stat.st_size, stat.st_mtime_ns))


def _changed(path: Path) -> InputError:
    return InputError(
        f"{path} has been changed, moved or deleted since this data set was opened from it. Open "
        "the file again. To keep a data set that does not depend on its file, call `.load()` first."
    )


def _present_stamp(path: Path) -> _Stamp | None:
    try:
        return _Stamp.of(path)
    except OSError:
        return None


@dataclass(eq=False)
class _Opener:
    path: Path
    stamp: _Stamp

    def __call__(self, mode: Literal["r"]) -> Any:
        if _present_stamp(self.path) != self.stamp:
            raise _changed(self.path)
        return netCDF4.Dataset(netcdf_path(self.path), mode)


class _Handle:
    """The one handle on a file. xarray's cache closes it when nothing refers to this any more."""

    def __init__(self, path: Path, stamp: _Stamp) -> None:
        self.opener = _Opener(path, stamp)
        self.manager = CachingFileManager(self.opener, mode="r")
        self.readers: WeakSet[_FileReader] = WeakSet()


_HANDLES: WeakValueDictionary[_Stamp, _Handle] = WeakValueDictionary()
_LOCK = threading.RLock()


class _FileReader(FileManager):
    """One data set's share in a handle, which is closed when the last share is."""

    def __init__(self, path: Path, stamp: _Stamp) -> None:
        self._path, self._stamp = path, stamp
        with _LOCK:
            if stamp == _present_stamp(path):
                for other, handle in list(_HANDLES.items()):
                    # It was written over in place, and HDF5 would answer from what it read before.
                    if other.file == stamp.file and other != stamp:
                        handle.manager.close()
            self._handle = _HANDLES.setdefault(stamp, _Handle(path, stamp))

    def __reduce__(self) -> tuple:
        return _FileReader, (self._path, self._stamp)

    def acquire(self, needs_lock: bool = True) -> netCDF4.Dataset:
        return self._manager().acquire(needs_lock)

    def acquire_context(self, needs_lock: bool = True) -> Any:
        return self._manager().acquire_context(needs_lock)

    def close(self, needs_lock: bool = True) -> None:
        with _LOCK:
            self._handle.readers.discard(self)
            if not self._handle.readers:
                self._handle.manager.close(needs_lock)

    def _manager(self) -> CachingFileManager:
        # An open handle outlives its file's replacement by another, but not a change to the file.
        now = _present_stamp(self._path)
        if now and now.file == self._stamp.file and now != self._stamp:
            raise _changed(self._path)
        with _LOCK:
            self._handle.readers.add(self)
            self._handle.opener.path = self._path  # the file may have been renamed
        return self._handle.manager
