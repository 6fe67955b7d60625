"""The [mortality] section turned into death rates and an e0 for every place and period."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality import old_ages
from fertility_mortality_io.mortality.ages import abridge, unabridge
from fertility_mortality_io.mortality.lee_carter import fit_lee_carter, rotate, standard_directions
from fertility_mortality_io.mortality.life_tables import life_expectancy, life_table_ages, logarithm
from fertility_mortality_io.mortality.old_ages import KANNISTO_FROM, OLDEST
from fertility_mortality_io.mortality.probabilities import death_rates, with_open_group
from fertility_mortality_io.mortality.schedules import Schedules
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.standard_patterns import standard_death_rates
from fertility_mortality_io.tables import Table
from fertility_mortality_io.trajectories.age_errors import DeathRateErrors
from fertility_mortality_io.trajectories.levels import Level
from fertility_mortality_io.trajectories.pooled import POOLED

from ..settings.inputs import MortalitySettings
from ..text import listing
from .defaults import LAST_YEAR
from .exact_cohorts import survival_powers
from .model_mortality import ModelMortality
from .population import SEXES, check_last_group
from .possible import check_possible
from .provenance import Ledger
from .rates import MortalityGroup
from .sources import Source
from .splicing import Group, Splicer

_LEEWAY = 0.5  # years by which the Kannisto curve may move the e0 of an own table open at 100+
_OLD_ENOUGH = 70  # the age from which probabilities may end in a closed group
_SHORTEST_HISTORY = 20  # years from which to estimate each age's pace of change


@dataclass(frozen=True)
class Mortality:
    groups: list[MortalityGroup]
    levels: list[Group]  # for the observed past


def build_mortality(
    section: MortalitySettings, variant: str | None, splicer: Splicer, all_ages: bool
) -> Mortality:
    """Without ``all_ages``, the run may stop at the open age of own death rates."""
    ledger, defaults, timeline = splicer.ledger, splicer.defaults, splicer.timeline
    step, open_age, tables = timeline.step, splicer.base.open_age, splicer.tables

    rates, e0, oldest = None, None, OLDEST
    if key := next((key for key in ("rates", "deaths", "probabilities") if key in tables), None):
        form = _from_probabilities if tables[key].units == "probability" else _life_table_form
        table, width = form(tables[key], ledger)
        rates = splicer.own(table, key, ages=width)
        ages = table.values["age"].values
        alone = not all_ages and len(rates.columns) == len(defaults.places.labels)
        # An open group without deaths needs the curve, and so all ages.
        alone &= not ((table.values.isel(age=-1) == 0).any() and (table.values > 0).any())
        if alone and ages[-1] == open_age and (open_age < KANNISTO_FROM or not section.kannisto):
            if section.extend in (None, "hold"):
                oldest = open_age
            else:
                splicer.use("extend")
        rates = replace(
            rates, needed_ages=int((ages < KANNISTO_FROM).sum()) + int(ages[-1] < KANNISTO_FROM)
        )
        rates = rates.then(_Converter(width, oldest, section.kannisto, _LEEWAY, splicer))
        _note_old_ages(table, oldest, section.kannisto, ledger)
    if section.e0_female is not None:
        e0 = splicer.own(_both_sexes(tables, ledger), "e0_female", "e0_male", level=True)
        if not all(e0.given(place).any() for place in e0.columns):
            e0.table.require(e0.table.values.isel(location=list(e0.columns.values())))
    if (national := tables.get("national")) is not None:
        if national.values.sizes.get("sex") != 2:
            raise InputError(
                f"{national.source}: the nation's e0 is needed for each sex. Add both."
            )
        tables["national"] = replace(national, values=national.values.transpose(..., "sex"))
    if KANNISTO_FROM <= oldest < OLDEST:
        splicer.use("kannisto")
    from_abridged = _Converter(5, oldest, section.kannisto, np.inf, splicer)
    un = defaults.source("mortality_rate")
    un = un and un.then(from_abridged)
    model_rates, model = ModelMortality(section, splicer, un).sources(e0)
    rates = rates or model_rates
    standard = splicer.standard(
        e0, [rates, model, un], lambda e0: from_abridged(standard_death_rates(e0))
    )

    def implied(source: Source | None) -> Source | None:
        return source and source.then(lambda values: life_expectancy(values, step))

    un_e0 = implied(un)
    offered = [e0, implied(rates), un_e0]
    levels = splicer.choose(
        "life expectancy", offered, "rates, deaths, under_five, or e0_female and e0_male,"
    )
    patterns = splicer.choose("age pattern of mortality", [rates, model, un, standard], "rates")
    if rates and e0 and (both := [place for place in e0.columns if place in rates.columns]):
        ledger.note(
            "level-overrules-rates",
            f"{rates.name}: for {listing(both, 10)}, the rates are moved to the e0 in {e0.name}.",
            file=rates.name,
        )
    if section.kannisto and any(source.un for source in patterns.values()):
        ledger.note(
            "old-ages", "The UN's death rates at 100+ are replaced by a Kannisto curve to age 130."
        )

    builder = _Builder(section, variant, splicer, life_table_ages(step, oldest), un, un_e0)
    groups, built = list(splicer.groups(levels, patterns, offered[:2])), []
    for group in groups:
        with ledger.gathering():
            built.append(builder.build(group))
    return Mortality(built, groups)


@dataclass(frozen=True)
class _Converter:
    """From a table's ages to the run's."""

    width: int
    oldest: int
    kannisto: bool
    leeway: float
    splicer: Splicer

    def __call__(self, rates: Floats) -> Floats:
        step, size = self.splicer.timeline.step, len(life_table_ages(self.width, self.oldest))
        curved = old_ages.extend(rates, self.width, self.leeway) if self.oldest == OLDEST else None
        if self.kannisto and curved is not None:
            rates = curved
        else:
            rates = old_ages.level_off(rates, self.width)[..., :size]
            if curved is not None and (curved != rates).any():
                self.splicer.use("kannisto")
        if self.width == step:
            return rates
        return abridge(rates) if step == 5 else unabridge(rates)


@dataclass(frozen=True)
class _Builder:
    settings: MortalitySettings
    variant: str | None
    splicer: Splicer
    ages: Ints
    un_rates: Source | None
    un_e0: Source | None

    def build(self, group: Group) -> MortalityGroup:
        constant = self.variant == "constant-mortality"
        splicer = self.splicer.held(group) if constant else self.splicer
        positions, step = splicer.defaults.places.positions(group.places), splicer.timeline.step
        e0 = splicer.level(group, self.un_e0, "e0")
        errors = splicer.pattern_errors(group, self.un_e0, "e0", e0)
        by_age = DeathRateErrors.at(self.ages, errors) if errors else None
        group, centre = group.at(e0, splicer.timeline), e0.values()[0]
        year = splicer.projected_from(group)
        own_e0 = group.level.table is not group.pattern.table
        moved = own_e0 or year is not None or e0.noise is not None or e0.is_drawn
        if not moved and splicer.settings.extend == "converge":
            moved = True
            splicer.use("extend")

        periods, name = splicer.timeline.periods, group.level.name
        # A table of nothing but zeros is an experiment without deaths, and is noted below.
        if group.level.table.values.max() > 0:
            check_possible("e0", e0.paths, periods, group.places, name)

        schedules = []
        if year != splicer.timeline.start:
            given = splicer if year is None else splicer.until(year)
            rates = given.series(group.pattern, self.un_rates, group.places).values
            if (rates[..., -1] == 0).any():
                splicer.ledger.note(
                    "no-deaths",
                    f"{group.pattern.name}: nobody dies in the open age group, so the life "
                    "expectancy in the result has no meaning.",
                    file=group.pattern.name,
                )
            directions = self._directions(group, moved)
            schedules = [
                Schedules(logarithm(rates[:, i]), rotate(directions, centre[i]), step)
                for i in range(rates.shape[1])
            ]
        powers = survival_powers(splicer, group, schedules)
        if year is not None:
            schedules += [self._lee_carter(group, year)] * (len(centre) - len(schedules))
        if moved:
            schedules = [one.guided(e0) for one, e0 in zip(schedules, centre, strict=True)]
        if own_e0:
            self._check_reach(group, e0, schedules)
        return MortalityGroup(positions, e0 if moved else None, schedules, constant, by_age, powers)

    def _directions(self, group: Group, moved: bool) -> Floats:
        """Rates that are or become the UN's move along its projected change; others, evenly."""
        un, joins = self.un_rates, self.settings.extend in ("converge", "default")
        if un and (group.pattern.un or (joins and un.columns.keys() >= set(group.places))):
            if moved and not group.pattern.un:
                self.splicer.use("extend")
                self.splicer.defaults.serve(group.places)
            periods = np.arange(BASE_YEAR[self.splicer.defaults.un.revision], LAST_YEAR, 5)
            return fit_lee_carter(un.take(group.places, periods)[0], self.ages).directions
        return np.tile(standard_directions(self.ages), (len(group.places), 1, 1))

    def _lee_carter(self, group: Group, year: int) -> Schedules:
        splicer, step = self.splicer, self.splicer.timeline.step
        periods, rates = splicer.history(group, year)
        chosen = self.settings.latest_pattern
        named = [] if isinstance(chosen, bool) else chosen
        asked = np.isin(group.places, splicer.defaults.places.members(named, "latest_pattern"))
        asked |= chosen is True
        # Rates that the run has already used must not be left with a jump.
        continued = year > splicer.timeline.start
        forecast = splicer.is_forecast(group.pattern, group.places[0])
        if asked.any() and len(periods) > 1 and (forecast or not continued):
            splicer.use("latest_pattern")
        pandemic = POOLED["e0"].pandemic.labelled(splicer.forecasts.lag(group.pattern))
        usual = pandemic.shares(periods.astype(float) + step / 2, step) < 1
        if forecast and usual.any() and not asked.any():  # a pandemic's ages must not last
            periods, rates = periods[usual], rates[usual]
        model = fit_lee_carter(rates, self.ages, asked | continued)
        if forecast:  # one year is too noisy to start from, and the mean of all is out of date
            recent = rates[periods >= periods[-(5 // step) :][0]].mean(axis=0, keepdims=True)
            start = fit_lee_carter(np.concatenate([rates, recent]), self.ages, True).a
            model = replace(model, a=np.where(asked[:, None, None], model.a, start))
        directions, method = model.directions, "by Lee-Carter"
        if periods[-1] + step - periods[0] < _SHORTEST_HISTORY:
            directions = np.broadcast_to(standard_directions(self.ages), directions.shape)
            method = "at a standard pace for each age, the history being too short for Lee-Carter,"
        zeros = " Rates of zero count as half of their age's lowest." if (rates == 0).any() else ""
        splicer.ledger.note(
            "pattern-projected",
            f"From {year}, the age pattern of mortality for {listing(group.places, 30)} is "
            f"projected {method} from {periods[0]}-{periods[-1] + step} in "
            f"{group.pattern.name}.{zeros}",
        )
        return Schedules(model.a[None], directions, step, coherent=True)

    def _check_reach(self, group: Group, e0: Level, schedules: list[Schedules]) -> None:
        """An e0 that the rates cannot reach must not be replaced by the nearest that they can."""
        extremes = np.stack([e0.paths.min(axis=0), e0.paths.max(axis=0)])
        for i, period in enumerate(self.splicer.timeline.periods[: len(schedules)]):
            reached = schedules[i].of(None).survival(extremes[:, i], shown=0).e0
            for end, place, sex in np.argwhere(abs(reached - extremes[:, i]) > 0.01)[:1]:
                raise InputError(
                    f"{group.level.name}: the {SEXES[sex]} e0 of {group.places[place]} in "
                    f"{period}, {extremes[end, i, place, sex]:.2f}, cannot be reached from the "
                    f"rates in {group.pattern.name}; the nearest is {reached[end, place, sex]:.2f}."
                    " Check the figure, or give rates that are closer to it."
                )


def _life_table_form(table: Table, ledger: Ledger) -> tuple[Table, int]:
    """The table with both sexes and the ages of a life table, and the width of its age groups."""
    values = table.values
    if "age" not in values.dims:
        raise InputError(
            f"{table.source} has no ages. Name their column under `columns`, or give the table as "
            "e0_female and e0_male if it holds life expectancies."
        )
    if "sex" not in values.dims:
        ledger.note(
            "no-sexes",
            f"{table.source} has no sexes, so its death rates serve both.",
            file=table.source,
        )
        values = values.expand_dims(sex=SEXES)
    if values.sizes["sex"] == 1:
        raise InputError(
            f"{table.source} has only {values['sex'].item()} death rates. Add the other sex, or "
            "give rates = {female = ..., male = ...}."
        )
    if values["age"][-1] > OLDEST:
        ledger.note(
            "old-ages",
            f"{table.source}: the death rate at {OLDEST} serves all older ages.",
            file=table.source,
        )
        values = values.sel(age=slice(OLDEST))
    ages = values["age"].values.tolist()
    if ages[1:2] == [5]:
        ledger.note(
            "infants-rate",
            f"{table.source}: the death rate at 0-4 serves both infants and ages 1-4.",
            file=table.source,
        )
        ages.insert(1, 1)
        values = values.reindex(age=ages, method="ffill")
    width = 5 if ages[2:3] == [5] else 1
    if len(ages) < 3 or ages != life_table_ages(width, ages[-1]).tolist():
        raise InputError(
            f"{table.source}: the age groups start at {listing(ages)}. They must be single years, "
            "or 0, 1-4, 5-9 and so on."
        )
    check_last_group(table, ledger)
    return replace(table, values=values.transpose(..., "sex", "age")), width


def _from_probabilities(table: Table, ledger: Ledger) -> tuple[Table, int]:
    """As ``_life_table_form``, with rates. A last q below 1 is that of a closed group."""
    ages = table.values["age"].values if "age" in table.values.dims else np.array([0])
    if ages[-1] >= _OLD_ENOUGH:
        table = replace(table, open_ended=None)
    table, width = _life_table_form(table, ledger)
    q = table.values.copy()
    if ages[1] == 5:  # the chance for the five years was copied to both 0 and 1-4
        q.values[..., :2] = 1 - (1 - q.values[..., :2]) ** np.array([0.2, 0.8])
    top = int(q["age"][-1])
    if top == OLDEST or (q.isel(age=-1).fillna(1) == 1).all():
        q = q.isel(age=slice(-1))
    else:
        top += width
    rates = with_open_group(death_rates(q.values, width), width)
    ledger.note(
        "rates-from-probabilities",
        f"{table.source}: the probabilities were turned into death rates. They do not give the "
        f"rate at {top}+, which follows from the ages below it.",
        file=table.source,
    )
    values = q.reindex(age=life_table_ages(width, top)).copy(data=rates)
    return replace(table, values=values, units="rate", open_ended=True), width


def _note_old_ages(table: Table, oldest: int, kannisto: bool, ledger: Ledger) -> None:
    top, old = int(table.values["age"][-1]), table.values.sel(age=slice(KANNISTO_FROM, None))
    doubtful = bool(old.isnull().any() or (old.isel(age=slice(-1, None)) == 0).any())
    if kannisto and top <= KANNISTO_FROM and (table.values.isel(age=-1) == 0).any():
        ledger.note(
            "old-ages",
            f"{table.source}: where nobody dies at {top}+, a Kannisto curve from the ages that "
            "have enough deaths serves for the oldest.",
            file=table.source,
        )
    if not kannisto or oldest < OLDEST:
        text = "a missing rate from age 100 takes the one before it" if old.isnull().any() else ""
    elif top < KANNISTO_FROM:
        text = f"the rate at {top}+ is spread to age 130, by a Kannisto curve if one fits; e0 stays"
    elif top == KANNISTO_FROM:
        text = (
            "the rate at 100+ is replaced by a Kannisto curve to age 130, which moves e0 by at "
            f"most {_LEEWAY} years. Set kannisto = false under [mortality] to keep it"
        )
    else:
        text = "where a rate from age 100 is missing, or the last is zero, a Kannisto curve serves"
        text = f"{text} from 100" if doubtful else ""
    if text:
        ledger.note("old-ages", f"{table.source}: {text}.", file=table.source)


def _both_sexes(tables: dict[str, Table], ledger: Ledger) -> Table:
    female, male = (tables[f"e0_{sex}"] for sex in SEXES)
    name = " and ".join(dict.fromkeys([female.source, male.source]))
    parts = [
        table.values.sel(sex=sex, drop=True) if "sex" in table.values.dims else table.values
        for table, sex in zip((female, male), SEXES, strict=True)
    ]
    ids = [part.coords.get("trajectory", xr.DataArray([])).values.tolist() for part in parts]
    if parts[0].dims != parts[1].dims or ids[0] != ids[1] or female.step != male.step:
        raise InputError(
            f"{name} must have the same columns, period length and trajectory ids, so that the "
            f"sexes stay paired. They have {len(ids[0]) or 1} and {len(ids[1]) or 1} trajectories."
        )
    values = xr.concat(parts, "sex", join="outer").assign_coords(sex=SEXES).transpose(..., "sex")
    if parts[0].equals(parts[1]):
        ledger.note(
            "same-e0",
            f"{name}: women and men have the same e0. Check that this is meant.",
            file=name,
        )
    elif (values.sel(sex="male") > values.sel(sex="female")).mean() > 0.5:
        ledger.note(
            "men-outlive-women",
            f"{name}: men mostly outlive women. Check that the files are not swapped.",
            file=name,
        )
    return replace(female, values=values, source=name)
