"""Population by birthplace, carried beside any bilateral migration model.

Flows are totals, so a rule must say who moves. Of ``S[b, i]``, those born in b and living in i,

    T[b, i, j] = r[i, j] S[b, i] S[b, j] / sum_k S[b, k]

move to j: people go where those of their birthplace live. That is the pattern of the
pseudo-Bayesian estimate, and it makes most of a flow against a large diaspora a return. ``r`` is
set so that the movers sum to the flow, but is at most ``MOST_DRAWN``. The rest of a flow comes from
all remaining residents alike.

Ages and sexes are kept for a place's foreign-born together, and give them their deaths. They
also let the table follow a projector that scales its people: a cell keeps its foreign-born share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from .age_schedule import WELCH_RAFTERY
from .errors import ModelError
from .estimation.estimate import UNKNOWN
from .protocol import Extra, Floats, Frame, MigrationModel, Moves
from .spreading import spread

# Per five years. With this bound, the estimated flows of 1990-2020 give the world's stock of 2020.
MOST_DRAWN = 0.3
# In the age profile of the base stock, the share of earlier arrivals that is lost each year.
ATTRITION = 0.02
# What that profile adds at every age. With it, a seventh of the world's migrants are under 20.
ANY_AGE = 0.3
# A weight that leaves a cell open to whoever fits nowhere else.
_LAST_RESORT = 1e-9
# A population that differs from the account's by less than this share differs by rounding.
_ROUNDING = 1e-12
_ROUNDS = 20


@dataclass(frozen=True)
class _ForeignBorn:
    stock: Floats  # trajectory, birthplace, location
    ages: Floats  # trajectory, location, sex, age
    among: Floats  # the whole population, with the same axes

    def scaled_to(self, population: Floats) -> "_ForeignBorn":
        """With the same share of each cell. Those put into an empty cell are natives."""
        changed = _totals(abs(population - self.among)) > _ROUNDING * _totals(population)
        if not changed.any():
            return replace(self, among=population)
        scaled = population * np.minimum(_ratio(self.ages, self.among), 1)
        ages = np.where(changed[..., None, None], scaled, self.ages)
        growth = np.where(changed, _ratio(_totals(ages), _totals(self.ages)), 1)
        return _ForeignBorn(self.stock * growth[:, None], ages, population)


@dataclass
class _Birthplaces:
    """The `Account` of one block of trajectories."""

    frame: Frame
    base: xr.DataArray
    birthplaces: list[str]
    opening: _ForeignBorn = field(init=False)  # at the period's start
    latest: _ForeignBorn | None = None
    first: tuple[Floats, Floats] | None = None  # the outputs of the base year

    def open(self, population: Floats) -> None:
        """Begin a period with ``population``, whatever the projector has made of it."""
        if self.latest is None:
            given = population
            if (base := self.frame.unadjusted_base) is not None:
                cells = np.array([base[place] for place in self.frame.locations])
                given = np.repeat(cells[None], len(population), axis=0)
            foreign = base_foreign_born(self.frame, self.base, self.birthplaces, given)
            self.latest = _ForeignBorn(*foreign, given)
        self.opening = self.latest.scaled_to(population)

    def migrate(self, moves: Moves, survivors: Floats, end: Floats) -> None:
        """Carry the foreign-born from the period's start to its ``end``."""
        opening = self.opening
        alive = _survive(opening.ages, opening.among, survivors)
        stock = opening.stock * _ratio(_totals(alive), _totals(opening.ages))[:, None]
        if moves.flows is not None:
            left = self._move(stock, moves, _totals(survivors), _totals(end))
            moves = _by_age_at_end(moves, self.frame)
            alive = _new_ages(alive, left, stock.sum(axis=1), survivors, moves, end)
        elif moves.arrivals.any() or moves.departures.any():
            raise ModelError(
                "Birthplaces can be carried only by a model that has flows, or that moves no one."
            )
        self.latest = _ForeignBorn(stock, alive, end)

    def close(self, population: Floats) -> dict[str, Extra]:
        """The outputs, for the ``population`` with which the period ends."""
        assert self.latest is not None
        # A copy, for a projector may change its array in place before the next period.
        self.latest = self.latest.scaled_to(population.copy())
        table, foreign = _reported(self.latest.stock, _totals(population))
        if self.first is None:
            self.first = _reported(self.opening.stock, _totals(self.opening.among))
        return {
            "population_by_birthplace": Extra(
                ("birthplace", "location"),
                table,
                labels={"birthplace": self.birthplaces},
                at_start=self.first[0],
            ),
            "foreign_born": Extra(("location",), foreign, at_start=self.first[1]),
        }

    def _move(self, stock: Floats, moves: Moves, alive: Floats, end: Floats) -> Floats:
        """Move the foreign-born ``stock`` in place. Returns how many of them left each place."""
        assert moves.flows is not None
        frame = self.frame
        row_of = {place: row for row, place in enumerate(frame.locations)}
        rows = np.array([row_of[place] for place in moves.flow_locations or frame.locations])
        most = 1 - (1 - MOST_DRAWN) ** (frame.step / 5)
        left = np.zeros(alive.shape)
        # One trajectory at a time, so that no sum depends on the size of the block.
        for t, table in enumerate(stock):
            flow = moves.flows[t].astype(float)
            if (flow.sum(axis=1) > alive[t, rows] * (1 + 1e-9)).any():
                raise ModelError("More leave a place than live there, so birthplaces are unknown.")
            np.fill_diagonal(table, np.maximum(alive[t] - table.sum(axis=0), 0))
            leavers, arrivals = movers_by_birthplace(table[:, rows], flow, most)
            table[:, rows] = np.maximum(table[:, rows] - leavers, 0) + arrivals
            left[t, rows] = leavers.sum(axis=0) - leavers[rows, np.arange(len(rows))]
            # What the flows do not explain is net migration with places outside them.
            residents = table.sum(axis=0)
            table[-1] += np.maximum(end[t] - residents, 0)
            table *= np.minimum(_ratio(end[t], residents, otherwise=1), 1)
            np.fill_diagonal(table, 0)
        return left


