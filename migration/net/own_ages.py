"""Totals of migration, given the ages and sexes that each place's own migrants have had.

Immigrants take the shares of past immigrants, and emigrants the past rates of leaving, both scaled
to their totals. A net total starts from the past's arrivals and departures as they were, and the
difference falls on each sex and age in proportion to its moves in both directions: the plus-minus
adjustment. So a place that gains students and loses families goes on doing both at any total.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..protocol import Extra, Floats, Frame, MigrationModel, Moves
from ..spreading import spread
from .ages import change_net, totals

# So large a share of the people is added to the past's yearly moves, with the general ages. These
# then prevail where a place has had next to no migration.
_GENERAL_MOVES = 0.0005


@dataclass(frozen=True)
class OwnMovers:
    """Migrants a year by period of the run, place, sex and age. A direction may be unknown."""

    arrivals: Floats | None
    departures: Floats | None
    # Those who could have left, if departures are to follow their numbers; else zero.
    at_risk: Floats
    net_only: bool = False  # whether the two are the gains and the losses of net figures


@dataclass(frozen=True)
class _State:
    path: object
    rows: np.ndarray
    start: int
    step: int


@dataclass(frozen=True)
class WithOwnAges:
    """The totals of ``path`` in ``places``, with the ages of ``movers``.

    ``totals_of`` names those that are to be given ages: "net", "immigration" or "emigration".
    ``general`` is a schedule by age that sums to 1.
    """

    path: MigrationModel
    places: Sequence[str]
    totals_of: frozenset[str]
    movers: OwnMovers
    general: Floats

    def start(self, frame: Frame) -> _State:
        rows = np.array([frame.locations.index(place) for place in self.places])
        return _State(self.path.start(frame), rows, frame.start, frame.step)

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        moves = self.path.step(state.path, year, population, survivors)
        cut = np.array(moves.extras["emigration_cut"].values, float)
        people, coming, going = (
            np.take(cells, state.rows, axis=1)
            for cells in (survivors, moves.arrivals, moves.departures)
        )
        came, left = totals(coming), totals(going) + cut[:, state.rows]
        arriving, leaving = self._as_before((year - state.start) // state.step, people, state.step)
        general = (totals(people) + 1)[..., None, None] * np.stack([self.general / 2] * 2)
        general *= _GENERAL_MOVES * state.step

        if "net" in self.totals_of or self.movers.net_only:
            mobile = _scaled(arriving + leaving + general, np.ones(came.shape))
            change = came - left - totals(arriving - leaving)
            coming, going = change_net(arriving, leaving, change, people, mobile, state.step)
            if "net" not in self.totals_of:
                coming, going = _with_turnover(coming, going, came, mobile, people)
        else:
            # The trace of the general ages serves a place that has had no such migrants.
            if "immigration" in self.totals_of:
                coming = _scaled(arriving + 1e-9 * general, came)
            if "emigration" in self.totals_of:
                going = spread(left, leaving + 1e-12 * self.general * people, people + coming)
            going = np.minimum(going, people + coming)

        short = totals(coming - going) - (came - left)
        cut[:, state.rows] = np.where(short > 1e-9 * (totals(people) + came + 1), short, 0.0)
        arrivals, departures = np.array(moves.arrivals), np.array(moves.departures)
        arrivals[:, state.rows], departures[:, state.rows] = coming, going
        extras = {**moves.extras, "emigration_cut": Extra(("location",), cut)}
        return replace(moves, arrivals=arrivals, departures=departures, extras=extras)

    def _as_before(self, period: int, people: Floats, step: int) -> tuple[Floats, Floats]:
        """A period's moves if the past's numbers arrived, and people left at the past's rates."""
        arriving, leaving = (
            np.zeros(people.shape) + (0 if cells is None else step * cells[period])
            for cells in (self.movers.arrivals, self.movers.departures)
        )
        at_risk = self.movers.at_risk[period]
        leaving *= np.divide(people, at_risk, out=np.ones(people.shape), where=at_risk > 0)
        return arriving, np.minimum(leaving, people + arriving)


def _with_turnover(
    gains: Floats, losses: Floats, came: Floats, mobile: Floats, people: Floats
) -> tuple[Floats, Floats]:
    """Gross moves with ``came`` arrivals and the same net total.

    Those who both come and go have the ``mobile`` ages, so they leave the net ages as they are.
    """
    more = came - totals(gains)
    both = np.maximum(more, 0)[..., None, None] * mobile
    coming = _scaled(gains + both, came)
    going = _scaled(losses + both, np.maximum(totals(losses) + more, 0))
    return coming, np.minimum(going, people + coming)


def _scaled(cells: Floats, wanted: Floats) -> Floats:
    held = totals(cells)
    return (
        cells * np.divide(wanted, held, out=np.zeros(held.shape), where=held > 0)[..., None, None]
    )
