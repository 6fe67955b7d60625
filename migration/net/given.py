"""Plug-ins for migration that is known in advance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..age_schedule import WELCH_RAFTERY, AgeSchedule
from ..cells import placed
from ..protocol import Extra, Floats, Frame, Moves
from .ages import arrivals_by_age, departures_by_age
from .hollowing import sharing_heavy_losses


class NoMigration:
    def start(self, frame: Frame) -> None:
        return None

    def step(self, state: None, year: int, population: Floats, survivors: Floats) -> Moves:
        return Moves(np.zeros(survivors.shape), np.zeros(survivors.shape))


class Figures(Protocol):
    """Migration figures for consecutive periods."""

    @property
    def is_rate(self) -> bool:
        """True for rates per person-year, which multiply the survivors; False for persons."""

    def periods(self, trajectories: Sequence[int]) -> Iterator[Floats]:
        """Arrays by trajectory, place, sex and age. An axis of length one is a total, or serves
        every trajectory. Figures by age are also by sex."""


@dataclass(frozen=True)
class FixedFigures:
    values: Floats  # trajectory, period, place, sex, age
    is_rate: bool = False
    rows: Sequence[int] | None = None  # for each trajectory of the run, its row of ``values``

    def periods(self, trajectories: Sequence[int]) -> Iterator[Floats]:
        rows = [0] if self.rows is None else [self.rows[number] for number in trajectories]
        return iter(self.values[rows].swapaxes(0, 1))


@dataclass(frozen=True)
class _State:
    rows: np.ndarray
    step: int
    inflow: Floats
    outflow: Floats
    figures: dict[str, Iterator[Floats]]


@dataclass(frozen=True)
class Given:
    """Net migration, or immigration and emigration, for ``places``.

    Figures by age are used as they are. A net total G is first made into two flows,

        immigration = max(G, 0) + two_way_rate * step * survivors
        emigration = max(-G, 0) + two_way_rate * step * survivors,

    so that a net of zero still changes the age structure. Immigrants take the ages of the inflow
    schedule, and half are men. Emigrants come from survivors times the outflow schedule, which by
    default is the inflow schedule five years later, as people leave some time after they arrive.
    If figures by age end in a group open at ``open_age``, its emigrants come from all those ages.
    Of totals by sex, the larger sex's surplus are adults, as boys and girls move in equal numbers.
    Emigration that a cell cannot supply is cut, and reported as ``emigration_cut``.
    From the year ``sparing_from``, other ages supply the emigrants that a cohort cannot spare.
    """

    places: Sequence[str]
    net: Figures | None = None
    immigration: Figures | None = None
    emigration: Figures | None = None
    inflow_schedule: AgeSchedule = WELCH_RAFTERY
    outflow_schedule: AgeSchedule | None = None
    two_way_rate: float = 0.0025
    open_age: int | None = None
    ages_at_move: bool = False  # or else those at a period's end
    sparing_from: int | None = None
    rates_of_cohorts: bool = False  # whether rates of leaving multiply each cohort at the start

    def start(self, frame: Frame) -> _State:
        row_of = {place: row for row, place in enumerate(frame.locations)}
        inflow = self.inflow_schedule.weights(frame.ages)
        if self.outflow_schedule is None:
            lag = 5 // frame.step
            outflow = np.concatenate([inflow[:lag], inflow[:-lag]])
        else:
            outflow = self.outflow_schedule.weights(frame.ages)
        given = {"net": self.net, "immigration": self.immigration, "emigration": self.emigration}
        figures = {
            name: table.periods(frame.streams.trajectories)
            for name, table in given.items()
            if table is not None
        }
        rows = np.array([row_of[place] for place in self.places])
        return _State(rows, frame.step, inflow, outflow, figures)

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        people = np.take(survivors, state.rows, axis=1)
        if self.net is not None:
            net = self._persons(state, "net", people)
            coming, going = np.maximum(net, 0), np.maximum(-net, 0)
            if net.shape[-1] == 1:
                # Never more than the outflow schedule could take on top of the net figure.
                mobile = _sum_like(people * (state.outflow > 0), net)
                both = self.two_way_rate * state.step * _sum_like(people, net)
                both = np.minimum(both, np.maximum(mobile - going, 0))
                coming, going = coming + both, going + both
        else:
            coming = self._persons(state, "immigration", people)
            going = self._persons(state, "emigration", people)

        if coming.shape[-1] == 1:
            coming = arrivals_by_age(coming, state.inflow, state.step)
        if self.rates_of_cohorts:
            before = np.take(population, state.rows, axis=1)
            going = _leavers_of_cohorts(going, before, people, coming, state.step)
        available = people + coming
        if going.shape[-1] == 1:
            leaving = departures_by_age(going, people * state.outflow, available, state.step)
        else:
            if self.sparing_from is not None and year >= self.sparing_from:
                going = sharing_heavy_losses(coming, going, people, state.step, self.ages_at_move)
            leaving = np.minimum(going, available)
            if self.open_age is not None:
                old = np.s_[..., min(self.open_age // state.step, people.shape[-1] - 1) :]
                there = available[old].sum(axis=-1, keepdims=True)
                gone = np.minimum(going[old].sum(axis=-1, keepdims=True), there)
                leaving[old] = available[old] * (gone / np.where(there > 0, there, 1))

        arrivals, departures = (
            placed(np.broadcast_to(persons, people.shape), state.rows, survivors.shape[1])
            for persons in (coming, leaving)
        )
        wanted = going.sum(axis=(2, 3))
        short = wanted - leaving.sum(axis=(2, 3))
        cut = np.zeros(survivors.shape[:2])
        cut[:, state.rows] = np.where(short > 1e-9 * wanted, short, 0.0)
        extras = {"emigration_cut": Extra(("location",), cut)}
        at_move = self.places if self.ages_at_move else ()
        return Moves(arrivals, departures, extras=extras, ages_at_move=at_move)

    def _persons(self, state: _State, name: str, people: Floats) -> Floats:
        values = np.ascontiguousarray(next(state.figures[name]))
        if getattr(self, name).is_rate:
            return values * state.step * _sum_like(people, values)
        return values


def _leavers_of_cohorts(
    of_survivors: Floats, before: Floats, survivors: Floats, coming: Floats, step: int
) -> Floats:
    """Leavers if the rates multiply each cohort at the start of each year, not its survivors.

    In a longer period, these have lost the earlier years' leavers and gained their arrivals.
    """
    start = np.concatenate([survivors[..., :1], before[..., :-1]], axis=-1)
    start[..., -1] += before[..., -1]
    share = np.divide(of_survivors, survivors, out=np.zeros(survivors.shape), where=survivors > 0)
    gone_by = (step - 1) / (2 * step)  # of the period, at the start of its mean year
    return share * (start + gone_by * (survivors - start + coming)) / (1 + gone_by * share)


def _sum_like(people: Floats, figures: Floats) -> Floats:
    totals = tuple(axis for axis in (2, 3) if figures.shape[axis] == 1)
    return people.sum(axis=totals, keepdims=True)
