"""A block of trajectories projected through every period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from migration.cells import summed
from migration.errors import ModelError
from migration.protocol import Extra, Floats, Frame, MigrationModel, Moves
from migration.streams import Streams

from .chance import by_chance
from .components import Components
from .constraint import Constraint
from .inputs import Inputs, PeriodRates
from .step import (
    Survived,
    deaths_by_age,
    migrate,
    survive,
    survive_with_even_migration,
    survive_with_steady_migration,
)
from .targets import Targets

_SEX = ("location", "sex")
_AGE = ("location", "sex", "age")


@dataclass(frozen=True)
class Projection:
    """Everything that decides a run's trajectories. It pickles, and workers share it."""

    inputs: Inputs
    migration: MigrationModel
    seed: int
    by_age: bool = False
    name: str = field(default="the migration model")  # for error messages
    constraint: Constraint | None = None
    components: Components | None = field(default=None, kw_only=True)
    targets: Targets | None = field(default=None, kw_only=True)

    def periods(self, trajectories: Sequence[int]) -> Iterator[dict[str, Extra]]:
        """Each period's outputs by name, in the same form as a migration model's own."""
        inputs = self.inputs
        streams = Streams(self.seed, trajectories)
        locations = inputs.population["location"].values.tolist()
        ages = inputs.population["age"].values.tolist()
        first_mother = ages.index(inputs.mother_ages[0])
        given = inputs.population.values
        population = self._adjust(self._base(streams), 0, trajectories)
        base = None if (population == given).all() else dict(zip(locations, given, strict=True))
        frame = Frame(locations, ages, inputs.step, inputs.years[0], streams, base)
        state = self.migration.start(frame)
        all_rates = inputs.rates.periods(streams, separation=self.by_age)
        trend = replace(self, targets=None).periods(trajectories) if self.targets else iter(())
        goals = self.targets.goals(trend) if self.targets else []

        for period, (year, rates) in enumerate(zip(inputs.years[:-1], all_rates, strict=False)):
            lived = survive(population, rates, inputs.step, first_mother)
            if inputs.chance:
                generators = streams.generators("chance in births and deaths", year)
                lived = by_chance(lived, generators)[0]
            population.flags.writeable = lived.survivors.flags.writeable = False
            moves = self.migration.step(state, year, population, lived.survivors)
            end = self._migrate(lived.survivors, moves, year, locations)
            for named, survive_with in (
                (set(moves.ages_at_move), survive_with_even_migration),
                (set(moves.throughout), survive_with_steady_migration),
            ):
                if not named:
                    continue
                rows = np.flatnonzero([place in named for place in locations])
                start, coming, going = (
                    np.take(cells, rows, axis=1)
                    for cells in (population, moves.arrivals, moves.departures)
                )
                even, cut = survive_with(
                    start, rates.of_places(rows), inputs.step, first_mother, coming - going
                )
                if inputs.chance:
                    even, unborn = by_chance(even, generators)
                    cut = cut + unborn
                end[:, rows], moves = even.survivors, _cut_short(moves, cut, rows)
                lived.births[:, rows], lived.cohort_deaths[:, rows] = (
                    even.births,
                    even.cohort_deaths,
                )
                for account in moves.accounts:
                    account.migrate(moves, _with_newborn(lived, rows), end)
            if self.components:
                rates, lived, moves, end = self.components.apply(
                    inputs, period, trajectories, rates, lived, moves, end
                )
            free, end = end, self._adjust(end, period + 1, trajectories)
            if self.targets:
                now = [goal[:, period + 1] for goal in goals]
                moves, extra = self.targets.meet(now, lived.survivors, moves, end, self.by_age)
                free, end = free + extra, end + extra
            if self.components or self.targets:
                _recount(moves, lived, np.maximum(free, 0), locations)
            for account in moves.accounts:
                moves = replace(moves, extras={**moves.extras, **account.close(end)})
            outputs = self._outputs(rates, lived, moves, locations)
            if self.constraint:
                outputs["adjustment"] = Extra(_SEX, summed(end - free))
                if self.by_age:
                    outputs["adjustment_by_age"] = Extra(_AGE, end - free)
            yield {"population": Extra(_AGE, end, at_start=population), **outputs}
            population = end

    def _base(self, streams: Streams) -> Floats:
        """Each trajectory's own base population, whose errors its cohorts then carry forward."""
        given = self.inputs.population
        population = np.repeat(given.values[None], len(streams), axis=0)
        for part in self.inputs.uncertain_base:
            ratios = part.ratios(streams)
            ages = np.minimum(np.arange(given.sizes["age"]), ratios.shape[-1] - 1)
            population[:, given.indexes["location"].get_indexer(part.places)] *= ratios[..., ages]
        return population

    def _adjust(self, population: Floats, year: int, trajectories: Sequence[int]) -> Floats:
        """Every change to the people that is no birth, death or move. Accounts follow these."""
        if self.constraint:
            return self.constraint.apply(population, year, trajectories)
        return population

    def _migrate(self, survivors: Floats, moves: Moves, year: int, places: list[str]) -> Floats:
        """The population after the moves, which are checked: a plug-in may be anyone's."""
        given = {"arrivals": moves.arrivals, "departures": moves.departures}
        for name, persons in given.items():
            if np.shape(persons) != survivors.shape:
                raise ModelError(
                    f"{self.name} gave {name} of shape {np.shape(persons)} in {year}. They must "
                    f"have the survivors' shape, {survivors.shape}: trajectory, location, sex, age."
                )
        end, sound = migrate(survivors, moves.arrivals, moves.departures)
        if sound:
            return end
        for name, persons in given.items():
            if not (persons.min() >= 0 and persons.max() < np.inf):
                place = places[np.argwhere(~((persons >= 0) & np.isfinite(persons)))[0][1]]
                raise ModelError(
                    f"{self.name} gave negative or missing {name} for {place} in {year}. "
                    "A migration model must give finite counts of at least zero."
                )
        overdrawn = ~(end >= -1e-9 * moves.departures)
        if overdrawn.any():
            raise ModelError(
                f"{self.name} took more people from {places[np.argwhere(overdrawn)[0][1]]} in "
                f"{year} than an age-sex cell holds. It must keep departures within "
                "survivors plus arrivals."
            )
        return np.maximum(end, 0, out=end)  # rounding only

    def _outputs(
        self, rates: PeriodRates, lived: Survived, moves: Moves, locations: list[str]
    ) -> dict[str, Extra]:
        outputs = {
            "births": Extra(_SEX, summed(lived.births)),
            "deaths": Extra(_SEX, summed(lived.cohort_deaths)),
            "immigration": Extra(_SEX, summed(moves.arrivals)),
            "emigration": Extra(_SEX, summed(moves.departures)),
            "tfr": Extra(
                ("location",),
                self.inputs.step * summed(rates.fertility_rate),
                "births per woman",
            ),
            "e0": Extra(_SEX, rates.e0, "years"),
            "fertility_rate": Extra(
                ("location", "mother_age"), rates.fertility_rate.astype("f4"), "per woman-year"
            ),
            "mortality_rate": Extra(
                (*_SEX, "life_table_age"), rates.mortality_rate.astype("f4"), "per person-year"
            ),
        }
        if moves.flows is not None:
            places = moves.flow_locations or locations
            labels = {"origin": places, "destination": places}
            outputs["flow"] = Extra(("origin", "destination"), moves.flows, labels=labels)
        if self.by_age:
            assert rates.separation is not None
            outputs |= {
                "births_by_age": Extra((*_SEX, "mother_age"), lived.births),
                "deaths_by_age": Extra(_AGE, deaths_by_age(lived.cohort_deaths, rates.separation)),
                "immigration_by_age": Extra(_AGE, moves.arrivals),
                "emigration_by_age": Extra(_AGE, moves.departures),
            }
        if taken := sorted(moves.extras.keys() & {"population", *outputs}):
            raise ModelError(f"{self.name} named an extra {taken[0]!r}, which the result uses.")
        return {**outputs, **moves.extras}


