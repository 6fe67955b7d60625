"""The ages and sexes of a user's flows, as profiles by corridor."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table
from migration.age_schedule import OLDEST_AGE
from migration.bilateral.mover_ages import Meaning, MoverAges, grouped, single_years
from migration.bilateral.profile_fit import PastMovers, fit_profiles
from migration.bilateral.profiles import Profiles
from migration.protocol import Floats

from ..flow_data.matching import match_places
from ..inputs.provenance import Ledger
from ..settings.tables import TableSpec
from .plan import MigrationRequest

_WORDS = {"move": "the move", "start": "the period's start", "end": "the period's end"}


def flow_profiles(
    request: MigrationRequest, history: xr.Dataset, ledger: Ledger
) -> tuple[xr.Dataset, Profiles | None]:
    """The profiles of the periods in ``history``, or None if one schedule is to serve all flows.

    If the flows cannot show the children born in a period, the history comes back with them added.
    """
    migration, inputs = request.migration, request.inputs
    table = None
    if isinstance(migration.flows, TableSpec):
        countries = inputs.places.countries
        table = migration.flows.read("flow", countries=countries, sum_over=("sex", "age"))
        ledger.tables["migration.flows"] = table
    if table is None or migration.has_schedule:
        return history, None
    if (movers := _movers(table, request, history, ledger)) is None:
        return history, None
    ledger.decide("migration.flow_ages", movers.ages.meaning)
    profiles = fit_profiles(movers, inputs.population["age"].values.tolist(), inputs.step)
    ledger.provenance.sources["migration by age and sex"] = (
        f"profiles by corridor, fitted to {table.source} with ages at {_WORDS[movers.ages.meaning]}"
    )
    if movers.ages.lacks_newborn:
        history = _with_newborn(history, movers, profiles, table.source, ledger)
    return history, profiles


def _movers(
    table: Table, request: MigrationRequest, history: xr.Dataset, ledger: Ledger
) -> PastMovers | None:
    rows = table.by_age
    if rows is None or len(rows["age"].cat.categories) < 3:
        return None
    flow = history["flow"].transpose("period", "origin", "destination")
    places, periods = flow["origin"].values.tolist(), flow["period"].values.tolist()
    step = int(history.attrs["step"])
    # A place that is split takes no profile of its own, but for its first part.
    totals = request.inputs.population.sum(["sex", "age"])
    match = match_places(table.values["origin"].values.tolist(), places, totals)
    place_of = {s: places.index(t) for t, shares in reversed(match.shares.items()) for s in shares}
    period = _positions(rows["period"], {year: n for n, year in enumerate(periods)})
    origin, destination = (_positions(rows[end], place_of) for end in ("origin", "destination"))
    used = (period >= 0) & (origin >= 0) & (destination >= 0) & (origin != destination)
    # A flow that is missing at some ages is missing altogether, and would distort the profile.
    used &= np.isfinite(flow.values[period, origin, destination])
    if not used.any():
        return None

    age = np.minimum(rows["age"].to_numpy(int)[used], OLDEST_AGE)
    groups = sorted({min(int(group), OLDEST_AGE) for group in rows["age"].cat.categories})
    if groups[0] > step:
        ledger.note(
            "ages-unused",
            f"{table.source} has no movers under {groups[0]}, so its ages are not used, and its "
            "totals are spread over all ages. Add the children's moves if you have them.",
            file=table.source,
        )
        return None
    meaning = _meaning(request, table.source, groups, int(age.min()), step, ledger)
    if meaning == "end" and age.min() >= step and groups[-2] >= step:
        groups = [group for group in groups if group >= step]
    sexes = 2 if "sex" in rows and rows["sex"].nunique() == 2 else 1
    male = (rows["sex"] == "male").to_numpy()[used] if sexes == 2 else 0
    cells = period[used], origin[used], destination[used]
    # The rows are as written, which may be in thousands.
    counts, has_rows = rows["value"].to_numpy(float)[used], np.zeros(flow.shape, bool)
    has_rows[cells] = True
    return PastMovers(
        places,
        periods,
        MoverAges(groups, meaning, step),
        sexes,
        *cells,
        male * len(groups) + np.searchsorted(groups, age),
        counts * flow.values[has_rows].sum() / counts.sum(),
        _survivors(request, places, periods, step, ledger),
    )


def _positions(labels: pd.Series, position_of: dict[Any, int]) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return np.array([position_of.get(label, -1) for label in distinct], int)[codes]


def _meaning(
    request: MigrationRequest,
    source: str,
    groups: list[int],
    youngest: int,
    step: int,
    ledger: Ledger,
) -> Meaning:
    if (stated := request.migration.flow_ages) is not None:
        if stated != "end" and groups[0] > 0:
            raise InputError(
                f"{source} has no ages under {groups[0]}, so they cannot be those at "
                f'{_WORDS[stated]}. Add the youngest, or set flow_ages = "end" under [migration].'
            )
        return stated
    meaning: Meaning = "end" if groups[0] > 0 or youngest >= step else "move"
    ledger.note(
        "ages-assumed",
        f"{source}: took the ages to be those at {_WORDS[meaning]}. If they are not, set flow_ages "
        "under [migration].",
        key="migration.flow_ages",
        file=source,
    )
    return meaning


def _survivors(
    request: MigrationRequest, places: list[str], periods: list[int], step: int, ledger: Ledger
) -> Floats:
    """Each period's population at its end if no one had moved, by place, sex and single age."""
    start = request.inputs.years[0]
    known = _past_populations(request, places)
    if len(known) == 1 and periods[0] < start - step:
        ledger.note(
            "no-past-population",
            "There are no earlier populations by age and sex, so past movers are set against the "
            f"ages of {start}. Give earlier years in the population table to improve on that.",
        )
    survivors = []
    for year in periods:
        first, last = (known[min(known, key=lambda k: abs(k - y))] for y in (year, year + step))
        if year not in known or year + step not in known:
            survivors.append(last)
            continue
        aged = np.concatenate([last[..., :step], first[..., :-step]], axis=-1)
        # Deaths show in how each cohort shrinks in all places together.
        surviving = last.sum(axis=0) / np.maximum(aged.sum(axis=0), 1e-9)
        survivors.append(aged * np.minimum(surviving, 1))
    return np.array(survivors)


