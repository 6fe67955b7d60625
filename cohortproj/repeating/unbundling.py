"""From a bundle to the settings of its run."""

import json
import os
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.catalogue import catalogue

from ..settings.run import RunFile, RunSettings, load_settings
from ..settings.tables import PUBLIC
from ..text import listing
from .archive import is_plain_path, refused, unpack
from .manifest import BUNDLE_FORMAT, MANIFEST, RUN_FILE, Manifest
from .memory_tables import from_file
from .named_inputs import with_inputs, with_texts
from .software import changes, software

_LARGEST_TEXT = 20_000_000  # of the run file and the list of contents, which are parsed whole


@dataclass(frozen=True)
class Bundle:
    """A bundle that has been unpacked and checked."""

    path: Path
    folder: Path
    manifest: Manifest
    run_file: dict[str, Any]
    overriding: dict[str, Any]  # the keywords and flags given beside it
    release: str  # of cohortproj, which is to repeat it

    def settings(self) -> RunSettings:
        """Paths among the overriding keys start from the working directory."""
        keys = with_texts(self.run_file, {n: self._input(n) for n in self.manifest.inputs})
        for key, value in self.overriding.items():
            both_sections = isinstance(value, Mapping) and isinstance(keys.get(key), dict)
            keys[key] = {**keys[key], **value} if both_sections else value
        return load_settings(None, **keys)

    def fits(self) -> dict[str, Path]:
        """The files of the fits that it carries, by label."""
        return {Path(name).stem: self.folder / name for name in self.manifest.fits}

    def changes(self) -> list[str]:
        """What is known before the run to be other than it was, and could alter the numbers."""
        model = self.run_file.get("migration", {}).get("model")
        now = {name: file.sha256 for name, file in catalogue().items()}
        renewed = [name for name, old in self.manifest.public_data.items() if now.get(name) != old]
        found = {
            "Settings given beside the bundle": ", ".join(_other(self.overriding, self.run_file)),
            "Public data that this release has in another version": ", ".join(renewed),
            "Software": "; ".join(changes(self.manifest.software, software(self.release, model))),
        }
        return [printable(f"{what}: {text}.") for what, text in found.items() if text]

    def without_folder(self, settings: str) -> str:
        """Settings in JSON, with their inputs placed in the bundle and not its passing folder."""
        old, new = (json.dumps(str(path))[1:-1] for path in (self.folder, self.path.absolute()))
        return settings.replace(old, new)

    def _input(self, name: str) -> Any:
        kind = self.manifest.inputs[name].kind
        if kind == "file":
            return str(self.folder / name)
        try:
            return from_file(kind, self.folder / name)
        except Exception as error:  # these readers have no error class of their own
            raise refused(self.path, f"{name} cannot be read as a {kind}") from error


def printable(text: str) -> str:
    """A bundle's text, without the characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def is_bundle(run_file: RunFile) -> bool:
    if not isinstance(run_file, str | os.PathLike):
        return False
    path = Path(run_file)
    if path.suffix.lower() == ".zip" or not path.is_file():
        return path.suffix.lower() == ".zip"
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


@contextmanager
def unbundled(run_file: RunFile, keys: Mapping[str, Any], release: str) -> Iterator[Bundle | None]:
    """The bundle in a temporary folder of its own, or None if ``run_file`` is no bundle."""
    if run_file is None or not is_bundle(run_file):
        yield None
        return
    path = Path(run_file)
    if not path.is_file():
        raise InputError(f"{path} does not exist. `cohortproj bundle` writes a bundle.")
    overriding = {key: value for key, value in keys.items() if value is not None}
    if not isinstance(overriding.get("migration", {}), Mapping):
        overriding["migration"] = {"model": overriding["migration"]}
    with tempfile.TemporaryDirectory(prefix="cohortproj-", ignore_cleanup_errors=True) as name:
        folder = Path(name).absolute()
        checksums = unpack(path, folder)
        manifest = _manifest(path, folder)
        wanted = {n: one.sha256 for n, one in manifest.inputs.items()}
        wanted |= {**manifest.fits, RUN_FILE: manifest.run_file_sha256}
        if altered := [n for n, checksum in wanted.items() if checksums.get(n) != checksum]:
            raise InputError(
                f"{path}: {listing(altered)} has changed or gone since the bundle was made. To run "
                f"with changes, unpack the bundle and run its {RUN_FILE}."
            )
        yield Bundle(path, folder, manifest, _run_file(path, folder, manifest), overriding, release)


def _text(path: Path, file: Path) -> str:
    if not file.is_file():
        raise refused(path, f"it has no {file.name}, and so is not a bundle")
    if file.stat().st_size > _LARGEST_TEXT:
        raise refused(path, f"its {file.name} is over the limit of {_LARGEST_TEXT // 10**6} MB")
    return file.read_text("utf-8", errors="replace")


def _manifest(path: Path, folder: Path) -> Manifest:
    text = _text(path, folder / MANIFEST)
    try:
        listed = json.loads(text)
        later = listed["bundle_format"] > BUNDLE_FORMAT
        manifest = None if later else Manifest.model_validate(listed)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise refused(path, f"its {MANIFEST} is damaged") from None
    if manifest is None:
        raise InputError(f"{path} was made by a later cohortproj. Upgrade to run it.")
    for name in (*manifest.inputs, *manifest.fits):
        if not (name.startswith(("inputs/", "fits/")) and is_plain_path(name)):
            raise refused(path, f"{name!r:.100} is not a plain path inside the bundle")
    return manifest


def _run_file(path: Path, folder: Path, manifest: Manifest) -> dict[str, Any]:
    """The run file's keys, once it is sure that they name nothing outside the bundle."""
    text = _text(path, folder / RUN_FILE)
    try:
        given = tomllib.loads(text)
        context = {"folder": folder, "only": manifest.inputs.keys()}
        settings = RunSettings.model_validate(given, context=context)
    except pydantic.ValidationError as error:
        raise InputError(
            printable(
                f"{path}, {RUN_FILE}, {'.'.join(map(str, detail['loc']))}: "
                + detail["msg"].removeprefix("Value error, ")
            )
            for detail in error.errors()
        ) from None
    except (ValueError, RecursionError):
        raise refused(path, f"its {RUN_FILE} is not valid TOML") from None
    inside = {str(folder / name) for name in manifest.inputs}

    def confined(key: str, one: object) -> object:
        # Holds even for a key whose validator does not hand its context on.
        if str(one) not in inside and not str(one).startswith(PUBLIC):
            raise refused(path, printable(f"{key} names a file outside it"))
        return one

    with_inputs(settings, confined)
    return given


def _other(keys: Mapping[str, Any], stored: Mapping[str, Any]) -> Iterator[str]:
    """The dotted names of the keys that are not plainly as stored."""
    for key, value in keys.items():
        old = stored.get(key)
        if type(value) is dict and isinstance(old, dict):
            yield from (f"{key}.{name}" for name in _other(value, old))
        elif not isinstance(value, str | int | float):
            yield key
        elif value != old:
            yield f"{key} = {json.dumps(value)}"
