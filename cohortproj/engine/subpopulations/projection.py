"""A block of trajectories projected with a row for each place and subpopulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fertility_mortality_io.trajectories.pairing import pick
from migration.cells import summed
from migration.protocol import Extra, Floats, Frame, Moves
from migration.streams import Streams

from ..inputs import PeriodRates
from ..projection import Projection
from ..step import Survived, survive
from .division import Division, as_rows, from_rows, quotient, scaled, together
from .movers import Movers, OwnMigration
from .rates import place_rates, row_rates

SUFFIX = "_by_subpopulation"
FERTILITY, MORTALITY = ("tfr", "fertility_rate"), ("e0", "mortality_rate")
_SEX = ("location", "sex")
_AGE = ("location", "sex", "age")


@dataclass(frozen=True)
class Lived:
    survivors: Floats  # after the transitions
    births: Floats  # by the child's subpopulation
    deaths: Floats
    changed: Floats | None  # by pair of subpopulations

    def reduced(self, change: Callable[[Floats], Floats]) -> Survived:
        return Survived(*map(change, (self.survivors, self.births, self.deaths)))


Moved = tuple[Lived, Floats, Floats, Floats]  # the period, its arrivals, its departures and its end


class Moving:
    """How a block's movers are divided. A kind that keeps an account of its own overrides this."""

    def move(
        self,
        people: Floats,
        lived: Lived,
        live: Callable[..., Lived],
        rates: PeriodRates,
        movers: Movers,
    ) -> Moved:
        """``lived`` is the period without moves, and ``live`` gives it for any people."""
        if len(movers.moves.ages_at_move) or len(movers.moves.throughout):
            return moved_in_time(people, partial(live, rates), rates, movers)
        coming, going = movers.split(lived.survivors)
        end = np.maximum(lived.survivors + coming - going, 0)  # rounding only
        return lived, coming, going, end

    def close(self, people: Floats) -> dict[str, Extra]:
        """Further outputs, for the people with whom the period ends."""
        return {}


