"""Totals weighted by a user's rates by age and sex: the labour force, pupils or households."""

import itertools
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..result_file.opening import Result
from ..result_file.reading import pooled
from ..text import listing
from .selection import Place, Places, locations_of, per_place
from .structure import by_single_age

if TYPE_CHECKING:
    from fertility_mortality_io.tables import Table

RatesSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_SEXES = ["female", "male"]
_OLDEST = 150
_LAYOUT = "Give a column `age`, and either `rate` or `percent`, or `female` and `male`."


@dataclass(frozen=True)
class Weights:
    source: str
    rates: xr.DataArray  # by single age to 150 and by sex, and perhaps by year and location


def weighted_total(result: Result, place: Places = None, *, rates: RatesSource) -> xr.DataArray:
    """The sum over ages and sexes of the population times a rate.

    Participation rates give the labour force, enrolment rates pupils, and headship rates
    households. The rates are taken as certain, so the intervals are those of the population alone.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int, dict or list, optional
        A code, a name, a named group, "World", or an own group such as ``{"Benelux": ["BEL", "NLD",
        "LUX"]}``. By default it is the sum of all places in the result. A list gives a ``location``
        dimension.
    rates : path, pandas.DataFrame or mapping
        A table in any form that a run reads, or a mapping of ``file`` and hints. It has ages such
        as 15-24 or 65+, and those that it leaves out count as zero. It may also have sexes, places
        and years. Rates run straight between their years, and are level outside them.

    Returns
    -------
    xarray.DataArray
        The total, by trajectory and year.
    """
    return weighted_by(read_weights(rates), result, place)


def weighted_by(weights: Weights, result: Result, place: Places) -> xr.DataArray:
    return per_place(result, place, lambda p: _total(p, weights), "weighted_total", "persons")


def read_weights(source: RatesSource) -> Weights:
    from ..settings.tables import table_spec  # the reader is slow to import

    table = table_spec(source).read("weight")
    weights = Weights(table.source, _by_single_age(table))
    for note in table.notes:
        warnings.warn(note, stacklevel=1)
    return weights


def _total(place: Place, weights: Weights) -> xr.DataArray:
    place.require("population")
    result, rates = place.result, weights.rates
    if "location" in rates.dims:
        codes = locations_of(result).match(rates["location"].values.tolist())
        if lacking := [code for code in place.members if code not in codes.values()]:
            raise InputError(f"{weights.source} has no rates for {listing(lacking)}. Add them.")
        labels = {code: label for label, code in codes.items()}
        rates = rates.sel(location=[labels[code] for code in place.members])
        rates = rates.assign_coords(location=list(place.members))
    if "year" in rates.dims:
        rates = xr.apply_ufunc(
            lambda known: np.interp(result["year"].values, weights.rates["year"].values, known),
            rates,
            input_core_dims=[["year"]],
            output_core_dims=[["year"]],
            exclude_dims={"year"},
            vectorize=True,
        ).assign_coords(year=result["year"].values)
    open_age = int(result["age"][-1])
    if (rates.sel(age=slice(open_age, None)).diff("age") != 0).any():
        raise InputError(
            f"{weights.source} divides the result's last age group, {open_age}+. Give one rate for "
            f"all of it, with an open label such as {open_age}+."
        )
    rates = rates.sel(age=slice(open_age))
    changes = (rates.diff("age") != 0).any(set(rates.dims) - {"age"})
    cuts = bool((changes & (changes["age"] % place.step != 0)).any())
    if cuts:
        warnings.warn(
            f"The ages of {weights.source} cut {place.step}-year groups, so parts of those groups "
            "are interpolated.",
            stacklevel=1,
        )

    def weigh(counts: xr.DataArray) -> xr.DataArray:
        counts = by_single_age(counts, place.step) if cuts else counts
        return xr.dot(counts, rates, dim=["sex", "age"])

    if "location" not in rates.dims:
        return weigh(place.total("population"))
    return pooled(
        result,
        "population",
        lambda read: weigh(read("population").astype(float)),
        location=place.positions,
    )


def _by_single_age(table: "Table") -> xr.DataArray:
    """Ages that a series leaves out are zero. A rate of both sexes serves where a sex has none."""
    from fertility_mortality_io.tables.table import name_cells

    given = table.values.rename(period="year") if "period" in table.values.dims else table.values
    if "age" not in given.dims or "trajectory" in given.dims:
        raise InputError(f"{table.source}: weights are one set of rates by age. {_LAYOUT}")
    given = given if "sex" in given.dims else given.expand_dims(sex=["total"])
    given = given.reindex(sex=[*_SEXES, "total"]).transpose(..., "sex", "age")
    groups = _age_groups(given["age"].values.tolist(), table.source)
    rates = np.full((*given.shape[:-1], _OLDEST + 1), np.nan)
    for series in np.ndindex(given.shape[:-1]):
        own, single = given.values[series], rates[series]
        starts, ends = set(), set()
        for n in sorted(np.flatnonzero(~np.isnan(own)), key=lambda n: len(groups[n])):
            ages = groups[n]
            known = ~np.isnan(single[ages])
            if not known.any():
                single[ages] = own[n]
                starts.add(ages.start)
                ends.add(ages.stop)
            # Offices print 15-64 and 15+ beside their parts.
            elif not (known.all() and ages.start in starts and ages.stop in ends):
                raise InputError(
                    f"{table.source}: the group {_label(ages)} overlaps another that does not "
                    "divide it wholly. Give each age once, or keep some groups with `filter`."
                )
    rates = np.where(np.isnan(rates[..., :2, :]), rates[..., 2:, :], rates[..., :2, :])
    coords = {d: given[d].values for d in given.dims[:-2]}
    coords |= {"sex": np.array(_SEXES), "age": np.arange(_OLDEST + 1)}
    weights = xr.DataArray(rates, coords, list(coords))
    has_rates = weights.notnull().any("age")
    if (lacking := ~has_rates & has_rates.any(given.dims[:-2])).any():
        raise InputError(
            f"{table.source}: it has no rates for {name_cells(lacking)}. Add them, as zeros if "
            "need be."
        )
    for sex in _SEXES:
        if not has_rates.sel(sex=sex).any():
            warnings.warn(
                f"{table.source} has no {sex} rates, so those count as zero.", stacklevel=1
            )
    return weights.fillna(0)


def _age_groups(labels: list[str], source: str) -> list[range]:
    bounds = [[int(age) for age in label.split("-")] for label in labels]
    firsts = sorted({first for first, *_ in bounds})
    gaps = {after - before for before, after in itertools.pairwise(firsts)}
    if all(len(one) == 1 for one in bounds) and gaps - {1} and gaps != {5}:
        raise InputError(
            f"{source}: its ages are unevenly spaced. Write each group in full, such as 25-54."
        )
    groups = []
    for first, *rest in bounds:
        # The UN's open group is often labelled 100.
        is_open = first >= 100 and first == firsts[-1]
        last = rest[0] if rest else _OLDEST if is_open else first + (4 if gaps == {5} else 0)
        groups.append(range(first, min(last, _OLDEST) + 1))
    return groups


def _label(ages: range) -> str:
    return f"{ages.start}+" if ages[-1] == _OLDEST else f"{ages.start}-{ages[-1]}"
