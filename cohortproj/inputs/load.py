"""From a run's settings to its inputs."""

from dataclasses import dataclass, fields, replace
from typing import cast

import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.life_tables import life_table_ages
from fertility_mortality_io.tables import Table

from ..engine.inputs import Inputs, VitalRates
from ..places import Gazetteer
from ..settings.inputs import MortalitySettings
from ..settings.run import MOST_YEARS, RunSettings
from ..settings.typed import TypedPath
from ..text import listing
from .base_error import base_errors
from .census_repair import Repair, review_base
from .context import build_context
from .defaults import LAST_YEAR, Defaults
from .fertility import build_fertility
from .mortality import build_mortality
from .own_tables import calendar_tables, own_tables, read_tables, typed_tables
from .past_rates import PastRates
from .population import BasePopulation, base_population, on_all_ages
from .populations_alone import (
    forecasts_residual,
    needs_children,
    with_national_e0,
    with_tfr_from_children,
)
from .prospects import Prospects
from .provenance import Ledger
from .rates import Rates
from .reference_date import note_calendar_years, note_dates
from .sources import Source, Timeline
from .splicing import Group, Splicer

# The tables that set a section's level, in order of precedence.
_LEVELS = {
    "fertility": ("tfr", "rates", "births"),
    "mortality": ("e0_female", "rates", "deaths", "probabilities"),
}


@dataclass(frozen=True)
class RunInputs(Inputs):
    """The engine's inputs, with what migration's set-up and the result need to know of them."""

    places: Gazetteer  # its ``countries`` is true only if the UN has some of them
    wpp: int  # the UN's revision; 0 for none
    un: xr.Dataset | None  # that revision, if the places are countries
    own_population: Table | None  # with all its years
    context: xr.Dataset  # for the result: labels of places, the past and the UN's projection
    may_convert: bool  # whether tables with other periods and ages may be converted
    chosen: list[str] | None = None  # the places that were asked for, if the world was added
    past_rates: PastRates | None = None
    repair: Repair | None = None  # of the base population, if one was asked for
    forecasts_residual: bool = False  # whether migration is forecast from past populations alone
    fertility_from_children: bool = False

    @property
    def date(self) -> str | None:
        """The day on which the population is counted, as "MM-DD", if that is known."""
        return self.context.attrs.get("population_date")

    @property
    def is_whole_world(self) -> bool:
        return self.un is not None and set(self.un["location"].values) <= set(self.places.labels)

    @property
    def chosen_places(self) -> Gazetteer:
        """The places that a figure serves if it names none."""
        if self.chosen is None:
            return self.places
        entries = [entry for entry in self.places.entries if entry.code in self.chosen]
        return replace(self.places, entries=entries)

    def for_engine(self) -> Inputs:
        """Only what workers need, since it is sent to each of them."""
        return Inputs(**{field.name: getattr(self, field.name) for field in fields(Inputs)})