@dataclass(frozen=True)
class _State:
    model: object
    account: _Birthplaces


@dataclass(frozen=True)
class ByBirthplace:
    """A plug-in that adds ``population_by_birthplace`` and ``foreign_born`` to another's moves.

    Parameters
    ----------
    model : MigrationModel
        A plug-in that reports flows, or that moves no one. Its moves are passed on unchanged.
    base : xarray.DataArray
        The foreign-born at the start, by birthplace and residence, and perhaps by sex and by age
        groups that are unions of the projection's. NaN counts as nobody. The natives are the rest
        of the population.

    Examples
    --------
    >>> class Swap:
    ...     def start(self, frame): ...
    ...     def step(self, state, year, population, survivors):
    ...         flows = np.array([[[0, 40], [0, 0]]])
    ...         leaving = survivors * np.array([0.1, 0])[:, None, None]
    ...         return Moves(leaving[:, ::-1], leaving, flows)
    >>> from .streams import Streams
    >>> base = xr.DataArray([[20.0]], {"birthplace": ["A"], "residence": ["B"]})
    >>> model, people = ByBirthplace(Swap(), base), np.full((1, 2, 2, 2), 100.0)
    >>> state = model.start(Frame(["A", "B"], [0, 5], 5, 2020, Streams(1, [0])))
    >>> survivors = np.broadcast_to([0, 200.0], people.shape)
    >>> model.step(state, 2020, people, survivors).extras["population_by_birthplace"].values
    array([[[360.,  60.],
            [  0., 380.],
            [  0.,   0.]]])
    """

    model: MigrationModel
    base: xr.DataArray

    def start(self, frame: Frame) -> _State:
        """The state of a new block of trajectories; see `MigrationModel.start`."""
        birthplaces = birthplaces_of(frame.locations, self.base)
        return _State(self.model.start(frame), _Birthplaces(frame, self.base, birthplaces))

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        """The moves of the period that begins in ``year``; see `MigrationModel.step`."""
        moves, account = self.model.step(state.model, year, population, survivors), state.account
        end = np.maximum(survivors + moves.arrivals - moves.departures, 0)
        account.open(population)
        account.migrate(replace(moves, ages_at_move=()), survivors, end)
        extras = {**moves.extras, **account.close(end)}
        return replace(moves, extras=extras, accounts=[*moves.accounts, account])


