"""The UN's net migration, by age and sex."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.storage import cached_dataset
from migration.age_schedule import WELCH_RAFTERY
from migration.net import Given
from migration.net.hollowing import MOST_LEAVING, sharing_heavy_losses

from ..inputs.load import RunInputs, un_survival
from ..inputs.provenance import Ledger
from ..text import listing
from .plan import MigrationRequest
from .regrid import on_run_grid, periods_needed

_VERSION = 2
# From this age on, the residual is more the error of the life table than migration.
_LAST_RESIDUAL_AGE = 85
_NOTABLE = 0.1  # of a cohort, beyond what it can spare


def un_model(
    places: Sequence[str],
    lack: str | None,
    request: MigrationRequest,
    ledger: Ledger,
    *,
    exact: bool,
) -> tuple[Given, str]:
    """The plug-in and its source. ``lack`` is what the places have none of, for messages.

    An ``exact`` path keeps the UN's ages even where they hollow out a cohort.
    """
    inputs = request.inputs
    known = set() if inputs.un is None else set(inputs.un["location"].values)
    if unknown := sorted(set(places) - known):
        why = "the UN has none for them" if inputs.wpp else "wpp = false rules out the UN's"
        raise InputError(
            f"There are no {lack or 'migration figures'} for {listing(unknown)}, and {why}. Give "
            'net under [migration] for them (zero, if there is none), or set model = "none".'
        )
    source = f"WPP {inputs.wpp}"
    assert inputs.un is not None
    net = un_net_migration(inputs.un, inputs.wpp)
    at_move = un_ages_at_move(inputs)
    periods = periods_needed(inputs, 1950, 5)
    if beyond := sorted(set(periods) - set(net["period"].values)):
        if request.migration.extend is None or beyond[0] < 1950:
            raise InputError(
                f"{source} has net migration for 1950-2100 only. Keep the run within those years, "
                'or set extend = "hold" under [migration] to go on with the last period\'s.'
            )
        ledger.use("migration.extend")
        ledger.note("extended", f"{source}: net migration is held from 2100 on.", file=source)
    net = net.sel(location=list(places)).reindex(period=periods, method="ffill")
    if lack:
        ledger.note(
            "un-default",
            f"There are no {lack} for {listing(places, 40 if len(places) <= 40 else 5)}: "
            "they take the UN's net migration.",
        )
    if net["from_residual"].any():
        ledger.note(
            "ages-from-residual",
            f"{source} gives net migration as totals, so its ages and sexes are the residual of "
            "the UN's own populations.",
            file=source,
        )
    _note_hollowing(net, at_move, exact, inputs, ledger)
    if inputs.step == 1:
        ledger.note("converted", "The UN's net migration was split into single years and ages.")
    elif later := inputs.years[0] % 5 / 5:
        blend = (1 - later) * net + later * net.shift(period=-1)
        net = blend.isel(period=slice(-1)).assign_coords(period=inputs.years[:-1])
        ledger.note(
            "converted", "Each period takes the UN's net migration of the years that it spans."
        )
    figures = on_run_grid(net, 5, inputs, source, ages_at_move=at_move)
    model = Given(list(places), net=figures, ages_at_move=at_move and inputs.step == 5)
    if not exact:  # estimates are what happened, however heavy
        model = replace(model, sparing_from=BASE_YEAR[inputs.wpp])
    return model, f"{source} net migration"


def _note_hollowing(
    net: xr.DataArray, at_move: bool, exact: bool, inputs: RunInputs, ledger: Ledger
) -> None:
    """Name the places where the UN's own projection asks far more than a cohort can spare."""
    assert inputs.un is not None
    net = net.sel(period=slice(BASE_YEAR[inputs.wpp], 2095))
    people = inputs.un["population"].rename(year="period").shift(age=1).reindex_like(net)
    cohorts = people.fillna(np.inf).transpose(*net.dims).values
    coming, going = np.maximum(net.values, 0), np.maximum(-net.values, 0)
    spared = going - sharing_heavy_losses(coming, going, np.minimum(cohorts, 1e12), 5, at_move)
    places = net["location"].values[(spared > _NOTABLE * cohorts + 1).any(axis=(0, 2, 3))].tolist()
    if not places:
        return
    then = (
        "That can hollow a cohort out. With migration.stochastic = true, other ages share it."
        if exact
        else "Here other ages supply the rest, so the totals are the UN's and the ages are not."
    )
    ledger.note(
        "heavy-emigration",
        f"In {listing(places, 5)}, the net migration of WPP {inputs.wpp} takes well over "
        f"{MOST_LEAVING:.0%} of some cohorts in five years. {then}",
        file=f"WPP {inputs.wpp}",
    )


