"""Flows estimated from migrant stocks, as a history that flow models can be fitted to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.stocks import load_stocks
from fertility_mortality_io.public.wpp import load_wpp
from fertility_mortality_io.tables import Table
from migration.estimation import flows_from_stocks
from migration.estimation.estimate import DIFFERENCING, check_choices

from ..settings.tables import table_spec
from .stock_tables import lacking_tables, public_stocks, read_stocks, with_demography

# The revision of the Prospects that each revision of the stocks was made with.
MATCHING_WPP = {2020: 2019, 2024: 2024}
TABLES = ("stocks", "population", "births", "deaths")


def estimate_from_stocks(method: str = "pseudo-bayes", **choices: Any) -> xr.Dataset:
    """``choices`` are those arguments of ``cohortproj.estimate_flows`` that were given."""
    unknown = choices.get("unknown") or "ignore"
    check_choices(method, unknown)
    data = _read({key: choices[key] for key in TABLES if key in choices}, method, choices)
    return _as_history(flows_from_stocks(data, method, unknown), data)


def _read(sources: Mapping[str, Any], method: str, choices: Mapping[str, Any]) -> xr.Dataset:
    if "stocks" in sources and "revision" in choices:
        raise InputError("revision chooses among the UN's stocks. With your own, leave it out.")
    if "absent" in choices and "stocks" not in sources:
        raise InputError("absent is for your own stocks: a pair that the UN lacks is not zero.")
    revision = choices.get("revision", 2020)
    needs_events = method not in DIFFERENCING
    if "stocks" in sources:
        spec = table_spec(sources["stocks"])
        if "absent" in choices:
            spec = table_spec(spec.model_dump() | {"absent": choices["absent"]})
        stocks = read_stocks(spec, countries=False, sum_over=["age"])
        # Labels become ISO3 only where they have to meet the UN's.
        if countries := bool(lacking_tables(stocks, sources, needs_events)):
            stocks = read_stocks(spec, countries=True, sum_over=["age"])
    else:
        stocks, countries = public_stocks(revision), True
    stocks = _between(stocks, choices.get("start"), choices.get("end"))
    years = stocks.values["year"].values
    gaps = np.diff(years)
    if "stocks" in sources and len(set(gaps)) > 1:
        raise InputError(
            f"{stocks.source}: the years {', '.join(map(str, years))} are not evenly spaced, so "
            "their flows would not be comparable. Choose a run of them with start and end."
        )
    own = {
        name: table_spec(source).read(name, countries=countries, step=int(gaps[0]))
        for name, source in sources.items()
        if name != "stocks"
    }
    wpp = choices.get("wpp", 2024 if years[-1] > 2020 else MATCHING_WPP[revision])
    if wpp == 2019 and years[-1] > 2020 and lacking_tables(stocks, own, needs_events):
        raise InputError("WPP 2019 only projects the years after 2020. Use wpp 2024, or end 2020.")
    data = with_demography(stocks, own, wpp, needs_events)
    if "stocks" in sources:
        return data.assign_attrs(step=int(gaps[0]))
    credit = f"{load_stocks(revision).attrs['credit']}; {load_wpp(wpp).attrs['credit']}"
    return data.assign_attrs(step=5, credit=credit)


def _between(stocks: Table, start: int | None, end: int | None) -> Table:
    years = list(stocks.values.indexes.get("year", []))
    for name, year in (("start", start), ("end", end)):
        if year is not None and year not in years:
            raise InputError(f"{stocks.source} has no year {year}. Choose {name} from {years}.")
    chosen = [year for year in years if (start or year) <= year <= (end or year)]
    if len(chosen) < 2:
        raise InputError(
            f"{stocks.source}: flows need the stocks of two years or more, in a column `year`, and "
            "a start before the end."
        )
    return replace(stocks, values=stocks.values.sel(year=chosen))


def _as_history(estimate: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    by_type, step = estimate["flow_by_type"], data.attrs["step"]
    notes = [*data.attrs["notes"].splitlines(), *estimate.attrs["notes"].splitlines()]
    population = data["population"]
    population = population.sum({"sex"} & set(population.dims), skipna=False)
    first, last = data["year"].values[-2:]
    if last - first != step:
        # A history has one step, so a short last period stands for a whole one.
        factor = step / (last - first)
        by_type = by_type * xr.where(by_type["period"] == first, factor, 1)
        before, after = population.sel(year=first), population.sel(year=last)
        population.loc[{"year": last}] = before + factor * (after - before)
        population["year"] = [*data["year"].values[:-1], first + step]
        notes.append(
            f"The flows and population change of {first}-{last} were multiplied by {factor:g}, to "
            f"stand for {first}-{first + step}."
        )
    by_type = by_type.copy(data=_whole_persons(by_type.values))
    flow = by_type.sum(by_type.dims[3:], skipna=False)
    return xr.Dataset(
        {"flow": flow, "flow_by_type": by_type, "population": population.transpose("year", ...)},
        attrs=data.attrs | estimate.attrs | {"notes": "\n".join(notes)},
    )


def _whole_persons(parts: np.ndarray) -> np.ndarray:
    """Each corridor's total rounded, and its parts rounded so that they still sum to it."""
    running = np.rint(parts.reshape(*parts.shape[:3], -1).cumsum(axis=-1))
    return np.diff(running, axis=-1, prepend=0).reshape(parts.shape)
