"""The zip file of a bundle. One that is read may come from anyone, so nothing in it is trusted."""

import hashlib
import re
import stat
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import h5py

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_room, in_bytes

MOST_FILES = 10_000
MOST_BYTES = 50 * 10**9  # unpacked; an earlier result can take gigabytes
MOST_RATIO = 200  # of the unpacked size to the zip file's
_SMALL = 10**7  # up to this unpacked size, any ratio is harmless
_LONGEST_NAME = 240  # bytes, of a file or a folder
_MOST_FOLDERS = 3
# What some system forbids in a name, or a run file would expand.
_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f\ud800-\udfff/\\:*?"<>|$%]|[. ]\Z')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)

Blocks = Callable[[], Iterable[bytes]]


def portable_name(name: str) -> str:
    """A name that every system takes for one plain file.

    >>> [portable_name(name) for name in ("Väestö 2024.csv", "$HOME: men.csv", "..", "nul.csv")]
    ['Väestö 2024.csv', '_HOME_ men.csv', '._', '_nul.csv']
    """
    name = _UNSAFE.sub("_", name).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    return f"_{name}" if _DEVICE.match(name) or not name else name


def is_plain_path(name: str) -> bool:
    parts = name.split("/")
    return len(parts) <= _MOST_FOLDERS + 1 and all(part == portable_name(part) for part in parts)


def pack(path: Path, members: Mapping[str, Blocks]) -> str | None:
    """Write a zip file, and say which limit it would be refused for, if any."""
    for method in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        with zipfile.ZipFile(path, "w") as archive:
            for name, blocks in members.items():
                info = zipfile.ZipInfo(name)  # undated, so that one result gives one bundle
                info.compress_type, info.external_attr = method, (stat.S_IFREG | 0o644) << 16
                with archive.open(info, "w", force_zip64=True) as file:
                    for block in blocks():
                        file.write(block)
            infos = archive.infolist()
        if not _too_dense(infos, path):
            break
    return _refusal(infos, path)


def unpack(path: Path, folder: Path) -> dict[str, str]:
    """Unpack into a new, empty folder. Gives the files' checksums by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            if cause := _refusal(archive.infolist(), path):
                raise refused(path, cause)
            files = [info for info in archive.infolist() if not info.is_dir()]
            size = sum(info.file_size for info in files)
            remedy = "Make room, or set TMPDIR to a folder on another disk."
            check_room(folder / "bundle", size, f"Unpacked, {path} takes", remedy)
            checksums = {info.filename: _extract(archive, info, folder) for info in files}
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeError, NotImplementedError) as error:
        raise InputError(
            f"{path} is damaged or is not a zip file ({error}). Fetch it again, or make it again "
            "with `cohortproj bundle`."
        ) from None
    for name in checksums:
        if cause := _reaches_out(folder / name):
            raise refused(path, f"{name} {cause}")
    return checksums


def refused(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is refused: {cause}. Use a file as `cohortproj bundle` wrote it.")


def _refusal(infos: list[zipfile.ZipInfo], path: Path) -> str | None:
    if len(infos) > MOST_FILES:
        return f"it holds {len(infos):,} files, and the limit is {MOST_FILES:,}"
    if (size := sum(info.file_size for info in infos)) > MOST_BYTES:
        return f"it unpacks to {in_bytes(size)}, and the limit is {in_bytes(MOST_BYTES)}"
    if _too_dense(infos, path):
        return f"it unpacks to more than {MOST_RATIO} times its size, which is the limit"
    files, folders = set[str](), set[str]()
    for info in infos:
        name = info.filename.removesuffix("/")
        if not is_plain_path(name):
            return f"{name!r:.100} is not a plain path inside the bundle"
        if stat.S_IFMT(info.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            return f"{name} is a link or a device"
        if info.flag_bits & 1 or info.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            return f"{name} is encrypted, or is compressed in an unusual way"
        if info.is_dir():
            continue
        # Some disks take names that differ in case or in the coding of accents for one.
        same = unicodedata.normalize("NFC", name).casefold()
        folders |= {same[: slash.start()] for slash in re.finditer("/", same)}
        if same in files:
            return f"it holds {name} twice"
        files.add(same)
    return f"{min(files & folders)} is both a file and a folder" if files & folders else None


def _too_dense(infos: list[zipfile.ZipInfo], path: Path) -> bool:
    return sum(info.file_size for info in infos) > max(_SMALL, MOST_RATIO * path.stat().st_size)


def _extract(archive: zipfile.ZipFile, info: zipfile.ZipInfo, folder: Path) -> str:
    """``zipfile`` stops at the size that the archive declares, which has been checked."""
    if info.header_offset < 0:
        raise zipfile.BadZipFile("its start is missing")
    target, digest = folder / info.filename, hashlib.sha256()
    target.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(info) as source, target.open("xb") as file:
        while block := source.read(2**20):
            digest.update(block)
            file.write(block)
    return digest.hexdigest()


def _reaches_out(path: Path) -> str | None:
    """A netCDF file can take its values from other files, by links or as external storage."""
    if not h5py.is_hdf5(path):
        return None

    def outside(name: str, link: object) -> str | None:
        if isinstance(link, h5py.HardLink):
            item = file[name]
            if not isinstance(item, h5py.Dataset) or not (item.external or item.is_virtual):
                return None
        return "takes data from another file, or holds a link"

    try:
        with h5py.File(path, "r") as file:
            return file.visititems_links(outside)
    except (OSError, KeyError, RuntimeError, ValueError, TypeError):
        return "is a damaged netCDF file"
