"""How often a run's caps bound, its emigration was cut and its targets were missed, in words."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ..text import listing

_TRAJECTORIES_AT_ONCE = 500


def event_notes(path: Path, cap_groups: Mapping[str, Sequence[str]]) -> list[str]:
    """``cap_groups`` gives the origins under each cap, by the cap's description."""
    notes = []
    with xr.open_dataset(path, engine="netcdf4", cache=False) as result:
        if "cap_bound" in result:
            bound = _means(result["cap_bound"])["share"]
            parts = [
                f"{name}, {bound[list(places)].mean():.1%}"
                for name, places in (cap_groups or {"all origins": bound.index}).items()
            ]
            full = _means(result["cell_cap_bound"])["share"]
            notes.append(
                f"Share of origins' draws in which a cap bound: {'; '.join(parts)}"
                f"{_most(bound, '{:.0%}')}; a cell cap, {full.mean():.1%}{_most(full, '{:.0%}')}. "
                "See cap_bound and cell_cap_bound."
            )
        causes = {
            "emigration_cut": "Emigration was cut where an age-sex group held too few people",
            "scenario_cut": "The scenario's flows were cut to keep within the departure caps",
        }
        for name, cause in causes.items():
            if name in result and (means := _means(result[name]))["share"].any():
                notes.append(
                    f"{cause}: in {(means['share'] > 0).sum()} of {len(means)} places, by "
                    f"{means['persons'].sum():,.1f} persons a period on average"
                    f"{_most(means['persons'], '{:,.1f}')}. See {name}."
                )
        if "adjustment" in result:
            notes.append(_adjustment_note(result))
        notes += missed_targets(result, int(result["year"][1] - result["year"][0]))
    return notes


def _adjustment_note(result: xr.Dataset) -> str:
    """How far the places' own assumptions are from the nation's, from a sample."""
    some = result.isel(trajectory=slice(_TRAJECTORIES_AT_ONCE))
    change = some["adjustment"].sum("sex")
    signed, size = (one.mean(["trajectory", "period"]).to_series() for one in (change, abs(change)))
    people = some["population"].isel(year=0).sum(["sex", "age"]).mean("trajectory").to_series()
    shares = (size / people.where(people > 0)).fillna(0)
    return (
        f"Adding up to the nation changed the places by {size.sum():,.0f} persons a period on "
        f"average, up or down: from {shares.min():.2%} to {shares.max():.2%} of a place's base "
        f"population. Gains less losses average {round(signed.sum()):+,}. See adjustment."
    )


def missed_targets(
    result: xr.Dataset, step: int, places: Collection[str] | None = None
) -> list[str]:
    """A sentence for each place, or each of ``places``, whose target was not always met."""
    if "target_shortfall" not in result:
        return []
    sentences = []
    for place in result["target"].values.tolist():
        if places is not None and place not in places:
            continue
        miss = abs(result["target_shortfall"].sel(target=place).load())
        if miss.any():
            years = result["period"][miss.any("trajectory")].values + step
            worst = 100 * float(miss.max())
            sentences.append(
                f"The target for {place} could not be met within the caps on migration, in "
                f"{int(miss.any('period').sum()):,} of {miss.sizes['trajectory']:,} trajectories: "
                f"in {listing(years.tolist())} it is missed by up to "
                f"{worst:{',.0f' if worst >= 100 else '.3g'}}%. See target_shortfall."
            )
    return sentences


def _means(variable: xr.DataArray) -> pd.DataFrame:
    """By place, the mean value and the share of values above zero."""
    persons = share = 0.0
    for first in range(0, variable.sizes["trajectory"], _TRAJECTORIES_AT_ONCE):
        values = variable[first : first + _TRAJECTORIES_AT_ONCE].values
        persons += values.sum(axis=(0, 1), dtype=float)
        share += (values > 0).sum(axis=(0, 1))
    places = variable[variable.dims[-1]].values
    draws = variable.size / len(places)
    return pd.DataFrame({"persons": persons, "share": share}, index=places) / draws


def _most(by_place: pd.Series, style: str) -> str:
    top = by_place[by_place > 0].nlargest(3)
    listed = ", ".join(f"{place} {style.format(value)}" for place, value in top.items())
    return f" (most in {listed})" if listed else ""
