"""The size of a population and its make-up."""

import warnings
from typing import Literal

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.graduation import graduate_ages

from ..result_file.opening import Result
from .selection import Place, Places, per_place

Ages = tuple[int, int | None]
Sex = Literal["female", "male"] | None

_CONSECUTIVE = "Select two or more consecutive years, as in `.sel(year=slice(2030, 2050))`."


def population(
    result: Result, place: Places = None, *, ages: Ages | None = None, sex: Sex = None
) -> xr.DataArray:
    """The population, in all or in a range of ages.

    A range that cuts a five-year group takes part of it from a monotone cubic through the
    cumulative counts, with a warning.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    ages : (int, int or None), optional
        The first and last age in completed years, both included, as in (15, 64). (65, None) is
        open-ended. The default is all ages.
    sex : {"female", "male"}, optional
        The sex to count. By default both are counted together.

    Returns
    -------
    xarray.DataArray
        Persons, by trajectory and year.
    """
    return per_place(result, place, lambda p: _aged(p, ages, sex), "population", "persons")


def population_by_age(result: Result, place: Places = None) -> xr.DataArray:
    """The population by sex and age.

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
        Persons, by trajectory, year, sex and age.
    """
    return per_place(result, place, lambda p: p.total("population"), "population", "persons")


def age_share(result: Result, place: Places = None, *, ages: Ages, sex: Sex = None) -> xr.DataArray:
    """The percentage of the population, or of one sex, in a range of ages.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    ages : (int, int or None)
        The first and last age in completed years, both included, as in (15, 64). (65, None) is
        open-ended.
    sex : {"female", "male"}, optional
        The sex to count. By default both are counted together.

    Returns
    -------
    xarray.DataArray
        The percentage, by trajectory and year.
    """

    def compute(p: Place) -> xr.DataArray:
        return 100 * ratio(_aged(p, ages, sex), _aged(p, None, sex))

    return per_place(result, place, compute, "age_share", "%")


def median_age(result: Result, place: Places = None, *, sex: Sex = None) -> xr.DataArray:
    """The age that halves the population, which is taken as even within an age group.

    It is missing if it falls in the open group.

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
        The age in years, by trajectory and year.
    """

    def compute(p: Place) -> xr.DataArray:
        counts = of_sex(p.total("population"), sex).transpose(..., "age")
        below = counts.values.cumsum(axis=-1)
        half = below[..., -1:] / 2
        group = (below < half).sum(axis=-1, keepdims=True)
        inside = np.take_along_axis(counts.values, group, -1)
        known = (inside > 0) & (group < below.shape[-1] - 1)
        excess = np.take_along_axis(below, group, -1) - half
        age = counts["age"].values[group] + p.step * (1 - excess / np.where(known, inside, np.nan))
        return counts.isel(age=0, drop=True).copy(data=age[..., 0])

    return per_place(result, place, compute, "median_age", "years")


def dependency_ratio(
    result: Result,
    place: Places = None,
    *,
    of: Literal["young", "old", "both"] = "both",
    working_ages: tuple[int, int] = (15, 64),
) -> xr.DataArray:
    """Persons below or above the working ages, for every 100 within them.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    of : {"both", "young", "old"}, default "both"
        Which dependants to count.
    working_ages : (int, int), default (15, 64)
        The first and last working age, both included.

    Returns
    -------
    xarray.DataArray
        The ratio per 100, by trajectory and year.
    """
    first, last = _working(working_ages)
    young, old = (0, first - 1), (last + 1, None)
    ranges: dict[str, list[Ages]] = {"young": [young], "old": [old], "both": [young, old]}
    if of not in ranges:
        raise InputError(f"A dependency ratio is of 'young', 'old' or 'both', not {of!r}.")

    def compute(p: Place) -> xr.DataArray:
        dependants = [_aged(p, ages) for ages in ranges[of]]
        return 100 * ratio(sum(dependants[1:], dependants[0]), _aged(p, working_ages))

    return per_place(result, place, compute, "dependency_ratio", f"per 100 aged {first}-{last}")


def support_ratio(
    result: Result, place: Places = None, *, working_ages: tuple[int, int] = (15, 64)
) -> xr.DataArray:
    """The potential support ratio: persons of working age for each person above it.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result. A list gives a
        ``location`` dimension.
    working_ages : (int, int), default (15, 64)
        The first and last working age, both included.

    Returns
    -------
    xarray.DataArray
        The ratio, by trajectory and year.
    """
    first, last = _working(working_ages)

    def compute(p: Place) -> xr.DataArray:
        return ratio(_aged(p, working_ages), _aged(p, (last + 1, None)))

    units = f"aged {first}-{last} per person {last + 1}+"
    return per_place(result, place, compute, "support_ratio", units)


