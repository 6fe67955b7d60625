"""Past flows together with the populations that they came from."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.netcdf import open_netcdf
from fertility_mortality_io.public.flows import PUBLIC_FLOWS, load_flows
from fertility_mortality_io.public.wpp import load_wpp
from fertility_mortality_io.tables import Table, to_iso3
from fertility_mortality_io.tables.labels import spacing
from fertility_mortality_io.tables.table import name_cells
from migration.validation.stepping import GROWTH_HALF_LIFE

from ..inputs.population import mean_population
from ..inputs.provenance import merge_checksums
from ..settings.tables import table_spec
from ..text import listing
from .matching import match_places

OTHER_UNITS = 200  # a ratio of populations that only a mistake of a thousand explains


def public_history(name: str = "abel-cohen", wpp: int = 2019) -> xr.Dataset:
    """Published flows with the UN's populations, on the places that both have."""
    return _join(_public_flows(name), None, wpp, all_places=False)


def read_history(
    flows: Any = "abel-cohen",
    population: Any = None,
    *,
    wpp: int | None = 2019,
    countries: bool | None = None,
) -> xr.Dataset:
    """The history that flow models are fitted to (see ``migration.flow_model``).

    ``flows`` is the name of public flows or a table, and ``population`` a table; ages and sexes
    are summed. Without ``population``, a data set supplies its own; other flows must be among
    countries, and take the UN's. Labels become ISO3 if ``countries`` is true, which by default it
    is only in that last case.

    The attributes ``notes`` (one a line), ``checksums`` (JSON) and ``source`` record the reading.
    """
    if population is None and holds_population(flows):
        population = flows
    if population is None and not wpp:
        raise InputError("Flows need the populations that they came from. Give a population table.")
    if countries is None:
        countries = population is None
    is_public = isinstance(flows, str) and flows in PUBLIC_FLOWS
    problems: list[str] = []

    def read(source: Any, quantity: str, **options: Any) -> Table | None:
        try:
            return table_spec(source).read(quantity, countries=countries, dated=True, **options)
        except InputError as error:
            problems.extend(error.problems)
            return None

    moves = _public_flows(flows) if is_public else read(flows, "flow", sum_over=("sex", "age"))
    people = None if population is None else read(population, "population")
    if problems or moves is None:
        raise InputError(problems)
    return _join(moves, people and mean_population(people), wpp, all_places=not is_public)


def match_history(
    history: xr.Dataset,
    locations: Sequence[str],
    weights: xr.DataArray | None = None,
    *,
    missing_ok: bool = False,
) -> xr.Dataset:
    """``history`` on exactly ``locations``, in that order.

    Known splits go by ``weights`` (populations along ``location``; by default the UN's), and known
    mergers are summed. A location without flows is an error, or with ``missing_ok`` has NaN.
    """
    match = match_places(list(history["origin"].values), locations, weights)
    source = history.attrs.get("source", "The flows")
    notes = match.notes
    if match.lacking and not missing_ok:
        raise InputError(_unmatched(source, match.unused, "the run", match.lacking))
    if match.lacking:
        notes.append(f"there are no flows for {listing(match.lacking)}.")
    if match.unused:
        notes.append(f"left out the flows of {listing(match.unused)}, which are not in the run.")
    population = history["population"].sel(location=history["origin"].values)
    said = [*history.attrs.get("notes", "").splitlines(), *(f"{source}: {n}" for n in notes)]
    return xr.Dataset(
        {"flow": match.flows(history["flow"]), "population": match.counts(population)},
        attrs=history.attrs | {"notes": "\n".join(said)},
    )


def check_base_population(history: xr.Dataset, totals: xr.DataArray, start: int) -> None:
    """Refuse a run whose ``totals`` by location are not of the history's people or units."""
    if sex := history.attrs.get("only_sex"):
        raise _one_sex(history.attrs["source"], sex)
    past = history["population"].sel(year=start, method="nearest")
    ratio = float((totals / past.where(past > 0)).median())
    if ratio < 1 / OTHER_UNITS or ratio > OTHER_UNITS:
        small = "[population]" if ratio < 1 else "the flows and their population"
        raise InputError(
            f"The base population is {ratio:.3g} times the one that {history.attrs['source']} came "
            f"from in {past['year'].item()}, so one of them is probably in thousands. Set units = "
            f'"thousands" for {small}.'
        )


def _one_sex(source: str, sex: str) -> InputError:
    return InputError(
        f"{source}: it has one sex only, {sex}, and the population has both. Give the flows of "
        "both, as {female = ..., male = ...} if they are in two files, or their total."
    )


