"""Each subpopulation's base population, and its own rates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError, as_notice

from ...engine.subpopulations.division import quotient
from ...settings.run import RunSettings
from ...text import listing
from ..counts import COUNTS
from ..fertility import build_fertility
from ..load import RunInputs, section_splicer
from ..mortality import build_mortality
from ..own_tables import read_tables
from ..population import BasePopulation, base_population
from ..prospects import Prospects
from ..provenance import Ledger
from ..rates import Rates
from ..sources import HISTORY_YEARS, Timeline
from .views import DIM, Views


@contextmanager
def about(name: str, ledger: Ledger, noting: bool = True) -> Iterator[Ledger]:
    """A ledger for one subpopulation. Its problems and any new notes are given its name."""
    own = Ledger(key=ledger.key)
    with own.gathering():
        yield own
    ledger.use(*own.provenance.used)
    for note in own.provenance.notes if noting else ():
        if note not in ledger.provenance.notes:
            ledger.note(note.code, f"For {name}: {note}", key=note.key, file=note.file)
    if own.problems:
        raise InputError(
            [as_notice(f"For {name}: {one}", one.code, one.key, one.file) for one in own.problems]
        )


def base_populations(settings: RunSettings, views: Views, ledger: Ledger) -> list[BasePopulation]:
    bases = []
    for name in views.names:
        with about(name, ledger, noting=False) as own:
            bases.append(
                base_population(views.of(settings, name), Prospects(settings.wpp, own), own)
            )
    first = bases[0]
    if others := [place for place in first.places.labels if place not in first.own_places]:
        raise InputError(
            f"The population file does not have {listing(others, 10)}, and the UN's population is "
            "not by subpopulation. Add them to the file, or take them out of `locations`."
        )
    return bases


def on_run_ages(counts: Floats, inputs: RunInputs, places: list[str]) -> Floats:
    """``counts`` end in place, subpopulation, sex and age. Their open group is spread as the
    place's. Countries that were added for their flows are put in the first subpopulation."""
    whole, last = inputs.population.values, counts.shape[-1] - 1
    rows = inputs.places.positions(places)
    spread = np.ones(whole[rows].shape)
    spread[..., last:] = quotient(whole[rows, :, last:], whole[rows, :, last:].sum(-1)[..., None])
    people = np.zeros((*counts.shape[:-4], len(whole), counts.shape[-3], *whole.shape[1:]))
    people[..., 0, :, :] = whole
    ages = np.minimum(np.arange(whole.shape[-1]), last)
    people[..., rows, :, :, :] = counts[..., ages] * spread[:, None]
    return people


def observed_totals(bases: list[BasePopulation], names: list[str]) -> xr.DataArray | None:
    """By year, place and subpopulation, as far as the population file has years."""
    own, first = [base.own.values for base in bases if base.own], bases[0]
    if not own or "year" not in own[0].dims:
        return None
    totals = xr.concat([one.sum(["sex", "age"], skipna=False) for one in own], DIM)
    past = totals.assign_coords({DIM: names}).sel(
        year=slice(first.start - HISTORY_YEARS, first.start)
    )
    return past.transpose("year", "location", DIM)


def own_rates(
    settings: RunSettings,
    views: Views,
    bases: list[BasePopulation],
    inputs: RunInputs,
    ledger: Ledger,
) -> list[Rates]:
    """Each one's rates, if any table of them is by subpopulation. The other section serves all."""
    sections = [section for section in ("fertility", "mortality") if views.divides(section)]
    if not sections:
        return []
    if inputs.chosen is not None:
        raise InputError(
            f"[{sections[0]}] is by subpopulation, which cannot be combined with public flows "
            f"among all countries. Give {sections[0]}_ratio under [subpopulations] in its place, "
            "or another model of migration."
        )
    un, shared = Prospects(settings.wpp, Ledger()), cast(Rates, inputs.rates)
    whole = base_population(views.of(settings), un, Ledger())
    timeline, variant = (
        Timeline(whole.start, inputs.years[-1], whole.step),
        settings.scenario.variant,
    )
    each = []
    for name, base in zip(views.names, bases, strict=True):
        view, rates = views.of(settings, name), shared
        for section in sections:
            with about(name, ledger) as own:
                keys = getattr(view, section)
                if not read_tables(keys, section, whole.places.countries, whole.step, own):
                    continue
                # Counts of whole places are set against the people of whole places.
                counted = any(f"{section}.{key}" in views.divided for key in COUNTS)
                splicer = section_splicer(
                    view, section, base if counted else whole, un, timeline, own
                )
                if section == "fertility":
                    births = build_fertility(keys, variant, splicer)
                    rates = replace(rates, fertility=births.groups, sex_ratio=births.sex_ratio)
                    alike = births.ages == inputs.mother_ages
                else:
                    deaths = build_mortality(keys, variant, splicer, False)
                    rates = replace(rates, mortality=deaths.groups)
                    alike = next(rates.central()).survival.shape[-1] == inputs.population.shape[-1]
                if not alike:
                    raise InputError(
                        f"its {section} covers other ages than that of {views.largest}. Give all "
                        "subpopulations the same age groups."
                    )
        each.append(rates)
    return each
