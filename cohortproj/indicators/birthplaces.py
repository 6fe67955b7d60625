"""A place's residents by where they were born."""

import xarray as xr

from fertility_mortality_io.errors import InputError
from migration.estimation.estimate import UNKNOWN

from ..places import Entry, Gazetteer, OnePlace
from ..result_file.opening import Result
from ..result_file.reading import summed
from .selection import Place, Places, locations_of, partners_of, per_place, positions_on

_TABLE = "population_by_birthplace"
_NOTABLE = 0.005  # of the foreign-born


def born_in(result: Result, place: Places = None, *, birthplace: OnePlace) -> xr.DataArray:
    """The residents who were born in a given place, or in any of a group of places.

    It needs a run with ``by = "birthplace"`` under ``[subpopulations]``, or with ``birthplace``
    under ``[migration]``. Some of those whose birthplace is unknown were born there too, and are
    not counted.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        Where they live: a code, a name, a UN region or area, "World", or an own group. By default
        it is the sum of all places in the result. A list gives a ``location`` dimension.
    birthplace : str, int or dict
        Where they were born, named in the same ways, or "unknown".

    Returns
    -------
    xarray.DataArray
        Persons, by trajectory and year.
    """
    return per_place(result, place, lambda p: _born_in(p, birthplace), "born_in", "persons")


def unknown_birthplaces(place: Place) -> list[str]:
    """What must be said beside a count by birthplace."""
    if UNKNOWN not in place.result["birthplace"].values or "foreign_born" not in place.result:
        return []
    shares = (_born_in(place, UNKNOWN) / place.total("foreign_born")).median("trajectory")
    ends = shares.isel(year=sorted({0, shares.sizes["year"] - 1}))
    if not (ends > _NOTABLE).any():
        return []
    when = " and ".join(f"{float(one):.0%} in {int(one['year'])}" for one in ends.fillna(0))
    return [
        f"{place.name}: the share of the foreign-born whose birthplace is unknown is {when}. Only "
        "flows give arrivals a birthplace."
    ]


def _born_in(place: Place, birthplace: OnePlace) -> xr.DataArray:
    result = place.result
    if _TABLE not in result or "birthplace" not in result.dims:
        raise InputError(
            "The result holds one subpopulation, which has no table of birthplaces. Ask the whole "
            "result."
            if "subpopulation" in result.attrs
            else 'The result has no population by birthplace. Run again with by = "birthplace" '
            "under [subpopulations]."
        )
    born = positions_on(result, "birthplace", _birthplaces(result).find(birthplace).members)
    return summed(result, _TABLE, birthplace=born, location=place.positions)


def _birthplaces(result: xr.Dataset) -> Gazetteer:
    """A group of birthplaces is known only if the run projected all its members."""
    places = locations_of(result)
    wider = partners_of(result) if "origin" in result.dims else places
    known = {entry.code: entry for entry in (*wider.entries, *places.entries)}
    labels = [str(label) for label in result["birthplace"].values]
    return Gazetteer(
        [known.get(label, Entry(label, label)) for label in labels],
        "The table of birthplaces",
        complete=places.complete and set(places.labels) <= set(labels),
        sizes=places.sizes,
    )