def load_inputs(
    settings: RunSettings, ledger: Ledger | None = None, *, in_world: bool = False
) -> RunInputs:
    """Read and check the population and the rates. All problems are raised together.

    A ``ledger`` keeps what was understood, even if there are problems. With ``in_world`` the places
    are to be joined to others: their ages go on to 130, and may start between the UN's years.
    """
    ledger = ledger or Ledger()
    un, base = Prospects(settings.wpp, ledger), None
    with ledger.gathering("population"):
        base = base_population(settings, un, ledger, any_start=in_world)
    countries, step = (base.places.countries, base.step) if base else (False, settings.step)
    readable = [
        name
        for name in _LEVELS
        if read_tables(getattr(settings, name), name, countries, step, ledger)
    ]
    if base is None:
        raise InputError(ledger.problems)

    timeline = None
    with ledger.gathering("end"):
        timeline = resolve_timeline(settings, base, ledger)
    if timeline is None:
        raise InputError(ledger.problems)

    def splicer(section: str) -> Splicer:
        return section_splicer(settings, section, base, un, timeline, ledger)

    with ledger.gathering("population.error"):
        uncertain_base = base_errors(settings, base, un, ledger)
    variant = settings.scenario.variant
    alone, waiting = forecasts_residual(settings, base), None
    if "fertility" in readable:
        with ledger.gathering("fertility"):
            own = splicer("fertility")
            if alone and needs_children(own):
                waiting = own  # for the survival of infants
            else:
                fertility = build_fertility(settings.fertility, variant, own)
    if "mortality" in readable:
        with ledger.gathering("mortality"):
            own = with_national_e0(splicer("mortality")) if alone else splicer("mortality")
            mortality = build_mortality(
                cast(MortalitySettings, own.settings), variant, own, in_world
            )
    if waiting and not ledger.problems:
        with ledger.gathering("fertility"):
            own = with_tfr_from_children(waiting, mortality.groups)
            fertility = build_fertility(settings.fertility, variant, own)
    ledger.raise_problems()

    ages = life_table_ages(base.step, base.open_age).tolist()
    rates = Rates(fertility.groups, mortality.groups, fertility.sex_ratio, base.step, len(ages))
    _note_approximations(settings, rates, timeline, [*fertility.levels, *mortality.levels], ledger)
    _note_certainty(rates, base.places.labels, ledger)
    first = next(rates.central())
    past = PastRates(fertility.levels, mortality.levels, fertility.ages, base.step)
    repaired, repair = review_base(settings, base, first, past, ledger)
    inputs = _without_rates(repaired, timeline, un, ledger, fertility.levels, mortality.levels)
    if repair is not None:
        uncertain_base = base_errors(settings, repaired, un, ledger, repair)
        context = inputs.context.merge(repair.counted(base.start), join="outer")
        inputs = replace(inputs, context=context.sel(location=base.places.labels), repair=repair)
    sources = [one for g in fertility.levels + mortality.levels for one in (g.level, g.pattern)]
    uses_un = inputs.un is not None or any(source.un for source in sources)
    note_dates(base.date, base.start, base.step, un=uses_un, ledger=ledger)
    if base.own is not None:
        dated = [calendar_tables(getattr(settings, name), name, ledger) for name in _LEVELS]
        note_calendar_years([one for part in dated for one in part.values()], base.date, ledger)
    return replace(
        inputs,
        population=on_all_ages(repaired, first.survival[0], ledger),
        mother_ages=fertility.ages,
        life_table_ages=ages,
        rates=rates,
        past_rates=past,
        uncertain_base=uncertain_base,
        chance=settings.chance,
        forecasts_residual=alone,
        fertility_from_children=waiting is not None,
    )


def section_splicer(
    settings: RunSettings,
    section: str,
    base: BasePopulation,
    un: Prospects,
    timeline: Timeline,
    ledger: Ledger,
) -> Splicer:
    """For fertility or mortality, whose tables ``read_tables`` has put in the ledger."""
    keys = getattr(settings, section)
    defaults = Defaults(section, un, keys.borrow, base.places, timeline, ledger)
    tables = own_tables(keys, section, base, un, ledger)
    tables |= typed_tables(keys, section, base, timeline)
    return Splicer(keys, base, defaults, timeline, ledger, tables, chance=settings.chance)


def load_population(settings: RunSettings, ledger: Ledger) -> RunInputs:
    """Inputs without rates: enough to check migration against, when the rates have problems."""
    un = Prospects(settings.wpp, ledger)
    base = base_population(settings, un, ledger)
    return _without_rates(base, resolve_timeline(settings, base, ledger), un, ledger, [], [])


def _without_rates(
    base: BasePopulation,
    timeline: Timeline,
    un: Prospects,
    ledger: Ledger,
    tfr: list[Group],
    e0: list[Group],
) -> RunInputs:
    countries = any(entry.m49 >= 0 for entry in base.places.entries)
    return RunInputs(
        step=base.step,
        years=timeline.years,
        population=base.counts,
        open_age=base.open_age,
        mother_ages=[],
        life_table_ages=[],
        rates=cast(VitalRates, None),
        places=replace(base.places, countries=countries),
        wpp=un.revision,
        un=un.data if countries else None,
        own_population=base.own,
        context=build_context(un, base, timeline, tfr, e0),
        may_convert=base.may_convert,
    )