def _recount(moves: Moves, lived: Survived, end: Floats, locations: list[str]) -> None:
    """Tell the accounts of events that the engine changed. Moves without flows are foreign."""
    if moves.flows is None:
        moves = replace(moves, flows=np.zeros((len(end), 1, 1)), flow_locations=locations[:1])
    for account in moves.accounts:
        account.migrate(moves, _with_newborn(lived, np.arange(len(locations))), end)


def _with_newborn(lived: Survived, rows: np.ndarray) -> Floats:
    """The survivors, with the children that were born at ``rows`` once migrants were counted."""
    survivors = lived.survivors.copy()
    newborn = summed(lived.births) - lived.cohort_deaths[..., 0]
    survivors[..., 0][:, rows] = np.maximum(newborn[:, rows], 0)
    return survivors


def _cut_short(moves: Moves, cut: Floats, rows: np.ndarray) -> Moves:
    """``moves`` without the emigrants that the places at ``rows`` could not supply."""
    totals = np.zeros(moves.departures.shape[:2])
    totals[:, rows] = summed(cut, axes=2)
    departures = moves.departures
    if totals.any():
        departures = departures.astype(float)
        departures[:, rows] = np.maximum(departures[:, rows] - cut, 0)
    if "emigration_cut" in moves.extras:
        totals += np.asarray(moves.extras["emigration_cut"].values, float)
    extras = {**moves.extras, "emigration_cut": Extra(("location",), totals)}
    return replace(moves, departures=departures, extras=extras)