def birthplaces_of(locations: Sequence[str], base: xr.DataArray) -> list[str]:
    """The places, then any other birthplaces of the base stock, then the unknown one."""
    if UNKNOWN in locations:
        raise ModelError(f"{UNKNOWN!r} stands for an unknown birthplace. Rename that location.")
    given = map(str, base["birthplace"].values)
    return [*dict.fromkeys(place for place in (*locations, *given) if place != UNKNOWN), UNKNOWN]


def base_foreign_born(
    frame: Frame, base: xr.DataArray, birthplaces: list[str], population: Floats, odds: bool = False
) -> tuple[Floats, Floats]:
    """The foreign-born by birthplace and place, and by the cells of ``population``.

    With ``odds``, the age profile is of the odds of being foreign-born, and not of the chance.
    Where most people are foreign-born, that leaves natives at every age.
    """
    base = base.reindex(birthplace=birthplaces, residence=list(frame.locations))
    base = base.where(base["birthplace"] != base["residence"]).fillna(0)
    base = base.transpose("birthplace", "residence", ...)
    stock = base.sum(base.dims[2:]).values
    stock = stock * np.minimum(_ratio(_totals(population), stock.sum(axis=0)), 1)[:, None]
    stock = np.ascontiguousarray(stock)

    groups = base.sum("birthplace")
    weights = population * age_profile(frame)
    if "sex" in groups.dims:
        groups = groups.sel(sex=["female", "male"]).transpose("residence", "sex", ...)
    starts = groups["age"].values.tolist() if "age" in groups.dims else [0]
    if starts[0] != 0 or not set(starts) <= set(frame.ages):
        raise ModelError(
            f"The stocks' age groups {starts} are not unions of the projection's. Regroup "
            "them from age 0, or leave the ages out."
        )
    groups = groups if "age" in groups.dims else groups.expand_dims(age=starts, axis=-1)
    counts = groups.transpose("residence", ..., "age").values
    bounds = [*(list(frame.ages).index(age) for age in starts), None]
    ages = np.empty(population.shape)
    for group in range(len(starts)):
        cells = np.s_[..., bounds[group] : bounds[group + 1]]
        wanted = np.broadcast_to(counts[..., group], (len(population), *counts.shape[:-1]))
        if odds:
            weights[cells] = _at_odds(wanted, weights[cells], population[cells])
        ages[cells] = spread(wanted, weights[cells], population[cells])
    return stock, spread(stock.sum(axis=1), ages + _LAST_RESORT * population, population)


def movers_by_birthplace(table: Floats, flow: Floats, most: float) -> tuple[Floats, Floats]:
    """Those who leave and those who arrive, by birthplace and place, by the module's rule."""
    settled = _ratio(table, table.sum(axis=1, keepdims=True))
    linked = table.T @ settled
    rate = np.minimum(_ratio(flow, linked), most)
    # A birthplace's shares sum to one and the rates are below one, so nobody leaves twice.
    drawn = table * (settled @ rate.T)
    rest = np.maximum(flow - rate * linked, 0)
    remaining = _ratio(table - drawn, (table - drawn).sum(axis=0))
    return drawn + remaining * rest.sum(axis=1), settled * (table @ rate) + remaining @ rest


