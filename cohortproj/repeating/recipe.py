"""What a result records so that it can be bundled: its run file and where each input is."""

import hashlib
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic
import xarray as xr

from fertility_mortality_io.public.catalogue import catalogue
from fertility_mortality_io.storage import sha256

from ..result_file.kept_files import Content
from ..settings.run import RunSettings
from ..settings.tables import PUBLIC
from .archive import portable_name
from .memory_tables import MemoryKind, MemoryTable, to_bytes
from .named_inputs import with_inputs, with_texts

Checksum = Annotated[str, pydantic.StringConstraints(pattern=r"^[0-9a-f]{64}$")]


class OwnInput(pydantic.BaseModel):
    key: str  # the first key of the run file that names it
    kind: Literal["file"] | MemoryKind
    sha256: Checksum | None  # None for a file that was named, but was not needed and not there
    path: str | None = None  # None if the result keeps the content


class Recipe(pydantic.BaseModel):
    """The result's attribute ``recipe``."""

    run_file: dict[str, Any] = {}  # which calls each input by its name in a bundle
    inputs: dict[str, OwnInput] = {}  # by that name
    fits: dict[str, OwnInput] = {}  # that the run made or took from the cache; likewise
    public_data: dict[str, Checksum] = {}
    obstacles: list[str] = []  # to bundling the run
    shapes: dict[str, tuple[int, ...]] = {}  # by which a slice is told from the whole


def write_recipe(
    settings: RunSettings, passing: Path | None = None
) -> tuple[Recipe, dict[str, Content]]:
    """The recipe, and by checksum the contents that the result must keep for it.

    Those are the tables in memory, and the files in the folder ``passing``, which will not last.
    """
    recipe = Recipe()
    kept: dict[str, Content] = {}
    names: dict[object, str] = {}

    def enter(key: str, one: Any) -> Any:
        if isinstance(one, str) and one.startswith(PUBLIC):
            return one
        is_file = isinstance(one, str | Path)
        identity = Path(one) if is_file else (id(one), key.endswith("national"))
        if identity not in names:
            found = _file(key, Path(one), passing) if is_file else _object(key, one)
            if isinstance(found, str):
                recipe.obstacles.append(found)
                return None
            name, entry, content = found
            # Each has a folder, since two may share a name and the name can say what a file holds.
            names[identity] = f"inputs/{len(names) + 1}/{name}"
            recipe.inputs[names[identity]] = entry
            if content is not None and entry.sha256:
                kept[entry.sha256] = content
        return Path(names[identity]) if isinstance(one, Path) else names[identity]

    renamed = with_inputs(settings, enter)
    if recipe.obstacles:
        return Recipe(obstacles=recipe.obstacles), {}
    stored = renamed.model_dump(mode="json")
    recipe.run_file = with_texts(stored, {str(Path(n)): n for n in recipe.inputs})
    return recipe, kept


def add_fits(
    recipe: Recipe, kept: dict[str, Content], fits: Mapping[str, Path], passing: Path | None
) -> None:
    """``fits`` are the files of those that the run used, by label."""
    for label, path in fits.items():
        _, entry, content = _file("the fit", path, passing)
        recipe.fits["fits/" + portable_name(f"{label}.nc")] = entry
        if content is not None and entry.sha256:
            kept[entry.sha256] = content


def public_data(checksums: Collection[str]) -> dict[str, str]:
    """The public files among those that a run read."""
    return {name: file.sha256 for name, file in catalogue().items() if file.sha256 in checksums}


def _file(key: str, path: Path, passing: Path | None) -> tuple[str, OwnInput, Content | None]:
    # The reader calls the R packages' exports, which all have one name, after their folders.
    parts = path.parts[-2:] if path.name.startswith("ascii_trajectories") else [path.name]
    name = "/".join(map(portable_name, parts))
    entry = OwnInput(key=key, kind="file", sha256=sha256(path) if path.is_file() else None)
    if passing is not None and path.is_relative_to(passing):
        return name, entry, path
    return name, entry.model_copy(update={"path": str(path)}), None


def _object(key: str, one: object) -> tuple[str, OwnInput, Content] | str:
    """As ``_file``, or else the reason why it cannot be kept."""
    what = type(one).__name__
    if not isinstance(one, MemoryTable):
        return (
            f"{key} was a Python object ({what}), and a bundle holds no code. Install the plug-in "
            "as a package with an entry point, give its name in the run, and bundle that result."
        )
    if (
        isinstance(one, xr.Dataset)
        and "cohortproj_format" in one.attrs
        and key.endswith("national")
    ):
        # Only the nation's TFR and e0 are followed, and the rest may be gigabytes.
        large = re.compile(r"(.*_)?age|origin|destination|birthplace")
        one = one.drop_dims([dim for dim in one.dims if large.fullmatch(str(dim))])
    try:
        kind, content = to_bytes(one)
    except (ValueError, TypeError, RuntimeError, OSError) as error:  # the run itself can go on
        return (
            f"The {what} under {key} could not be kept ({error}). Save it as a file, name that in "
            "the run, and bundle that result."
        )
    entry = OwnInput(key=key, kind=kind, sha256=hashlib.sha256(content).hexdigest())
    return f"table.{'csv' if kind == 'DataFrame' else 'nc'}", entry, content
