"""The uncertainty of the base population: its own trajectories, or errors that are drawn."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.census.indices import in_fives
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.revisions import (
    ESTIMATES_END,
    is_of_revision,
    relative_revisions,
    revision_population,
)
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.trajectories.base_error import BaseError
from fertility_mortality_io.trajectories.pairing import pick
from migration.streams import Streams

from ..engine.inputs import UncertainBase
from ..settings.inputs import StandardErrors
from ..settings.run import RunSettings
from ..text import listing, listing_with_and
from .census_repair import Repair
from .population import BasePopulation
from .prospects import Prospects
from .provenance import Ledger
from .sources import NATION
from .track_record import countries_of

_KEY = "population.error"
_OWN_ERRORS = (
    "If you know the count's standard errors, state them: error = { total = 0.01, cell = 0.03 } "
    "under [population]."
)


@dataclass(frozen=True)
class _Drawn:
    places: list[str]
    error: BaseError

    def ratios(self, streams: Streams) -> Floats:
        generators = streams.generators("base population")
        keys = np.array([one.integers(2**64, dtype=np.uint64) for one in generators])
        return self.error.ratios(keys)


@dataclass(frozen=True)
class _Given:
    places: list[str]
    to_mean: Floats  # the table's trajectory, place, sex, age

    def ratios(self, streams: Streams) -> Floats:
        return pick(self.to_mean, streams.trajectories)


def base_errors(
    settings: RunSettings,
    base: BasePopulation,
    un: Prospects,
    ledger: Ledger,
    repair: Repair | None = None,
) -> list[UncertainBase]:
    """Each place has its table's trajectories, the stated errors, the UN's revisions, or none."""
    error, parts = settings.population.error, list[UncertainBase]()
    if (given := _given(base)) is not None:
        assert base.own is not None
        if isinstance(error, StandardErrors):
            raise InputError(
                f"{base.own.source} has trajectories, so {_KEY} would count their uncertainty "
                "twice. Remove the key, or keep one trajectory with `filter`."
            )
        parts.append(given)
    elif isinstance(error, StandardErrors):
        # They describe the user's count, and not the UN's figures beside it.
        places = base.own_places or base.places.labels
        counts = base.counts.sel(location=places).values
        cell = error.total if error.cell is None else error.cell
        parts.append(_Drawn(places, BaseError.stated(counts, places, error.total, cell)))
        ledger.use(_KEY, "seed")

    served = {place for part in parts for place in part.places}
    rest = [place for place in base.places.labels if place not in served]
    by_default = isinstance(error, StandardErrors) and settings.track_record
    if rest and (error is True or by_default):
        drawn = _as_revised(rest, base, un, ledger)
        parts.append(drawn if repair is None else _after_repair(drawn, repair, base, ledger))
        ledger.use(_KEY if error is True else "track_record", "seed")
    if error is False:
        ledger.use(_KEY)
    varying = {place for part in parts for place in part.places}
    ledger.mark("fixed_base", [place for place in base.places.labels if place not in varying])
    return parts


def _given(base: BasePopulation) -> _Given | None:
    if base.trajectories is None:
        return None
    places = base.trajectories["location"].values
    draws, mean = base.trajectories.values, base.counts.sel(location=places).values
    varies = np.ptp(draws, axis=0).any(axis=(1, 2))
    ratios = np.divide(draws, mean, out=np.ones(draws.shape), where=mean > 0)
    return _Given(places[varies].tolist(), ratios[:, varies]) if varies.any() else None


def _as_revised(places: list[str], base: BasePopulation, un: Prospects, ledger: Ledger) -> _Drawn:
    countries, counts = countries_of(base.places, places), base.counts.sel(location=places)
    codes = pd.Series({entry.code: entry.m49 for entry in base.places.entries})[places]
    record = pd.Series(np.nan, places)
    if NATION in countries and len(places) > 1:
        ledger.note(
            "base-error",
            "The places are taken for the parts of one country, and share the error of its base "
            "population. That is as large as the UN's revisions of countries of its size and age "
            "structure. How the people are divided among the places is taken as known. "
            + _OWN_ERRORS,
            key=_KEY,
        )
    else:
        mine = codes.index.isin(base.own_places)
        for some, own in ((codes[mine], True), (codes[~mine], False)):
            if len(some):
                record[some.index] = _record(some, own, base, un, ledger)
    error = BaseError.as_revised(counts.values, counts["age"].values, countries, record.to_numpy())
    return _Drawn(places, error)


def _after_repair(drawn: _Drawn, repair: Repair, base: BasePopulation, ledger: Ledger) -> _Drawn:
    """With the errors that the repair leaves. The parts of one country share those of their sum."""
    index = np.unique(countries_of(base.places, drawn.places), return_inverse=True)[1]
    groups = drawn.error.cells.shape[-1]

    def by_country(values: Floats, places: list[str]) -> Floats:
        sums = np.zeros((index.max() + 1, *values.shape[1:]))
        rows = pd.Index(drawn.places).get_indexer(pd.Index(places))
        np.add.at(sums, index[rows[rows >= 0]], values[rows >= 0])
        return sums[index]

    def closed(fives: Floats) -> Floats:
        return np.add.reduceat(fives, np.arange(groups), axis=-1)

    counts = base.counts.sel(location=drawn.places).values
    people = by_country(closed(in_fives(counts) if base.step == 1 else counts), drawn.places)
    total, cells = repair.doubts()
    total = by_country(total, repair.places) / np.maximum(people.sum(axis=(1, 2)), 1)
    cells = by_country(closed(cells), repair.places) / np.maximum(people, 1)
    if not (total.any() or cells.any()):
        return drawn
    ledger.note(
        "base-error",
        f"The repair of the census adds a standard error of up to {total.max():.1%} to the base's "
        "total, and more to the ages that it changed most.",
        key=_KEY,
    )
    error = drawn.error
    wider = replace(error, total=np.hypot(error.total, total), cells=np.hypot(error.cells, cells))
    return replace(drawn, error=wider)


def _record(
    codes: pd.Series, own: bool, base: BasePopulation, un: Prospects, ledger: Ledger
) -> Floats:
    """How far these countries were revised, in the revisions up to that of their base.

    An own table's is the last whose estimates end by the start, or an earlier one whose figures it
    holds. So a forecast from the past learns nothing from what came after.
    """
    revisions = [
        revision
        for revision, end in ESTIMATES_END.items()
        if revision <= un.revision and (end <= base.start or not own) and (codes >= 0).any()
    ]
    totals = base.counts.sel(location=codes.index.tolist()).sum(["sex", "age"]).values
    populations = {}
    for revision in revisions if len(revisions) > 1 else ():
        data = revision_population(revision)
        ledger.provenance.checksums.update(json.loads(data.attrs["checksums"]))
        populations[revision] = data["population"]
        if own and is_of_revision(pd.Series(totals, codes.values), data["population"], base.start):
            break
    text = "as large as the UN's later revisions of countries of like size and age structure"
    record = np.full(len(codes), np.nan)
    if len(populations) > 1:
        names = listing_with_and([str(revision) for revision in populations])
        text += f", and as each country's own in WPP {names}"
        source = "past revisions of your countries" if own else "past revisions"
        ledger.provenance.sources[source] = (
            f"UN DESA Population Division, WPP {names} (licence: CC BY 3.0 IGO)"
        )
        record = relative_revisions(populations).reindex(codes.values).to_numpy()
    if own:
        text = f"The base population of {listing(codes.index, 5)} has errors {text}. {_OWN_ERRORS}"
    else:
        text = f"The UN's base population has errors {text}."
        if (latest := BASE_YEAR[un.revision]) != base.start:
            truth = "is better known" if base.start < latest else "is less certain still"
            text += f" They are those of its base year, {latest}, and {base.start} {truth}."
    ledger.note("base-error", text, key=_KEY)
    return record
