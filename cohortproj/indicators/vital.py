"""Births, deaths and their rates. A group's rates come from pooled events and exposure."""

from typing import Literal

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..result_file.opening import Result
from ..result_file.reading import Reader, pooled
from .moves import UNITS, net_migration
from .selection import Place, Places, per_place
from .structure import Sex, of_sex, period_ends, ratio


def births(result: Result, place: Places = None, *, sex: Sex = None) -> xr.DataArray:
    """The births in each period.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    sex : {"female", "male"}, optional
        The child's sex. By default both are counted together.

    Returns
    -------
    xarray.DataArray
        Persons, by trajectory and period.
    """
    return per_place(result, place, lambda p: of_sex(p.total("births"), sex), "births", UNITS)


def deaths(result: Result, place: Places = None, *, sex: Sex = None) -> xr.DataArray:
    """The deaths in each period.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    sex : {"female", "male"}, optional
        The sex to count. By default both are counted together.

    Returns
    -------
    xarray.DataArray
        Persons, by trajectory and period.
    """
    return per_place(result, place, lambda p: of_sex(p.total("deaths"), sex), "deaths", UNITS)


def tfr(result: Result, place: Places = None) -> xr.DataArray:
    """The period total fertility rate.

    A group's is the sum of its pooled rates by age, times the width of an age group. Each member's
    rate is weighted by the mean number of its women at the period's two ends.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.

    Returns
    -------
    xarray.DataArray
        Births per woman, by trajectory and period.
    """

    def compute(p: Place) -> xr.DataArray:
        if not p.is_group:
            return p.total("tfr")
        return p.step * _pooled_rates(p, "fertility_rate").sum("mother_age", skipna=False)

    return per_place(result, place, compute, "tfr", "births per woman")


def e0(result: Result, place: Places = None, *, sex: Sex = None) -> xr.DataArray:
    """Period life expectancy at birth.

    A group's is that of the life table of its deaths and exposure at each age.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    sex : {"female", "male"}, optional
        One sex. By default the values have a ``sex`` dimension.

    Returns
    -------
    xarray.DataArray
        Years, by trajectory and period.
    """

    def compute(p: Place) -> xr.DataArray:
        years = _pooled_e0(p) if p.is_group else p.total("e0")
        return years if sex is None else of_sex(years, sex)

    return per_place(result, place, compute, "e0", "years")


def crude_rate(
    result: Result,
    place: Places = None,
    *,
    of: Literal["births", "deaths", "net_migration"] = "births",
) -> xr.DataArray:
    """Events per 1,000 person-years, which are the period's length times its mean population.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    of : {"births", "deaths", "net_migration"}, default "births"
        Which events to count.

    Returns
    -------
    xarray.DataArray
        The rate per 1,000 a year, by trajectory and period.
    """
    counts = {"births": births, "deaths": deaths, "net_migration": net_migration}
    if of not in counts:
        raise InputError(f"A crude rate is of 'births', 'deaths' or 'net_migration', not {of!r}.")

    def compute(p: Place) -> xr.DataArray:
        start, end = period_ends(p, p.total("population").sum(["sex", "age"], skipna=False))
        return 1000 * ratio(counts[of](p.result, p), p.step * (start + end) / 2)

    return per_place(result, place, compute, "crude_rate", "per 1,000 a year")


def net_reproduction_rate(result: Result, place: Places = None) -> xr.DataArray:
    """The daughters that a newborn girl would have at a period's fertility and mortality.

    It is the sum over ages of the fertility rate times the years that she lives at that age, times
    the share of girls among births. A group's comes from its pooled rates.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.

    Returns
    -------
    xarray.DataArray
        Daughters per woman, by trajectory and period.
    """
    from fertility_mortality_io.mortality.life_tables import survivors, table_columns  # slow

    def compute(p: Place) -> xr.DataArray:
        mortality = _pooled_rates(p, "mortality_rate").transpose(..., "sex", "life_table_age")
        chances, years, _ = table_columns(mortality.values, p.step)
        lived = mortality.copy(data=survivors(chances) * years).sel(sex="female", drop=True)
        fertility = _pooled_rates(p, "fertility_rate")
        children = xr.dot(fertility, lived.rename(life_table_age="mother_age"), dim="mother_age")
        girls = ratio(of_sex(p.total("births"), "female"), of_sex(p.total("births"), None))
        return (children * girls).where(children != 0, 0)

    return per_place(result, place, compute, "net_reproduction_rate", "daughters per woman")


def mean_age_at_childbearing(result: Result, place: Places = None) -> xr.DataArray:
    """The mean of the middles of the mothers' age groups, weighted by their fertility rates.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.

    Returns
    -------
    xarray.DataArray
        Years, by trajectory and period.
    """

    def compute(p: Place) -> xr.DataArray:
        rates = _pooled_rates(p, "fertility_rate")
        weighted = xr.dot(rates, rates["mother_age"] + p.step / 2, dim="mother_age")
        return ratio(weighted, rates.sum("mother_age", skipna=False))

    return per_place(result, place, compute, "mean_age_at_childbearing", "years")


def adjustment(result: Result, place: Places = None) -> xr.DataArray:
    """The persons that a constraint added in each period, which close the balance of change."""
    return per_place(
        result, place, lambda p: of_sex(p.total("adjustment"), None), "adjustment", UNITS
    )


def _pooled_rates(place: Place, name: str) -> xr.DataArray:
    """Events over exposure, which is the mean of the populations at a period's two ends.

    Ages 0 and 1-4 are both weighted by the members' populations aged 0-4.
    """
    place.require(name, "population")
    if name == "fertility_rate" and "tfr" in place.result:
        one = place.result[[name, "tfr"]].isel(
            trajectory=0, period=slice(1), location=place.positions[0]
        )
        if (abs(place.step * one[name].sum("mother_age") - one["tfr"]) > 1e-3 * one["tfr"]).any():
            raise InputError("This slice holds only part of mother_age. Keep all of its ages.")
    if not place.is_group:
        return place.total(name)
    dim = "mother_age" if name == "fertility_rate" else "life_table_age"
    ages = place.result[dim].values
    groups = np.searchsorted(place.result["age"].values, ages, side="right") - 1

    def events_and_exposure(read: Reader) -> xr.DataArray:
        counts = read("population").astype(float)
        counts = counts.sel(sex="female", drop=True) if dim == "mother_age" else counts
        start, end = period_ends(place, counts.isel(age=groups).drop_vars("age").rename(age=dim))
        # The trace gives an age with no one in it the plain mean of the members' rates.
        exposure = (start + end) + 1e-100
        parts = [
            xr.dot(read(name), exposure, dim="location"),
            exposure.sum("location", skipna=False),
        ]
        return xr.concat(parts, "part").expand_dims("location")

    def compute() -> xr.DataArray:
        events, exposure = pooled(
            place.result, "population", events_and_exposure, location=place.positions
        )
        return events / exposure

    return place.remembered(name, compute)


def _pooled_e0(place: Place) -> xr.DataArray:
    # Only groups need the compiled life table, which is slow to import.
    from fertility_mortality_io.mortality.life_tables import life_expectancy

    rates = _pooled_rates(place, "mortality_rate").transpose(..., "sex", "life_table_age")
    years = life_expectancy(rates.values, place.step)
    return rates.isel(life_table_age=0, drop=True).copy(data=years)


def target_migration(result: Result, place: Places = None) -> xr.DataArray:
    """The part of each period's net migration that targets or housing called for."""

    def compute(p: Place) -> xr.DataArray:
        return of_sex(p.total("target_migration"), None)

    return per_place(result, place, compute, "target_migration", UNITS)
