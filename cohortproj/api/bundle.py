"""All that is needed to repeat a run, in one file."""

import os
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination

from ..repeating.bundling import write_bundle
from ..result_file.opening import Result, open_result


def bundle(result: Result, out: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a zip file from which ``run`` repeats a result, on this computer or another.

    It holds the resolved run file, every own input, and the checksums of the public data and of
    the result. ``docs/repeating.md`` is the guide.

    Parameters
    ----------
    result : path or xarray.Dataset
        A whole result, as ``run`` wrote or returned it.
    out : path
        The file to write, whose name ends in ``.zip``.
    overwrite : bool, default False
        Whether to replace ``out`` if it exists.

    Returns
    -------
    pathlib.Path
        The file written.

    Raises
    ------
    InputError
        If an input has changed or gone since the run, or the run was given a plug-in object.
    """
    path = Path(out)
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path} would be a zip file. End its name in .zip.")
    check_destination(path, overwrite)
    with ExitStack() as stack:
        if isinstance(result, xr.Dataset):
            source = Path(result.encoding.get("source", ""))
            file = source if source.is_file() else None
        else:
            file, result = Path(result), stack.enter_context(open_result(result))
        write_bundle(result, file, path, overwrite)
    return path