def resolve_timeline(settings: RunSettings, base: BasePopulation, ledger: Ledger) -> Timeline:
    start, step, end = base.start, base.step, settings.end
    if end is None:
        ends = [_own_end(settings, section, base, ledger) for section in _LEVELS]
        known = [year for year in ends if year is not None]
        if not settings.wpp and not known:
            raise InputError("The rates do not say when the run should end. Set end.")
        end = LAST_YEAR if settings.wpp and None in ends else min(known)
        # If the rates end too soon, their own message says so.
        end = start + max((end - start) // step, 1) * step
    if not 0 < end - start <= MOST_YEARS:
        raise InputError(f"end ({end}) must be 1 to {MOST_YEARS} years after the start, {start}.")
    if (end - start) % step:
        below = end - (end - start) % step
        raise InputError(
            f"Five-year steps from {start} do not reach the end, {end}. Set end to "
            f"{f'{below} or ' if below > start else ''}{below + step}, or set step = 1."
        )
    return Timeline(start, end, step)


def _own_end(
    settings: RunSettings, section: str, base: BasePopulation, ledger: Ledger
) -> int | None:
    """The year to which own tables give every place its level, if they do and then stop."""
    keys = getattr(settings, section)
    if keys.extend:
        return None
    ends: dict[str, int | None] = {}
    for key in reversed(_LEVELS[section]):
        if (table := ledger.tables.get(f"{section}.{key}")) is not None:
            source = Source.own(table, base, Timeline(base.start, base.start, base.step), ledger)
            ends |= {p: None if source.timeless else source.ends(p) for p in source.columns}
        elif isinstance(path := getattr(keys, key), TypedPath):
            ends |= dict.fromkeys(path.by_place(base.places, [], base.step, f"{section}.{key}"))
    if settings.wpp and len(ends) < len(base.places.labels):
        return None
    return min((year for year in ends.values() if year is not None), default=None)


def _note_approximations(
    settings: RunSettings, rates: Rates, timeline: Timeline, groups: list[Group], ledger: Ledger
) -> None:
    noises = {
        "TFR": [one.tfr.noise for one in rates.fertility],
        "e0": [one.e0.noise for one in rates.mortality if one.e0],
    }
    if drawn := [name for name, own in noises.items() if any(one and one.varies for one in own)]:
        ledger.note(
            "un-quantiles",
            f"Trajectories of {' and '.join(drawn)} are drawn to match the UN's quantiles. "
            "They approximate the UN's own, which are not published.",
        )
    uses_un = any(group.level.un or group.pattern.un for group in groups)
    if uses_un and (timeline.step == 1 or timeline.start % 5):
        ages = " and split into single ages" if timeline.step == 1 else ""
        ledger.note(
            "un-interpolated",
            f"The UN's five-year rates were interpolated to the run's periods{ages}.",
        )
    for table in ledger.tables.values():
        ledger.note_pairing(table, settings.trajectories)


def _note_certainty(rates: Rates, labels: list[str], ledger: Ledger) -> None:
    for name, groups in (("Fertility", rates.fertility), ("Mortality", rates.mortality)):
        fixed = [labels[place] for one in groups if not one.varies for place in one.places]
        ledger.mark(f"fixed_{name.lower()}", fixed)
        if fixed:
            where = "" if len(fixed) == len(labels) else f" for {listing(fixed, 10)}"
            ledger.note(
                "no-uncertainty",
                f"{name} has no uncertainty{where}: it is the same in every trajectory, so the "
                "intervals leave it out.",
                key=name.lower(),
            )


def un_survival(revision: int) -> xr.DataArray:
    """The UN's median survival ratios, by period (1950-2095), location, sex and age."""
    fixed = {"stochastic": False}
    keys = {"wpp": revision, "start": 1950, "fertility": fixed, "mortality": fixed}
    inputs = load_inputs(RunSettings.model_validate(keys))
    ratios = [inputs.population.copy(data=one.survival[0]) for one in inputs.rates.central()]
    return xr.concat(ratios, "period").assign_coords(period=inputs.years[:-1])
