"""Transitions that are typed, tabled or counted, as probabilities for each year and cohort."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError

from ...engine.subpopulations.division import quotient
from ...engine.subpopulations.transitions import Transitions
from ...settings.subpopulations import SubpopulationSettings, TypedTransition
from ...settings.tables import TableSpec
from ..counts import population_at
from ..load import RunInputs
from ..population import SEXES, BasePopulation
from ..provenance import Ledger
from .pair_tables import AGES, Pair, PairTable
from .transition_levels import FEWEST_YEARS, ForecastLevels, LevelHistory
from .typed import ROUNDING, on_places
from .views import Views

_KEY, _COUNTS = "subpopulations.transitions", "subpopulations.transition_counts"
_PATTERN_YEARS = 5  # whose ages, sexes and places a forecast keeps
_NO_TABLE = 'extend = "forecast" goes on from a table of past transitions with its years. Give one.'


def build_transitions(
    keys: SubpopulationSettings,
    views: Views,
    bases: list[BasePopulation],
    inputs: RunInputs,
    ledger: Ledger,
) -> Transitions | None:
    counted, levels, names = keys.transition_counts is not None, None, views.names
    given, key = (keys.transition_counts, _COUNTS) if counted else (keys.transitions, _KEY)
    if isinstance(given, TableSpec):
        table = PairTable.read(given, key, ("from", "to"), views, inputs, ledger, counted)
        # A whole matrix also has those who stay.
        table = replace(table, values={(a, b): x for (a, b), x in table.values.items() if a != b})
        table = _from_counts(table, bases, inputs, ledger) if counted else table
        yearly, source, reached = (
            table.yearly(keys.extend is not None, ledger),
            table.source,
            table.reached,
        )
        _check_sums(yearly, source, names, inputs)
        if keys.extend == "forecast":
            levels = _forecast(table, yearly, names, bases, inputs, ledger)
    elif keys.extend == "forecast":
        raise InputError(f"subpopulations.{_NO_TABLE}")
    else:
        yearly, reached = _typed(given or {}, views, inputs), False
        _check_sums(yearly, key, names, inputs)
    if not yearly:
        return None
    ledger.use(key)
    ledger.mark("fixed_transitions", [] if levels else inputs.places.labels)
    if not levels:
        ledger.note(
            "no-uncertainty",
            "Transitions between subpopulations have no uncertainty, so each one's intervals leave "
            'that out. With a table of their history, extend = "forecast" adds it.',
            key=key,
        )
    by_cohort = [values if reached else _by_age_reached(values) for values in yearly.values()]
    return Transitions(list(yearly), by_cohort, inputs.step, levels)


def _by_age_reached(values: Floats) -> Floats:
    """From the age at the year's start. Those born in the year are there for half of it."""
    return np.concatenate([values[..., :1] / 2, values[..., :-1]], axis=-1)


def _typed(
    given: Mapping[str, Mapping[str, list[TypedTransition]]], views: Views, inputs: RunInputs
) -> dict[Pair, Floats]:
    years, yearly = range(inputs.years[0], inputs.years[-1]), {}
    for left, row in zip(views.positions(given, _KEY), given.values(), strict=True):
        for joined, rules in zip(views.positions(row, _KEY), row.values(), strict=True):
            key = f"{_KEY}.{views.names[left]}.{views.names[joined]}"
            if left == joined:
                raise InputError(f"{key}: those who stay are the rest. Give only the changes.")
            values, covered = np.zeros((len(years), 1, 2, AGES)), np.zeros((2, AGES))
            for rule in rules:
                first, last = rule.ages or (0, AGES)
                cells = np.zeros((2, AGES))
                cells[SEXES.index(rule.sex) if rule.sex else slice(None), first : last + 1] = 1
                chances = on_places(rule.probability, years, 1, inputs, key, 0)
                if (chances == chances[:, :1]).all():
                    chances = chances[:, :1]
                values, covered = values + chances[..., None, None] * cells, covered + cells
            if covered.max() > 1:
                raise InputError(f"{key}: its rules overlap. Give each sex and age once.")
            yearly[left, joined] = values
    return yearly


def _check_sums(
    yearly: dict[Pair, Floats], source: str, names: list[str], inputs: RunInputs
) -> None:
    for left in dict.fromkeys(a for a, _ in yearly):
        own = [values for (a, _), values in yearly.items() if a == left]
        total = sum(own[1:], own[0])
        if len(over := np.argwhere(total > 1 + ROUNDING)):
            year, place, sex, age = over[0]
            cell = [
                str(inputs.years[0] + year),
                *[inputs.places.labels[place]] * (total.shape[1] > 1),
            ]
            cell += [SEXES[sex]] * (total.shape[2] > 1) + [f"age {age}"]
            raise InputError(
                f"{source}: transitions would take more {names[left]} than there are. Their "
                f"probabilities add up to {total[*over[0]]:.6g} ({', '.join(cell)}), and may be "
                "1 at most. Lower them: 2% a year is 0.02."
            )


