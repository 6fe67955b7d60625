"""A round: the results of a principal run and of its variants, in a folder with a list of them."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import pydantic
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import whole_file

from ..text import listing
from .opening import CONTENTS, Result, open_result

Results: TypeAlias = Result | Mapping[str, Result]
OtherRuns: TypeAlias = Results | Sequence[Result] | None

_ORDINALS = ("first", "second", "third")


class Round(dict[str, xr.Dataset]):
    """Results by name, with the principal first. ``changes`` say how each differs from it."""

    def __init__(
        self, results: Mapping[str, xr.Dataset], changes: Mapping[str, list[str]] | None = None
    ) -> None:
        super().__init__(results)
        self.changes = {name: (changes or {}).get(name, []) for name in results}

    def close(self) -> None:
        for result in self.values():
            result.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Round: {', '.join(self)}>"


class ListedVariant(pydantic.BaseModel):
    name: str = pydantic.Field(pattern=r"^[^/\\:.][^/\\:]*$")
    changes: list[str]
    identity: str


class RoundContents(pydantic.BaseModel):
    """The folder's list. Only what it names is part of the round, whatever else lies there."""

    format: Literal[1] = 1
    finished: bool
    variants: list[ListedVariant] = pydantic.Field(min_length=1)

    def write(self, folder: Path) -> None:
        with whole_file(folder / CONTENTS) as temporary:
            temporary.write_text(self.model_dump_json(indent=2), encoding="utf-8")


def identity(attributes: Mapping[Any, Any]) -> str:
    """Stands for a result's settings, own inputs and software, wherever its files are."""
    recipe = json.loads(attributes.get("recipe", "{}"))
    inputs = {name: one["sha256"] for name, one in recipe.get("inputs", {}).items()}
    settings = recipe.get("run_file") or attributes.get("settings")
    facts = json.dumps([settings, inputs, attributes.get("software")], sort_keys=True)
    return hashlib.sha256(facts.encode()).hexdigest()


def is_round(given: object) -> bool:
    """Whether it is results by name, or a folder."""
    if isinstance(given, str | os.PathLike):
        return Path(given).is_dir()
    return isinstance(given, Mapping) and not isinstance(given, xr.Dataset)


def open_round(given: Results) -> Round:
    """A round from its folder, or from results by name, of which the first is the principal."""
    if not isinstance(given, str | os.PathLike):
        if not given:
            raise InputError("There are no results in this round. Give at least one.")
        results = {str(name): open_result(one) for name, one in dict(given).items()}
        return Round(results, getattr(given, "changes", None))
    folder = Path(given)
    again = f"`cohortproj run RUN.toml --variants --out {folder}`"
    contents = read_contents(folder)
    if contents is None:
        raise InputError(
            f"{folder} is a folder, but not a round's: its {CONTENTS} is missing or damaged. Name "
            f"a result, or write the round with {again}, which keeps the results that are whole."
        )
    if not contents.finished:
        raise InputError(f"The round in {folder} is not finished. To resume it, repeat {again}.")
    files = {one.name: folder / f"{one.name}.nc" for one in contents.variants}
    if lost := [path.name for path in files.values() if not path.is_file()]:
        raise InputError(f"The round in {folder} has lost {listing(lost)}. Repeat {again}.")
    changes = {one.name: one.changes for one in contents.variants}
    found = Round({name: open_result(path) for name, path in files.items()}, changes)
    if other := [v.name for v in contents.variants if identity(found[v.name].attrs) != v.identity]:
        found.close()
        raise InputError(
            f"In {folder}, another run has replaced the result of {listing(other)}. Repeat {again} "
            "with --overwrite."
        )
    return found


def named_runs(result: Results, compare: OtherRuns) -> Round:
    """A result or a round, and then the runs to compare it with, by names that tell them apart."""
    others = compare if isinstance(compare, list | tuple) else [] if compare is None else [compare]
    runs: list[tuple[str, xr.Dataset]] = []
    changes: list[list[str]] = []
    for one in (result, *others):
        found = open_round(one) if is_round(one) else Round({"": open_result(one)})
        runs += found.items()
        changes += [own if one is result else [] for own in found.changes.values()]
    files = [Path(run.encoding.get("source", "")) for _, run in runs]
    counted = [f"{_ORDINALS[at]} run" if at < 3 else f"run {at + 1}" for at in range(len(runs))]
    stems = [name or file.stem for (name, _), file in zip(runs, files, strict=True)]
    in_folders = [
        f"{file.parent.name}/{stem}" if stem and stems.count(stem) > 1 else stem
        for stem, file in zip(stems, files, strict=True)
    ]
    given = [name or number for (name, _), number in zip(runs, counted, strict=True)]
    names = next(
        names for names in (stems, in_folders, given, counted) if len({*names} - {""}) == len(runs)
    )
    results = {name: run for name, (_, run) in zip(names, runs, strict=True)}
    return Round(results, dict(zip(names, changes, strict=True)))


def read_contents(folder: Path) -> RoundContents | None:
    try:
        return RoundContents.model_validate_json((folder / CONTENTS).read_bytes())
    except (FileNotFoundError, pydantic.ValidationError):
        return None