@dataclass(frozen=True)
class DividedProjection(Projection):
    """In each period people survive, change subpopulation, are born and move, in that order.

    The migration model, the base's errors and the constraint see whole places, as without
    subpopulations. What they do to a cell is then divided among its people.
    """

    division: Division = field(kw_only=True)
    own_migration: OwnMigration | None = field(default=None, kw_only=True)

    def periods(self, trajectories: Sequence[int]) -> Iterator[dict[str, Extra]]:
        inputs, division, own = self.inputs, self.division, self.own_migration
        streams = Streams(self.seed, trajectories)
        locations = inputs.population["location"].values.tolist()
        ages, given = inputs.population["age"].values.tolist(), inputs.population.values
        population = self._adjust(self._base(streams), 0, trajectories)
        people = scaled(pick(division.base, trajectories), population)
        if division.constraints:
            people, population = self._constrained(people, 0, trajectories)
        base = None if (population == given).all() else dict(zip(locations, given, strict=True))
        frame = Frame(locations, ages, inputs.step, inputs.years[0], streams, base)
        state = self.migration.start(frame)
        own_states = own.start(replace(frame, unadjusted_base=None)) if own else []
        levels = division.transitions and division.transitions.levels
        factors = levels.factors(streams) if levels else None
        moving = self._moving(people)

        for period, rates in enumerate(row_rates(inputs, division, streams, self.by_age)):
            year, live = inputs.years[period], partial(self._live, period, factors)
            lived = live(rates, people)
            survivors = together(lived.survivors)
            population.flags.writeable = survivors.flags.writeable = False
            moves = self.migration.step(state, year, population, survivors)
            self._migrate(survivors, moves, year, locations)
            arrivals, ratio = (
                None if values is None else values[period][..., None, None]
                for values in (division.arrivals, division.leaving_ratio)
            )
            movers = Movers(moves, locations, division.movers_keep, arrivals, ratio)
            if own:
                movers = own.step(own_states, year, people, lived.survivors, movers)
            timed = len(moves.ages_at_move) or len(moves.throughout)
            lived, coming, going, end = moving.move(people, lived, live, rates, movers)
            moves = _as_made(movers, coming, going, may_cut=bool(timed or own))
            free = together(end)
            for account in moves.accounts if timed or own else ():
                account.migrate(moves, together(lived.survivors), free)
            totals = self._adjust(free, period + 1, trajectories)
            adjusted = scaled(end, totals) if self.constraint else end
            if division.constraints:
                adjusted, totals = self._constrained(end, period + 1, trajectories)
            for account in moves.accounts:
                moves = replace(moves, extras={**moves.extras, **account.close(totals)})

            shown = place_rates(rates, people, end, inputs, division)
            outputs = {"population": Extra(_AGE, totals, at_start=population)}
            outputs |= self._outputs(shown, lived.reduced(together), moves, locations)
            parts = self._parts(rates, lived, coming, going)
            parts["population"] = Extra(_AGE, adjusted, at_start=people)
            if self.constraint:
                parts |= self._counted("adjustment", adjusted - end)
            for name in ("deaths_by_age", "adjustment", "adjustment_by_age"):
                if name in parts:
                    outputs[name] = Extra(
                        parts[name].dims, together(np.asarray(parts[name].values))
                    )
            if lived.changed is not None:
                outputs["transitions"], net = self._transitions(lived.changed)
                parts |= self._counted("net_transitions", net)
            labels = {"subpopulation": division.names}
            for name, part in parts.items():
                dims = ("location", "subpopulation", *part.dims[1:])
                outputs[name + SUFFIX] = replace(part, dims=dims, labels=labels)
            yield outputs | moving.close(adjusted)
            people, population = adjusted, totals

    def _constrained(
        self, people: Floats, year: int, trajectories: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """Each subpopulation made to add up to the nation's, and the places' totals."""
        constraints = enumerate(self.division.constraints)
        each = [one.apply(people[:, :, at], year, trajectories) for at, one in constraints]
        people = np.stack(each, axis=2)
        return people, together(people)

    def _moving(self, people: Floats) -> Moving:
        return Moving()

    def _live(
        self,
        period: int,
        factors: Floats | None,
        rates: PeriodRates,
        people: Floats,
        late: Floats | None = None,
    ) -> Lived:
        """A period without its moves. ``late`` are net migrants who count among the mothers."""
        inputs, division, count = self.inputs, self.division, len(self.division.names)
        first_mother = inputs.mother_ages[0] // inputs.step
        age = partial(survive, as_rows(people), rates, inputs.step, first_mother)
        lived, changed = age(None if late is None else as_rows(late)), None
        survivors = from_rows(lived.survivors, count)
        if transitions := division.transitions:
            before = survivors
            survivors, changed = transitions.apply(before, period, factors)
            lived = age(as_rows(survivors - before + (0 if late is None else late)))
        births, deaths = from_rows(lived.births, count), from_rows(lived.cohort_deaths, count)
        if division.children is not None:
            table = division.children[period][..., None, None]
            each = [births[:, :, mother, None] * table[:, mother] for mother in range(count)]
            births = sum(each[1:], each[0])
        born = summed(births)
        survivors[..., 0] = born * from_rows(rates.survival, count)[..., 0]
        deaths[..., 0] = born - survivors[..., 0]
        if transitions and changed is not None:
            newborn = survivors[..., :1]
            survivors[..., :1], changed[..., :1] = transitions.apply(newborn, period, factors)
        return Lived(survivors, births, deaths, changed)

    def _parts(
        self, rates: PeriodRates, lived: Lived, coming: Floats, going: Floats
    ) -> dict[str, Extra]:
        """Each subpopulation's outputs. Rates that all share are stored once, as the place's."""
        division = self.division
        shared = FERTILITY * (not division.fertility_differs)
        shared += MORTALITY * (not division.mortality_differs)
        moves = Moves(as_rows(coming), as_rows(going))
        return {
            name: replace(one, values=from_rows(np.asarray(one.values), len(division.names)))
            for name, one in self._outputs(rates, lived.reduced(as_rows), moves, []).items()
            if name not in shared
        }

    def _counted(self, name: str, cells: Floats) -> dict[str, Extra]:
        by_age = {f"{name}_by_age": Extra(_AGE, cells)} if self.by_age else {}
        return {name: Extra(_SEX, summed(cells)), **by_age}

    def _transitions(self, changed: Floats) -> tuple[Extra, Floats]:
        """The output from one subpopulation to another, and each one's net gain by age."""
        names, transitions = self.division.names, self.division.transitions
        assert transitions is not None
        gross = np.zeros((*changed.shape[:2], len(names), len(names), 2))
        net = np.zeros((*gross.shape[:3], *changed.shape[3:]))
        for pair, (left, joined) in enumerate(transitions.pairs):
            gross[:, :, left, joined] = summed(changed[:, :, pair])
            net[:, :, left] -= changed[:, :, pair]
            net[:, :, joined] += changed[:, :, pair]
        ends = ("from_subpopulation", "to_subpopulation")
        return Extra(("location", *ends, "sex"), gross, labels=dict.fromkeys(ends, names)), net


def moved_in_time(
    people: Floats, live: Callable[..., Lived], rates: PeriodRates, movers: Movers
) -> Moved:
    """The period, its arrivals, its departures and its end, if some move before that end.

    The timings are those of ``survive_with_even_migration`` and ``survive_with_steady_migration``.
    """
    even, steady = (
        np.isin(movers.locations, list(named))[:, None, None]
        for named in (movers.moves.ages_at_move, movers.moves.throughout)
    )
    came, went = movers.split(people, even / 2)
    start, rest = np.maximum(people + came - went, 0), 1 - even / 2
    exposed = np.where(np.arange(people.shape[-1]) == 0, 2 / 3, 1 / 2) * steady[:, None]
    risk = (1 - from_rows(rates.survival, people.shape[2])) * exposed
    coming, going = movers.split(live(start).survivors, rest)
    lived = live(start, (coming - going) * (1 - risk) * (even | steady)[:, None])
    coming, going = movers.split(lived.survivors, rest)  # now with the migrants' children
    deaths = lived.deaths + (coming - going) * risk
    # Those who changed subpopulation and then left were spared deaths in the one that they were in.
    spared, deaths = np.maximum(-deaths, 0), np.maximum(deaths, 0)
    deaths *= np.maximum(1 - quotient(together(spared), together(deaths)), 0)[:, :, None]
    end = np.maximum(lived.survivors + coming - going + lived.deaths - deaths, 0)
    return replace(lived, deaths=deaths), came + coming, went + going, end


def _as_made(movers: Movers, coming: Floats, going: Floats, may_cut: bool) -> Moves:
    """The moves of whole places, with any emigrants whom a subpopulation could not supply."""
    moves = movers.moves
    if not may_cut:
        return moves
    wanted = moves.departures + (0 if movers.own is None else together(movers.own[1]))
    asked = summed(wanted, axes=2)
    cut = asked - summed(going, axes=3)
    cut = np.where(cut > 1e-9 * asked, cut, 0.0)
    if "emigration_cut" in moves.extras:
        cut += np.asarray(moves.extras["emigration_cut"].values, float)
    extras = {**moves.extras, "emigration_cut": Extra(("location",), cut)}
    return replace(moves, arrivals=together(coming), departures=together(going), extras=extras)
