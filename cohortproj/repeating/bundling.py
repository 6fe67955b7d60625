"""From a result to its bundle."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import tomli_w
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import sha256, whole_file

from ..result_file.kept_files import GROUP, blocks_of, kept_blocks
from ..result_file.reading import recorded
from .archive import Blocks, is_plain_path, pack
from .digests import digests
from .manifest import FIT, MANIFEST, RUN_FILE, Manifest
from .recipe import OwnInput, Recipe

_HEADING = """\
# The settings of a run, with every default decided.
# `cohortproj run BUNDLE.zip --out again.nc` repeats it, and compares the two results.

"""
_NO_FIT = (
    "Note: A fit that the run used is no longer in the cache, so the bundle lacks it. It will be "
    "made again, and may differ on another computer. To include it, run the projection again."
)


def write_bundle(result: xr.Dataset, file: Path | None, out: Path, overwrite: bool) -> None:
    """``file`` is the one that ``result`` was opened from, if any."""
    name = str(file or "This result")
    recipe = _recipe(result, name)
    members: dict[str, Blocks] = {}
    problems = []
    for member, entry in recipe.inputs.items():
        if entry.sha256 is not None:
            members[member] = partial(_checked, entry, result, file)
            try:  # all faults at once, and before the long work
                all(members[member]())
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(problems)
    fits = {}
    for member, entry in recipe.fits.items():
        try:
            all(_checked(entry, result, file))
        except InputError:  # a cache may be emptied at any time, and the run is whole without it
            logging.getLogger("cohortproj").warning(_NO_FIT)
        else:
            members[member], fits[member] = (
                partial(_checked, entry, result, file),
                str(entry.sha256),
            )

    run_file = (_HEADING + tomli_w.dumps(recipe.run_file)).encode()
    manifest = Manifest(
        software=recorded(result, "software"),
        run_file_sha256=hashlib.sha256(run_file).hexdigest(),
        # The author's folders are no business of whoever gets the bundle.
        inputs={n: one.model_copy(update={"path": None}) for n, one in recipe.inputs.items()},
        fits=fits,
        public_data=recipe.public_data,
        fit_sha256=recorded(result, "input_checksums").get(FIT),
        result_sha256=sha256(file) if file else None,
        variables=digests(result),
    )
    listed = manifest.model_dump_json(indent=1, exclude={"inputs": {"__all__": {"path"}}}).encode()
    members = {RUN_FILE: lambda: [run_file], MANIFEST: lambda: [listed], **members}
    with whole_file(out, overwrite=overwrite) as temporary:
        if cause := pack(temporary, members):
            raise InputError(
                f"The bundle of {name} could not be run: {cause}. Join small tables, or keep "
                "fewer places in an earlier result with `locations` under [output]."
            )


def _recipe(result: xr.Dataset, name: str) -> Recipe:
    if "recipe" not in result.attrs:
        raise InputError(
            f"{name} does not record its inputs, as results do from cohortproj 0.3.0 on. Run its "
            "run file again, and bundle the new result."
        )
    try:
        recipe = Recipe.model_validate(recorded(result, "recipe"))
    except ValueError:
        recipe = None
    if recipe is None or not all(map(is_plain_path, recipe.inputs | recipe.fits)):
        raise InputError(f"{name} has a damaged record of its inputs. Run the projection again.")
    if recipe.obstacles:
        raise InputError(f"{name} cannot be bundled: {cause}" for cause in recipe.obstacles)
    if {str(n): one.shape for n, one in result.variables.items()} != recipe.shapes:
        raise InputError(
            f"{name} is not as the run left it: something was selected, dropped or added. Bundle "
            "the whole result."
        )
    return recipe


def _checked(entry: OwnInput, result: xr.Dataset, file: Path | None) -> Iterator[bytes]:
    """An input's content, which ends in an error unless it is what the run read."""
    blocks: Iterable[bytes]
    if entry.path is None:
        fault = (
            f"{file or 'This result'} no longer holds its copy of the input {entry.key}, which is "
            "lost when xarray saves a result. Bundle the file that `run` wrote."
        )
        blocks = kept_blocks(file, str(entry.sha256)) if file else []
        if held := result.encoding.get(GROUP, {}).get(entry.sha256):
            blocks = blocks_of(held)
    else:
        remedy = "Put back the file that the run read, or run the projection again."
        if not Path(entry.path).is_file():
            raise InputError(f"{entry.path} ({entry.key}) has gone since the run. {remedy}")
        fault = f"{entry.path} ({entry.key}) has changed since the run. {remedy}"
        blocks = blocks_of(Path(entry.path))
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
        yield block
    if digest.hexdigest() != entry.sha256:
        raise InputError(fault)