def holds_population(flows: Any) -> bool:
    """Whether these flows bring their own population, as those of ``estimate_flows`` do."""
    file = table_spec(flows).file
    if isinstance(file, str) and file.endswith(".nc"):
        with suppress(OSError), open_netcdf(Path(file)) as data:
            return "population" in data
    return isinstance(file, xr.Dataset) and "population" in file


def _public_flows(name: str) -> Table:
    flow = load_flows(name)
    return Table(flow, "persons", name, step=5, checksums=json.loads(flow.attrs["checksums"]))


def _join(moves: Table, people: Table | None, wpp: int | None, all_places: bool) -> xr.Dataset:
    """With ``all_places``, a place that has flows but no population is an error."""
    for table, time in ((moves, "period"), (people, "year")):
        if table is not None and time not in table.values.dims:
            raise InputError(f"{table.source}: a history needs years. Add a column `year`.")
        if table is not None and table.values.sizes.get("trajectory", 1) > 1:
            raise InputError(
                f"{table.source}: a history has one trajectory. Pick it with `filter`."
            )
    flow = moves.values.isel(trajectory=0, missing_dims="ignore", drop=True)
    periods = [int(period) for period in flow["period"].values]
    step = _step(moves, people, periods)
    if moves.only_sex and (people is None or people.values.sizes.get("sex") == 2):
        raise _one_sex(moves.source, moves.only_sex)
    if people is None:
        assert wpp
        people = _un_totals(wpp, range(periods[0], max(periods[-1] + step, 2020) + 1, step))
        all_places &= not all(map(to_iso3, flow["origin"].values))
    population = _totals(people)
    flow, on_periods = _on_periods(flow, step, moves, people)
    known = sorted(map(str, population["location"].values))
    latest = population.sel(year=periods[-1], method="nearest", drop=True)
    match = match_places(list(flow["origin"].values), known, latest)
    if (match.unused and all_places) or len(known) - len(match.lacking) < 2:
        raise InputError(_unmatched(moves.source, match.unused, people.source, match.lacking))
    notes = [*moves.notes, *people.notes]
    notes += [f"{moves.source}: {note}" for note in (*on_periods, *match.notes)]
    if match.unused:
        notes.append(f"{moves.source}: left out {listing(match.unused)}, which have no population.")
    if match.lacking and people.layout != "WPP":
        notes.append(f"{people.source}: left out {listing(match.lacking)}, which have no flows.")
    match = match.without_lacking()
    flow = match.flows(flow)
    population = population.sel(location=flow["origin"].values)
    notes += _check_against_population(flow, population, moves, people)
    attributes = {
        "step": step,
        "source": moves.source,
        "notes": "\n".join(notes),
        "checksums": json.dumps(merge_checksums(moves.checksums, people.checksums, "population")),
    }
    if moves.only_sex:
        attributes["only_sex"] = moves.only_sex
    return xr.Dataset({"flow": flow, "population": population}, attrs=attributes)


def _on_periods(
    flow: xr.DataArray, step: int, moves: Table, people: Table
) -> tuple[xr.DataArray, list[str]]:
    """The flows in every period from the first that has a population, and notes on that."""
    periods, first = flow["period"].values, int(people.values["year"].min())
    notes = []
    if periods[-1] < first:
        raise InputError(
            f"{moves.source}: its last period starts in {periods[-1]}, before the first year of "
            f"{people.source}, {first}. Add the populations that the flows came from."
        )
    if periods[0] < first:
        early, periods = periods[periods < first], periods[periods >= first]
        notes.append(f"left out {listing(early)}, as {people.source} begins in {first}.")
    every = range(periods[0], periods[-1] + 1, step)
    if gaps := [period for period in every if period not in periods]:
        notes.append(f"it has no rows for {listing(gaps)}, so those flows are missing.")
    if not notes:
        return flow, notes
    return flow.reindex(period=every).where(flow["origin"] != flow["destination"], 0.0), notes


def _step(moves: Table, people: Table | None, periods: list[int]) -> int:
    step = moves.step
    if step is None and people is not None:
        step = spacing([periods[0], *map(int, people.values["year"].values)])
    if step is None:
        raise InputError(
            f"{moves.source}: one year does not show how long the period is. Write it like "
            f"{periods[0]}-{periods[0] + 5}, or give the population at its end too."
        )
    # The years 2001, 2006 and 2012 are not those of an annual series with gaps.
    gaps = np.diff(periods)
    if (gaps % step).any() or (not moves.spans and 2 * (gaps == step).sum() < len(gaps)):
        raise InputError(
            f"{moves.source}: the periods {', '.join(map(str, periods))} do not follow one another "
            f"at a step of {step}. Write each in full, such as {periods[0]}-{periods[0] + step}, "
            "or keep a run of them with `filter`."
        )
    return step


