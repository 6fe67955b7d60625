"""A place in each variant of a round, and where each lies among the principal's trajectories."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..result_file.reading import rounding_of, step_of, trajectory_slices
from ..result_file.slices import usable
from ..text import day_label, listing
from .fixed import held_fixed
from .selection import Place


def in_variants(
    runs: Mapping[str, xr.Dataset], place: Place, *, summing: bool = True
) -> dict[str, Place]:
    """One of the principal's places, in each of the runs that has all its members."""
    principal, *others = runs
    return {principal: place} | {
        name: Place(usable(runs[name], summing=summing), place.label, place.name, place.members)
        for name in others
        if set(runs[name]["location"].values.ravel().tolist()) >= set(place.members)
    }


def variant_caveats(runs: Mapping[str, xr.Dataset], found: Mapping[str, Place]) -> list[str]:
    """What must be said beside the figures of a place's variants."""
    principal = next(iter(found.values()))
    sentences = []
    if absent := [name for name in runs if name not in found]:
        sentences.append(f"{principal.name} is not in {listing(absent, 10)}.")
    alike: dict[str, list[str]] = {}
    for name, place in found.items():
        if not is_certain(place.result) and (sentence := held_fixed(place).sentence):
            alike.setdefault(sentence, []).append(name)
    for sentence, names in alike.items():
        sentences.append(sentence if names == [*found] else f"In {listing(names, 10)}: {sentence}")
    days = {name: place.result.attrs.get("population_date") for name, place in found.items()}
    day = principal.result.attrs.get("population_date")
    for name, other in days.items():
        if day and other and other != day:
            sentences.append(f"{name} counts its population on {day_label(other)}.")
    return sentences


def is_certain(result: xr.Dataset) -> bool:
    """Whether all of a result's trajectories are the same."""
    if result.sizes["trajectory"] == 1:
        return True
    names = [str(name) for name, one in result.items() if "trajectory" in one.dims and one.size]
    # The smallest variables come first, and nearly always settle it for a run that varies.
    for name in sorted(names, key=lambda name: result[name].size):
        values, rounding = result[name].transpose("trajectory", ...), 2 * rounding_of(result, name)
        first = values[:1].values
        for block in (slice(1, 2), *trajectory_slices(values, 16e6)):
            if not np.allclose(values[block].values, first, rounding, 0, equal_nan=True):
                return False
    return True


def percentile(
    variant: Place, own: xr.DataArray, principal: Place, theirs: xr.DataArray
) -> xr.DataArray:
    """The percentage of the principal's trajectories below the variant's median, by date.

    Ties count as half. It is missing where the principal has no value or no spread.
    """
    median = own.median("trajectory", skipna=False)
    theirs = theirs.reindex_like(median)
    margin = rounding_of(principal.result) * abs(theirs).max("trajectory")
    below = (theirs < median - margin).mean("trajectory")
    above = (theirs > median + margin).mean("trajectory")
    varies = theirs.max("trajectory", skipna=False) - theirs.min("trajectory") > margin
    comparable = "period" not in own.dims or step_of(variant.result) == step_of(principal.result)
    return (50 * (1 + below - above)).where(varies & median.notnull() & comparable)