def age_profile(frame: Frame) -> Floats:
    """The relative chance of being foreign-born at each age, where the stocks have no ages.

    A cohort gathers migrants by the age schedule of migration, and loses ``ATTRITION`` of them a
    year, to return and because past inflows were smaller. The schedule alone gives too few
    children, which ``ANY_AGE`` makes up for.
    """
    ages = np.array(frame.ages)
    since = ages[:, None] - ages[None, :]
    present = np.where(since > 0, (1 - ATTRITION) ** np.abs(since), 0.5 * (since == 0))
    return ANY_AGE + (present * WELCH_RAFTERY.weights(frame.ages)).sum(axis=1)


def _at_odds(totals: Floats, weights: Floats, people: Floats) -> Floats:
    """So many of ``people``, with odds in proportion to the ``weights`` per person.

    >>> _at_odds(np.array([125.0]), np.array([[100.0, 300.0]]), np.full((1, 2), 100.0)).round(3)
    array([[50., 75.]])
    """
    axes = tuple(range(totals.ndim, people.ndim))
    everyone, odds = people.sum(axes, keepdims=True), _ratio(weights, people)
    wanted = np.clip(
        _ratio(totals.reshape(everyone.shape), everyone), _LAST_RESORT, 1 - _LAST_RESORT
    )
    for _ in range(_ROUNDS):
        share = _ratio((people * odds / (1 + odds)).sum(axes, keepdims=True), everyone)
        odds *= _ratio(wanted * (1 - share), share * (1 - wanted))
    return people * odds / (1 + odds)


def _survive(foreign: Floats, population: Floats, survivors: Floats) -> Floats:
    """The foreign-born keep their share of each cohort, and the newborn are natives."""
    entering, everyone = foreign[..., :-1].copy(), population[..., :-1].copy()
    entering[..., -1] += foreign[..., -1]
    everyone[..., -1] += population[..., -1]
    alive = np.zeros(survivors.shape)
    alive[..., 1:] = survivors[..., 1:] * np.minimum(_ratio(entering, everyone), 1)
    return alive


def _by_age_at_end(moves: Moves, frame: Frame) -> Moves:
    """Of those counted by their age at the move, half are in the next group at the period's end."""
    if not len(moves.ages_at_move):
        return moves
    early = 0.5 * np.isin(frame.locations, moves.ages_at_move)[:, None, None]

    def aged(persons: Floats) -> Floats:
        older, persons = early * persons[..., :-1], persons.astype(float)
        persons[..., :-1] -= older
        persons[..., 1:] += older
        return persons

    return replace(moves, arrivals=aged(moves.arrivals), departures=aged(moves.departures))


def _new_ages(
    alive: Floats, left: Floats, total: Floats, survivors: Floats, moves: Moves, end: Floats
) -> Floats:
    """The foreign-born by sex and age after the moves, given how many left and how many are there.

    Leavers follow the departures within each cell's foreign share, and newcomers the arrivals.
    """
    leaving = alive * (_ratio(moves.departures, survivors) + _LAST_RESORT)
    stayed = alive - spread(left, leaving, alive)
    joined = _ratio(np.maximum(total - _totals(stayed), 0), _totals(moves.arrivals))
    return spread(
        total, stayed + moves.arrivals * joined[..., None, None] + _LAST_RESORT * end, end
    )


def _reported(stock: Floats, population: Floats) -> tuple[Floats, Floats]:
    """The table with its natives, and the foreign-born, who are whole persons and so pack well."""
    table = np.rint(stock)
    too_many = table.sum(axis=1) > population
    if too_many.any():
        table = np.where(too_many[:, None], np.floor(stock), table)
    foreign = table.sum(axis=1)
    places = np.arange(table.shape[-1])
    table[:, places, places] = np.maximum(population - foreign, 0)
    return table, foreign


def _totals(persons: Floats) -> Floats:
    return np.ascontiguousarray(persons).reshape(*persons.shape[:2], -1).sum(axis=-1)


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0) -> Floats:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.full(shape, float(otherwise)), where=bottom > 1e-100)