def _totals(people: Table) -> xr.DataArray:
    values = people.values
    if "location" not in values.dims:
        raise InputError(f"{people.source}: a history needs places. Add a column `location`.")
    if values.sizes.get("sex") == 1:
        raise InputError(f"{people.source}: it has one sex only. Give both, or their total.")
    rest = [name for name in values.dims if name not in ("year", "location")]
    return values.sum(rest, skipna=False).transpose("year", "location")


def _un_totals(wpp: int, years: Sequence[int]) -> Table:
    un = load_wpp(wpp)
    totals = un["population"].sum(["sex", "age"])
    notes = []
    if all(year in totals["year"] for year in years):
        totals = totals.sel(year=list(years))
    else:
        totals = totals.interp(year=list(years))
        notes.append(f"WPP {wpp}: the populations between its five-year dates are interpolated.")
    checksums = json.loads(un.attrs["checksums"])
    return Table(totals, "persons", f"WPP {wpp}", "WPP", notes=notes, checksums=checksums)


def _check_against_population(
    flow: xr.DataArray, population: xr.DataArray, moves: Table, people: Table
) -> list[str]:
    """Every origin needs a population, and one that its leavers can have come from."""
    leavers = flow.sum("destination").rename(period="year", origin="location")
    observed = (flow.count("destination") > 1).values
    at_start = population.reindex(year=leavers["year"])
    if (lacking := at_start.where(observed, 0.0).isnull()).any():
        raise InputError(
            f"{people.source}: no value for {name_cells(lacking)}, where flows of {moves.source} "
            "start. Add that population, or keep other years of the flows with `filter`."
        )
    ratio = leavers / at_start.where(at_start > 0)
    overall = float(leavers.sum()) / max(float(at_start.sum()), 1e-9)
    if overall > 1 or float(ratio.median()) > 1:
        raise InputError(
            f"{moves.source} has more people leaving than {people.source} has living there "
            f"({overall:.3g} times as many). If the population is in thousands, set units = "
            '"thousands" for it; if the flows are not, set units = "persons" for them.'
        )
    if (high := leavers > at_start / 2).any():
        return [f"{moves.source}: over half of the population leaves in {name_cells(high)}."]
    return []


def _unmatched(source: str, unused: list[str], other: str, lacking: list[str]) -> str:
    return (
        f"The places of {source} do not match those of {other}. Only in {source}: "
        f"{listing(unused, 50) or 'none'}. Only in {other}: {listing(lacking, 50) or 'none'}. "
        "Rename places with `labels`, or leave them out."
    )


def un_net_history(world: xr.Dataset, wpp: int, end: int) -> xr.Dataset:
    """The UN's net migration in the periods that are over by ``end``, with its populations."""
    net = world["net_migration"].sel(period=slice(None, end - 5))
    if not net.sizes["period"]:
        raise InputError(f"The UN's net migration begins in 1950, so there is none before {end}.")
    population = world["population"].sel(year=slice(None, end)).sum(["sex", "age"])
    source = f"WPP {wpp}: {world.attrs['credit']}"
    attributes = {"step": 5, "source": source, "checksums": world.attrs["checksums"]}
    return xr.Dataset({"net_migration": net.T, "population": population.T}, attrs=attributes)


def without_ceased(history: xr.Dataset) -> xr.Dataset:
    """``history`` less the places that by its last period had neither flows nor people.

    Models carry a place through a gap in its flows, and would give movers to one that is no more.
    """
    last = history["flow"].isel(period=-1)
    moves = (last > 0).values
    people = history["population"].isel(year=history["year"] >= last["period"])
    exists = moves.any(axis=0) | moves.any(axis=1) | (people > 0).any("year").values
    if exists.all() or exists.sum() < 2:
        return history
    places = history["origin"].values
    note = (
        f"Left out {listing(places[~exists])}, with no movers and no population from "
        f"{int(last['period'])} on. Their past flows count for no other place: if they were merged "
        "into one, add them to it."
    )
    kept = history.sel(dict.fromkeys(("origin", "destination", "location"), places[exists]))
    return kept.assign_attrs(notes="\n".join([*history.attrs["notes"].splitlines(), note]))


def assumed_populations(known: xr.DataArray, years: list[int]) -> list[str]:
    """Notes on the populations of ``years`` that ``known`` lacks."""
    lacking = known.reindex(year=years).isnull()
    beyond = lacking["year"] > known["year"].where(known.notnull()).max("year")
    rules = {
        "interpolated between the years on either side": lacking & ~beyond,
        "extrapolated: each place grows on at the median rate of its last three intervals, and "
        f"that rate halves every {GROWTH_HALF_LIFE} years": lacking & beyond,
    }
    return [
        f"There is no population in {listing(cells['year'].values[cells.any('location')])} for "
        f"{listing(cells['location'].values[cells.any('year')])}, so it is {rule}."
        for rule, cells in rules.items()
        if cells.any()
    ]
