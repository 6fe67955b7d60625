"""The rest of the world, loaded apart from a run's chosen places and then joined to them.

No setting reaches the other countries unless ``_carried_over`` lists it, so a new key cannot leak.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.tables import Table
from migration.streams import Streams

from ..engine.inputs import PeriodRates, VitalRates
from ..settings.run import RunSettings
from .defaults import LAST_YEAR
from .load import RunInputs, load_inputs
from .provenance import Ledger, Provenance
from .rates import Rates, join_places

# These say how a table goes on and varies, and change nothing for a country that is in none.
_ABOUT_TABLES = (
    "extend",
    "extend_from",
    "converge_years",
    "un_spread",
    "own_spread",
    "track_record",
)
_NOT_BY_COUNTRY = ("norm", "national")


def surround(
    settings: RunSettings, chosen: RunInputs, tables: Mapping[str, Table], ledger: Ledger
) -> RunInputs:
    """``chosen`` among all other countries. ``tables`` are those that were read for it."""
    assert chosen.un is not None
    countries, credit = chosen.un["location"].values.tolist(), chosen.un.attrs["credit"]
    others = [code for code in countries if code not in chosen.places.labels]
    theirs = Ledger()
    rest = load_inputs(_carried_over(settings, chosen, others, tables), theirs, in_world=True)
    if chosen.population.sizes["age"] != rest.population.sizes["age"]:
        chosen = load_inputs(settings, in_world=True)

    entries = {entry.code: entry for part in (chosen, rest) for entry in part.places.entries}
    labels = list(dict.fromkeys([*countries, *chosen.places.labels]))
    places = replace(chosen.places, entries=[entries[label] for label in labels])
    ages = chosen.mother_ages + rest.mother_ages
    mother_ages = list(range(min(ages), max(ages) + 1, chosen.step))
    parts = [
        _Part(
            replace(cast(Rates, part.rates), shown=len(chosen.life_table_ages)),
            places.positions(part.places.labels),
            (mother_ages.index(part.mother_ages[0]), mother_ages[::-1].index(part.mother_ages[-1])),
        )
        for part in (chosen, rest)
    ]
    context = xr.concat([chosen.context, rest.context], "location", data_vars="all", join="outer")
    about = theirs.provenance
    if theirs.tables:
        about.sources = {f"{what}, other countries": text for what, text in about.sources.items()}
    else:
        about = Provenance([], about.checksums, {"other countries": credit}, about.marks)
    ledger.provenance |= about
    return replace(
        chosen,
        population=xr.concat([chosen.population, rest.population], "location").sel(location=labels),
        mother_ages=mother_ages,
        rates=_JoinedRates(parts),
        uncertain_base=[*chosen.uncertain_base, *rest.uncertain_base],
        places=places,
        chosen=chosen.places.labels,
        context=context.sel(location=labels),
    )


def _carried_over(
    settings: RunSettings, chosen: RunInputs, others: list[str], read: Mapping[str, Table]
) -> RunSettings:
    """The default run of the other countries, with only those own tables that name some of them."""
    naming = [
        key.partition(".")
        for key, table in read.items()
        if np.isin(table.values.coords.get("location", []), others).any()
    ]
    keys: dict[str, Any] = {
        "start": chosen.years[0],
        "end": chosen.years[-1],
        "step": chosen.step,
        "wpp": settings.wpp,
        "trajectories": settings.trajectories,
        "locations": others,
        "track_record": settings.track_record,
        "population": {"error": settings.track_record},
    }
    if any(section == "population" for section, _, _ in naming):
        keys["population"] = settings.population
    for name in ("fertility", "mortality"):
        tables = [
            key for section, _, key in naming if section == name and key not in _NOT_BY_COUNTRY
        ]
        if {"e0_female", "e0_male"} & set(tables):  # they come as a pair
            tables += ["e0_female", "e0_male"]
        kept = (*tables, *_ABOUT_TABLES) if tables else ()
        keys[name] = {key: getattr(getattr(settings, name), key) for key in kept}
        keys[name].setdefault("track_record", settings.track_record)
        if not tables and chosen.years[-1] > LAST_YEAR:
            keys[name]["extend"] = "hold"
    return RunSettings.model_validate(keys)


@dataclass(frozen=True)
class _Part:
    rates: VitalRates
    places: list[int]
    padding: tuple[int, int]  # how many of the whole's ages of mother it lacks, below and above


@dataclass(frozen=True)
class _JoinedRates:
    parts: list[_Part]

    def periods(self, streams: Streams, *, separation: bool = False) -> Iterator[PeriodRates]:
        each = [part.rates.periods(streams, separation=separation) for part in self.parts]
        return map(self._join, zip(*each, strict=True))

    def central(self) -> Iterator[PeriodRates]:
        return map(self._join, zip(*(part.rates.central() for part in self.parts), strict=True))

    def _join(self, rates: Sequence[PeriodRates]) -> PeriodRates:
        def join(arrays: list[Floats]) -> Floats:
            return join_places(arrays, [part.places for part in self.parts])

        births = [
            np.pad(one.fertility_rate, [(0, 0), (0, 0), part.padding])
            if any(part.padding)
            else one.fertility_rate
            for one, part in zip(rates, self.parts, strict=True)
        ]
        separation = [one.separation for one in rates if one.separation is not None]
        weights = [
            np.pad(one.start_weight, [(0, 0), part.padding], constant_values=0.5)[None]
            if one.start_weight is not None
            else np.full((1, *padded.shape[1:]), 0.5)
            for one, part, padded in zip(rates, self.parts, births, strict=True)
        ]
        return PeriodRates(
            join([one.survival for one in rates]),
            join(births),
            join([one.sex_ratio[None] for one in rates])[0],
            join([one.mortality_rate for one in rates]),
            join([one.e0 for one in rates]),
            join(separation) if separation else None,
            join(weights)[0],
        )
