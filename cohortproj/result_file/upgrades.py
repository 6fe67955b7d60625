"""What results of formats 1 and 2 left unsaid, worked out from what they hold.

Only this module may read the wording of a note: that of the old formats can no longer change.
"""

import json

import numpy as np
import xarray as xr

from .descriptions import describe
from .reading import is_constant, recorded

# The attribute of a mark that was worked out here, and not recorded by the run.
INFERRED = "inferred"
# Format 1 did not mark fixed migration. In its time these models sampled nothing.
_FIXED_MODELS = ("un", "none", "persistence", "historic-mean")
_ONE_PATH = "It has one path"
_THOUSANDS = ": converted from thousands"


def upgraded(result: xr.Dataset) -> xr.Dataset:
    """``result`` with the marks and attributes that answers rely on. Nothing in it is replaced.

    Fixed fertility and mortality get no mark, since that would take reading every trajectory on
    opening, and answers see them in the data. A slice that has lost an axis gets its marks once the
    axis is restored.
    """
    written = int(result.attrs.get("cohortproj_format", 1))
    if written >= 3:
        return result
    facts = {
        # Both releases call themselves 0.1.0. The one that brought format 2 draws differently.
        "draw_versions": lambda: json.dumps(
            dict.fromkeys(("fertility", "mortality", "migration"), written)
        ),
        "population_units": lambda: _population_units(result),
        "note_details": lambda: json.dumps(
            [dict.fromkeys(("code", "key", "file", "place")) for _ in recorded(result, "notes")]
        ),
    }
    rules = {"location_fixed_migration": _fixed_migration, "location_fixed_total": _fixed_total}
    attrs = {name: fact() for name, fact in facts.items() if name not in result.attrs}
    has_axes = {"trajectory", "location"} <= set(result.dims) and (
        "period" in result.dims or "period" not in result.coords
    )
    marks = {
        name: ("location", rule(result).astype(np.int8), describe(name) | {INFERRED: 1})
        for name, rule in rules.items()
        if has_axes and name not in result
    }
    return result.assign(marks).assign_attrs(attrs) if marks or attrs else result


def _fixed_migration(result: xr.Dataset) -> np.ndarray:
    places = result.sizes["location"]
    if result.attrs.get("migration_model") in _FIXED_MODELS:
        return np.ones(places, dtype=bool)
    fixed = is_constant(result, range(places), "immigration", less="emigration")
    if "origin" in result.dims:  # places without flows were given the UN's net migration
        fixed |= ~np.isin(result["location"].values, result["origin"].values)
    return fixed


def _fixed_total(result: xr.Dataset) -> np.ndarray:
    fixed = "adjustment" in result and any(_ONE_PATH in note for note in recorded(result, "notes"))
    return np.full(result.sizes["location"], fixed)


def _population_units(result: xr.Dataset) -> str:
    section = recorded(result, "settings").get("population") or {}
    source = recorded(result, "sources").get("population", "")
    scaled = [note.partition(_THOUSANDS) for note in recorded(result, "notes")]
    in_thousands = (
        section.get("file") is None  # the UN's
        or section.get("units") == "thousands"
        or any(found and name in source for name, found, _ in scaled)
    )
    return "thousands" if in_thousands else "persons"
