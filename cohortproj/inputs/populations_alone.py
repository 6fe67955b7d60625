"""The rates of a run that has only its past populations: fertility comes from the children."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.fertility.ages import regroup
from fertility_mortality_io.standard_patterns import standard_shares
from fertility_mortality_io.tables import Table

from ..settings.run import RunSettings
from ..text import listing
from .population import BasePopulation, on_step
from .provenance import Ledger
from .rates import MortalityGroup, join_places
from .sources import HISTORY_YEARS, Source
from .splicing import Splicer

_FERTILITY_LEVELS = {"rates", "births", "tfr"}
_MORTALITY_LEVELS = {"rates", "deaths", "probabilities", "e0_female"}
_FEWEST_CHILDREN = 5  # expected in a period; with fewer, a place takes the pooled TFR
_PRIOR_CHILDREN = 0.5  # keeps the logarithm of a small count unbiased
_HIGHEST_RATIO = 2.5  # to the pooled TFR; more children than that have come without their mothers


def forecasts_residual(settings: RunSettings, base: BasePopulation) -> bool:
    """Whether regions' migration is forecast from their populations up to the start."""
    migration, own = settings.migration, base.own
    if migration.net != "residual" or migration.extend != "forecast" or migration.has_level:
        return False
    if own is None or base.places.countries:
        return False
    years = own.values.indexes.get("year", [])
    return migration.extend_from == "start" or base.start + base.step not in years


def with_national_e0(splicer: Splicer) -> Splicer:
    """Places that have no mortality of their own take the nation's e0, if that is given."""
    tables = splicer.tables
    if "national" not in tables or tables.keys() & _MORTALITY_LEVELS:
        return splicer
    table = tables["national"]
    Source.national(table, splicer.timeline, splicer.ledger)  # refuses one that cannot serve
    if table.values.sizes.get("sex") != 2:
        raise InputError(f"{table.source}: the nation's e0 is needed for each sex. Add both.")
    values = table.values.isel(location=0, drop=True, missing_dims="ignore")
    splicer.use("national", "extend")
    keys = ("e0_female", "e0_male")
    settings = splicer.settings.model_copy(update=dict.fromkeys(keys, splicer.settings.national))
    tables = tables | dict.fromkeys(keys, replace(table, values=values))
    return replace(splicer, settings=settings, tables=tables)


def needs_children(splicer: Splicer) -> bool:
    has_nation = "national" in splicer.tables or bool(splicer.settings.borrow)
    return has_nation and not splicer.tables.keys() & _FERTILITY_LEVELS


def with_tfr_from_children(splicer: Splicer, mortality: list[MortalityGroup]) -> Splicer:
    """With a history of TFR to forecast from: in each period, that which gives the youngest group.

    So it also holds the net migration of children in the period of their birth.
    """
    base, step, ledger = splicer.base, splicer.timeline.step, splicer.ledger
    counts = _counts(base)
    places, periods = base.places.labels, counts["year"].values[:-1]
    ages = list(range(15, 50, step))
    women = counts.sel(sex="female", age=ages).values
    women, children = (women[:-1] + women[1:]) / 2, counts.values[1:, ..., 0]
    firsts = [next(group.survival(None, None, 0, False)).ratios for group in mortality]
    survival = join_places(firsts, [group.places for group in mortality])[0, ..., 0]
    existed = counts.values[:-1].sum(axis=(2, 3)) > 0  # a new place has no past women to go by
    births, women = (children / survival).sum(axis=-1) * existed, women * existed[..., None]

    level = len(ages) * births.sum() / max(women.sum(), 1e-9)
    expected = (_shares(splicer, periods, ages, level) * women).sum(axis=-1)
    if not (births.sum(axis=1) * expected.sum(axis=1)).all():
        raise InputError(
            f"{counts.name}: some year has no children of the youngest age, or no women to bear "
            "them, so fertility cannot be estimated. Give tfr under [fertility]."
        )
    pooled = births.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
    few = pooled * expected < _FEWEST_CHILDREN
    ratios = (births + _PRIOR_CHILDREN) / np.maximum(pooled * expected, 1e-9)
    tfr = pooled * np.where(few, 1, np.minimum(ratios, _HIGHEST_RATIO))
    ledger.note(
        "fertility-from-children",
        f"{counts.name}: each place's TFR in {periods[0]}-{base.start} is estimated from its "
        f"children under {step} and its women, and shrunk toward that of all places.",
        file=str(counts.name),
    )
    if lacking := [place for place, none in zip(places, few.all(axis=0), strict=True) if none]:
        ledger.note(
            "few-events",
            f"{counts.name}: there are too few women in {listing(lacking, 10)} for a TFR of their "
            "own, so they take that of all places.",
            file=str(counts.name),
        )
    values = xr.DataArray(tfr, [("period", periods), ("location", places)])
    table = Table(values, "", f"the children in {counts.name}", step=step)
    settings = splicer.settings.model_copy(update={"extend": "forecast"})
    return replace(splicer, settings=settings, tables=splicer.tables | {"tfr": table})


