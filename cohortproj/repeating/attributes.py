"""What a finished run adds to its result for the sake of repeating."""

import json
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from .recipe import Recipe, public_data
from .unbundling import Bundle
from .verdict import verdict


def repeating_attributes(
    finished: Path, recipe: Recipe, checksums: Mapping[str, str], bundle: Bundle | None
) -> dict[str, str]:
    """``recipe``, and ``repetition`` if the run came from a bundle."""
    with xr.open_dataset(finished, engine="netcdf4", cache=False) as result:
        known = {
            "shapes": {str(name): one.shape for name, one in result.variables.items()},
            "public_data": public_data(set(checksums.values())),
        }
        attributes = {"recipe": json.dumps(recipe.model_copy(update=known).model_dump())}
        if bundle is not None:
            attributes["repetition"] = json.dumps(verdict(bundle, result, checksums))
    return attributes
