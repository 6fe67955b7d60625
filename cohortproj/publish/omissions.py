"""What the intervals of a run without its track record leave out."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..result_file.reading import is_constant, recorded
from ..text import listing_with_and

# With the variable that each is about.
_MARKS = {"fixed_base": None, "as_published_fertility": "tfr", "as_published_mortality": "e0"}


def omissions(result: xr.Dataset, positions: Sequence[int] | None = None) -> str:
    """One sentence about the places at ``positions``, or all; empty if nothing is left out."""
    if result.sizes["trajectory"] == 1:
        return ""
    chosen = list(range(result.sizes["location"]) if positions is None else positions)
    base, *rates = (_marked(result, name, chosen) for name in _MARKS)
    parts = ["errors in the base population"] * bool(base.any())
    if narrow := [
        name for name, at in zip(("fertility", "mortality"), rates, strict=True) if at.any()
    ]:
        parts.append(
            f"the errors that forecasts of {listing_with_and(narrow)} have had beyond their "
            "published ranges"
        )
    if not parts:
        return ""
    some = "" if np.any([base, *rates], axis=0).all() else " for some places"
    asked = recorded(result, "settings").get("track_record")
    remedy = "" if asked else "; a run with --track-record includes them"
    return f"The intervals leave out {' and '.join(parts)}{some}, so they are too narrow{remedy}."


def _marked(result: xr.Dataset, name: str, positions: list[int]) -> np.ndarray:
    """A result from before these marks had neither an uncertain base nor a track record."""
    if f"location_{name}" in result:
        return result[f"location_{name}"].values.astype(bool)[positions]
    if (level := _MARKS[name]) is None:
        return np.ones(len(positions), bool)
    return ~is_constant(result, positions, level)