def _counts(base: BasePopulation) -> xr.DataArray:
    """The unbroken run of populations, a step apart, that ends at the start. Named for its file."""
    own, start, step = base.own, base.start, base.step
    assert own is not None
    values = own.values if "year" in own.values.dims else own.values.expand_dims(year=[start])
    years = np.arange(start - HISTORY_YEARS, start + 1, step)
    values = values.sel(location=base.places.labels).transpose("year", "location", "sex", "age")
    values = values.sel(year=np.intersect1d(years, values["year"]))
    holes = values.sel(year=slice(start - step, None)).isnull().any(["year", "sex", "age"])
    if lacking := values["location"].values[holes.values].tolist():
        raise InputError(
            f"{own.source}: the population of {listing(lacking, 10)} in {start - step} is missing, "
            "wholly or in part. Add it, on today's boundaries, with 0 where nobody lived."
        )
    values = values.dropna("year")
    years = years[np.logical_and.accumulate(np.isin(years, values["year"])[::-1])[::-1]]
    coarse = step == 1 and values["age"][2] != 2
    if len(years) < 2 or coarse:
        apart = step == 1 and start - 5 in own.values.indexes.get("year", [])
        remedy = "Set step = 5, give" if coarse or apart else "Give"
        raise InputError(
            f"{own.source}: to estimate fertility from the children, every place needs its "
            f"population in {start - step} and {start}, by ages no wider than the step. {remedy} "
            f"{'those' if step == 5 else 'single years and ages'}, or give tfr, rates or births "
            "under [fertility]."
        )
    if base.open_age < 50:
        raise InputError(f"The population is open at {base.open_age}+. Give its ages to 50.")
    return on_step(values.sel(year=years), own.source, step, Ledger()).rename(own.source)


def _shares(splicer: Splicer, periods: np.ndarray, ages: list[int], level: float) -> Floats:
    """By period, place and age: the age pattern of fertility that the run will use."""
    step, places = splicer.timeline.step, splicer.base.places
    shares = np.empty((len(periods), len(places.labels), len(ages)))
    shares[:] = regroup(standard_shares(np.array(level)), 15, 5, ages, step)
    if (un := splicer.defaults.source("fertility_share")) is not None:
        served = list(un.columns)
        theirs = regroup(un.take(served, periods)[0], 15, 5, ages, step)
        shares[:, places.positions(served)] = theirs
    if (table := splicer.tables.get("pattern")) is not None and "age" in table.values.dims:
        own = Source.own(table, splicer.base, splicer.timeline, Ledger())
        first, second = table.values["age"].values[[0, 1 % table.values.sizes["age"]]]
        for alike in own.alike(places.labels):
            whole = splicer.timeline.whole
            if len(known := whole[own.covers(alike[0], whole)]):
                nearest = known[abs(periods[:, None] - known).argmin(axis=1)]
                given = own.take(alike, nearest).mean(axis=0)
                given = given / np.maximum(given.sum(axis=-1, keepdims=True), 1e-12)
                width = int(second - first) or step
                shares[:, places.positions(alike)] = regroup(given, int(first), width, ages, step)
    return shares