def growth_rate(result: Result, place: Places = None) -> xr.DataArray:
    """Exponential growth by period, in percent a year: 100 ln(end / start) / years.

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
        The rate in percent a year, by trajectory and period.
    """

    def compute(p: Place) -> xr.DataArray:
        total = _aged(p, None)
        start, end = period_ends(p, total.where(total > 0))
        return 100 * xr.apply_ufunc(np.log, end / start) / p.step

    return per_place(result, place, compute, "growth_rate", "% a year")


def peak_year(result: Result, place: Places = None) -> xr.DataArray:
    """The year of the result in which the population is largest.

    The first year means that it peaks then or earlier, and the last year then or later.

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
        The year, by trajectory.
    """

    def compute(p: Place) -> xr.DataArray:
        if not p.has_every_year:
            raise InputError(f"A peak could lie in a year that this slice lacks. {_CONSECUTIVE}")
        return _aged(p, None).idxmax("year")

    return per_place(result, place, compute, "peak_year", "year")


def foreign_born_share(result: Result, place: Places = None) -> xr.DataArray:
    """The percentage of residents who were born outside the country that they live in.

    It needs a run with ``by = "birthplace"`` under ``[subpopulations]``, or with ``birthplace``
    under ``[migration]``.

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
        The percentage, by trajectory and year.
    """

    def compute(p: Place) -> xr.DataArray:
        if "foreign_born" not in p.result:
            raise InputError(
                "The result has no population by birthplace. Run again with "
                '`by = "birthplace"` under [subpopulations], or with a flow model and '
                "`birthplace = true` under [migration]."
            )
        return 100 * ratio(p.total("foreign_born"), _aged(p, None))

    return per_place(result, place, compute, "foreign_born_share", "%")


def of_sex(counts: xr.DataArray, sex: Sex) -> xr.DataArray:
    if sex is None:
        return counts.sum("sex", skipna=False)
    if sex not in ("female", "male"):
        raise InputError(f"The sex is 'female' or 'male', or None for both; not {sex!r}.")
    return counts.sel(sex=sex, drop=True)


def ratio(above: xr.DataArray, below: xr.DataArray) -> xr.DataArray:
    return above / below.where(below > 0)


def period_ends(place: Place, by_year: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Values at the start and at the end of each period that has both."""
    if not (periods := place.spanned):
        raise InputError(f"This slice has no period with both of its ends. {_CONSECUTIVE}")
    by_period = by_year.rename(year="period")
    end = by_period.sel(period=[period + place.step for period in periods])
    return by_period.sel(period=periods), end.assign_coords(period=periods)


def by_single_age(counts: xr.DataArray, step: int) -> xr.DataArray:
    """The sexes are split apart, so that they still add up to the total."""
    return xr.apply_ufunc(
        graduate_ages,
        counts,
        step,
        input_core_dims=[["age"], []],
        output_core_dims=[["age"]],
        exclude_dims={"age"},
    ).assign_coords(age=range(int(counts["age"][-1]) + 1))


def _working(ages: tuple[int, int]) -> tuple[int, int]:
    first, last = _checked(ages)
    if first == 0 or last is None:
        raise InputError(f"Working ages start above 0 and end, such as (15, 64); not {ages!r}.")
    return first, last


def _checked(ages: Ages) -> Ages:
    try:
        first, last = ages
        top = first if last is None else last
        if 0 <= first <= top and first == int(first) and top == int(top):
            return int(first), None if last is None else int(last)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"Ages are whole years, such as (15, 64) or (65, None); not {ages!r}.")


def _aged(place: Place, ages: Ages | None, sex: Sex = None) -> xr.DataArray:
    counts = place.total("population")
    first, last = (0, None) if ages is None else _checked(ages)
    bounds = [first] if last is None else [first, last + 1]
    open_age = int(counts["age"][-1])
    if bounds[-1] > open_age:
        raise InputError(
            f"The result's last age group is {open_age}+, which cannot be divided. End the range "
            f"below {open_age}, or leave it open from {open_age} or less."
        )
    if any(bound % place.step for bound in bounds):
        warnings.warn(
            f"Ages {first}{'+' if last is None else f'-{last}'} cut a {place.step}-year group, so "
            "part of that group is interpolated.",
            stacklevel=1,
        )
        counts = by_single_age(counts, place.step)
    return of_sex(counts.sel(age=slice(first, last)).sum("age", skipna=False), sex)