def _past_populations(request: MigrationRequest, places: list[str]) -> dict[int, Floats]:
    """The years up to the start for which every place has a population by age and sex."""
    inputs, spec = request.inputs, request.migration.population
    base = inputs.population.sel(location=places).transpose("location", "sex", "age")
    known = {inputs.years[0]: single_years(base.values, base["age"].values.tolist())}
    table = inputs.own_population
    if spec is not None:
        table = spec.read("population", countries=inputs.places.countries)
    people = inputs.un["population"] if inputs.un is not None else None
    if table is not None and set(table.values.dims) == {"year", "location", "sex", "age"}:
        people = table.values
    if people is None or people["age"][0] != 0:
        return known
    people = people.reindex(location=places, sex=["female", "male"])
    people = people.transpose("year", "location", "sex", "age")
    for year, values in zip(people["year"].values.tolist(), people.values, strict=True):
        if year < inputs.years[0] and np.isfinite(values).all():
            known[year] = single_years(values, people["age"].values.tolist())
    return known


def _with_newborn(
    history: xr.Dataset, movers: PastMovers, profiles: Profiles, source: str, ledger: Ledger
) -> xr.Dataset:
    ages, places = np.array(profiles.ages), len(profiles.locations)
    young = ages < movers.ages.step
    flow = history["flow"].transpose("period", "origin", "destination")
    added = np.zeros(flow.shape)
    weights = np.maximum(grouped(movers.survivors, profiles.ages), 1e-6) * profiles.leaving
    if ages[1] < movers.ages.step:  # a year's rates, and these children live half of the period
        weights[..., young] /= 2
    for origin in range(places):
        onward = (profiles.arriving * profiles.own[profiles.row[origin]]).reshape(places, -1).T
        children, others = (
            (weights[:, origin] * chosen).reshape(len(flow), -1) @ onward
            for chosen in (young, ~young)
        )
        added[:, origin] = np.rint(flow.values[:, origin] * children / others)
    ledger.note(
        "newborn-added",
        f"{source} cannot show the moves of children born in a period. They are taken to move like "
        "the next cohort for the time that they live, which adds "
        f"{np.nansum(added) / float(flow.sum()):.1%} to the flows.",
        file=source,
    )
    return history.assign(flow=flow.copy(data=flow.values + added))
