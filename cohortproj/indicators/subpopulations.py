"""Indicators of a result that is divided into subpopulations."""

import xarray as xr

from fertility_mortality_io.errors import InputError

from ..result_file.opening import Result
from ..result_file.subpopulations import EVERYONE, subpopulation_named
from .selection import Place, Places, per_place
from .structure import of_sex, ratio
from .vital import UNITS


def subpopulation_share(
    result: Result, place: Places = None, *, subpopulation: str | None = None
) -> xr.DataArray:
    """A subpopulation as a percentage of the whole population.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result that has subpopulations, or one of them from ``select_subpopulation``.
    place : str, int, dict or list, optional
        One place or several. By default it is the sum of all places in the result.
    subpopulation : str, optional
        Its name, if the result holds them all.

    Returns
    -------
    xarray.DataArray
        The percentage, by trajectory and year.
    """

    def compute(p: Place) -> xr.DataArray:
        if subpopulation is not None:
            name = subpopulation_named(p.result, subpopulation)
            part = p.total("population_by_subpopulation").sel(subpopulation=name, drop=True)
            whole = p.total("population")
        elif EVERYONE in p.result:
            part, whole = p.total("population"), p.total(EVERYONE)
        else:
            raise InputError("A share needs a subpopulation. Name one, with --subpopulation.")
        return 100 * ratio(*(of_sex(people, None).sum("age") for people in (part, whole)))

    return per_place(result, place, compute, "subpopulation_share", "%")


def net_transitions(result: Result, place: Places = None) -> xr.DataArray:
    """Those who joined a subpopulation from the others in each period, less those who left it."""

    def compute(p: Place) -> xr.DataArray:
        return of_sex(p.total("net_transitions"), None)

    return per_place(result, place, compute, "net_transitions", UNITS)