def _by_single_age(counts: Floats, ages: np.ndarray) -> Floats:
    """Spread evenly within each group. The open one is put at its first age."""
    widths = np.diff(ages, append=ages[-1] + 1)
    single = np.repeat(counts / widths, widths, axis=-1)[..., :AGES]
    return np.pad(single, [(0, 0)] * (counts.ndim - 1) + [(0, AGES - single.shape[-1])])


def _from_counts(
    table: PairTable, bases: list[BasePopulation], inputs: RunInputs, ledger: Ledger
) -> PairTable:
    """Each year's changes over the people who could have made them, at that year's start."""
    start, places, values = inputs.years[0], bases[0].places.labels, {}
    lag = int(table.years[0]) - start
    dates = (
        np.array([start]) if table.starts is None else table.starts + (table.width - 1) / 2 - lag
    )
    known = np.ones(len(dates), bool)
    for (left, joined), counts in table.values.items():
        people = bases[left].own
        assert people is not None
        if "year" not in people.values.dims:
            people = replace(people, values=people.values.expand_dims(year=[start]))
        found = population_at(people, places, dates, table.source, ledger)
        known &= ~np.isnan(found).any(axis=(1, 2, 3))
        single = np.zeros((len(dates), len(inputs.places.labels), 2, AGES))
        ages = people.values["age"].values
        single[:, inputs.places.positions(places)] = _by_single_age(np.nan_to_num(found), ages)
        if table.reached:  # the infants stand in for the year's newborn
            single = np.concatenate([single[..., :1], single[..., :-1]], axis=-1)
        single = single if counts.shape[2] == 2 else single.sum(axis=2, keepdims=True)
        at_risk = np.stack([single[..., g.start : g.stop].sum(-1) for g in table.groups], axis=-1)
        # Some who change have only just come, so a small cell may have more changes than people.
        yearly = counts / table.width * (single.sum(axis=(2, 3), keepdims=True) > 0)
        if len(over := np.argwhere(yearly.sum(axis=(2, 3)) > at_risk.sum(axis=(2, 3)))):
            period, place = over[0]
            raise InputError(
                f"{table.source}: transitions would take more people than there are: "
                f"{yearly[period, place].sum():,.0f} a year of {at_risk[period, place].sum():,.0f} "
                f"in {inputs.places.labels[place]}. Check `from` and `to`, and the units."
            )
        if cells := int((yearly > at_risk).sum()):
            ledger.note(
                "transitions-capped",
                f"{table.source}: {cells:,} cells have more changes than people at the year's "
                "start. Their probability is taken as 1. Wider age groups avoid that.",
                file=table.source,
            )
        values[left, joined] = np.minimum(quotient(yearly, at_risk), 1)
    ledger.note(
        "rates-from-counts",
        f"{table.source}: probabilities are a year's changes over the people at its start.",
        file=table.source,
    )
    if table.starts is None:
        return replace(table, values=values)
    kept = replace(table.table, values=table.table.values.isel(period=known))
    return replace(table, table=kept, values={pair: one[known] for pair, one in values.items()})


def _forecast(
    table: PairTable,
    yearly: dict[Pair, Floats],
    names: list[str],
    bases: list[BasePopulation],
    inputs: RunInputs,
    ledger: Ledger,
) -> ForecastLevels | None:
    """Puts the recent pattern, for a level of 1, in the years of ``yearly`` that are forecast."""
    if table.starts is None:
        raise InputError(f"{table.source}: {_NO_TABLE}")
    ahead = np.maximum(table.years - table.starts[-1] - table.width + 1, 0)
    if not ahead.any():
        return None
    first = np.flatnonzero(np.diff(table.starts, prepend=0) != 1)[-1]
    if (years := len(table.starts) - first) < FEWEST_YEARS:
        raise InputError(
            f"{table.source}: a forecast needs at least {FEWEST_YEARS} single years in a row, and "
            f'it ends with {years}. Add earlier years, or set extend = "hold".'
        )
    histories: list[LevelHistory | None] = []
    for pair, values in table.values.items():
        past, base = table.single_ages(values[first:]), bases[pair[0]].counts
        people = np.zeros((len(inputs.places.labels), 2, AGES))
        rows = inputs.places.positions(bases[0].places.labels)
        people[rows] = _by_single_age(base.values, base["age"].values) + 1e-9
        level = (past * people).sum(axis=(1, 2, 3)) / people.sum()
        if not (recent := level[-_PATTERN_YEARS:].mean()):
            histories.append(None)
            continue
        yearly[pair][ahead > 0] = past[-_PATTERN_YEARS:].mean(axis=0) / recent
        histories.append(LevelHistory.fitted(np.log(np.maximum(level, level[level > 0].min() / 2))))
    ledger.use("seed")
    ledger.note(
        "transitions-forecast",
        f"{table.source}: from {table.starts[-1] + 1} on, the level of each transition is forecast "
        f"from its {years} years, and keeps the ages of the last {_PATTERN_YEARS}.",
        file=table.source,
    )
    streams = [f"{names[a]} to {names[b]}" for a, b in table.values]
    return ForecastLevels(histories, streams, ahead.tolist())