def un_ages_at_move(inputs: RunInputs) -> bool:
    """Whether the UN counts migrants by their age at the move in all of the run's periods."""
    assert inputs.un is not None
    residual = un_net_migration(inputs.un, inputs.wpp)["from_residual"]
    return not residual.sel(period=slice(inputs.years[0] - 4, None)).any()


def reference_population(inputs: RunInputs, countries: Sequence[str]) -> xr.DataArray:
    """The run's base population by year and location, growing as in the UN's medium variant."""
    assert inputs.un is not None
    un = inputs.un["population"].sel(location=list(countries)).sum(["sex", "age"])
    at_start = un.interp(year=min(inputs.years[0], int(un["year"].max()))).drop_vars("year")
    return un / at_start * inputs.population.sum(["sex", "age"])


def un_net_migration(wpp: xr.Dataset, revision: int) -> xr.DataArray:
    """Persons by period (1950-2095), location, sex and age.

    The UN's own figures by age are sums over five years by age at the move. Where it gives only
    totals, ages are those at the period's end, and are the residual of its own populations: each
    cohort's size less its survivors from five years before. The small gap between the residuals'
    sum and the published total is spread by the standard age schedule. ``from_residual`` marks
    those periods.
    """
    key = hashlib.sha256(f"{wpp.attrs['checksums']}{_VERSION}".encode()).hexdigest()[:16]
    return cached_dataset(f"parsed/un-migration-{key}", lambda: _by_age(wpp, revision))["net"]


def _by_age(wpp: xr.Dataset, revision: int) -> xr.Dataset:
    order = ("period", "location", "sex", "age")
    people = wpp["population"].rename(year="period").transpose(*order)
    start, end = people[:-1].drop_vars("period"), people[1:].drop_vars("period")
    start, end = (part.assign_coords(period=wpp["period"]) for part in (start, end))
    survival = un_survival(revision).sel(age=wpp["age"], location=wpp["location"])
    # As in the projector, migrants arrive at the end and bear no children in their own period.
    women = (
        ((start + start.shift(age=1) * survival) / 2)
        .sel(sex="female", drop=True)
        .rename(age="mother_age")
    )
    births = wpp["tfr"] * (wpp["fertility_share"] * women).sum("mother_age")
    boys = wpp["sex_ratio"] / (1 + wpp["sex_ratio"])
    newborn = births * xr.where(wpp["sex"] == "male", boys, 1 - boys)
    entrants = start.shift(age=1).fillna(newborn)
    residual = (end - entrants * survival).where(wpp["age"] < _LAST_RESIDUAL_AGE, 0.0)

    schedule = wpp["age"].copy(data=WELCH_RAFTERY.weights(wpp["age"].values.tolist()))
    gap = wpp["net_migration"] - residual.sum(["sex", "age"])
    net = residual + gap * schedule / 2
    from_residual = np.ones(wpp.sizes["period"], np.int8)
    if "net_migration_by_age" in wpp:
        published = wpp["net_migration_by_age"]
        from_residual[published.notnull().all(order[1:])] = 0
        net = published.fillna(net)
    net = net.transpose(*order).assign_coords(from_residual=("period", from_residual))
    return net.drop_attrs().to_dataset(name="net")
