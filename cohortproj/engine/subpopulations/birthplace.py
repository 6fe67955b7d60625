"""The native-born and the foreign-born, whose movers change from one to the other.

Along flows, the table by birthplace says how many leavers are foreign-born and how many arrivals
come home. Their sexes and ages are decided here, and the table follows the people that result.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from migration.birthplace import MOST_DRAWN
from migration.cells import placed, summed
from migration.errors import ModelError
from migration.protocol import Extra, Floats, Moves
from migration.spreading import spread

from ..inputs import PeriodRates
from .birthplace_cells import LAST_RESORT, divide_cells, foreign_limits
from .birthplace_table import move_along_flows, settle
from .division import Birthplaces, quotient, together
from .movers import Movers, along_flows, flow_rows
from .projection import DividedProjection, Lived, Moved, Moving, moved_in_time

NAMES = ["native-born", "foreign-born"]
NATIVE, FOREIGN = 0, 1
# Movers by age who outnumber a place's flows by less than this share do so by rounding.
_ROUNDING = 1e-6


class BirthplaceProjection(DividedProjection):
    def _moving(self, people: Floats) -> Moving:
        assert self.division.birthplaces is not None
        return _Account(self.division.birthplaces, people, self.inputs.step)


@dataclass(frozen=True)
class _OutsideMovers(Movers):
    """Moves that are in no flow. Unless ``arrivals`` divides them, as many natives return as leave,
    or proportionally fewer if departures outnumber arrivals. So a net gain is foreign-born."""

    def split(self, people: Floats, part: Floats | None = None) -> tuple[Floats, Floats]:
        if self.arrivals is not None:
            return super().split(people, part)
        all_foreign = np.eye(2)[FOREIGN][:, None, None]
        coming, going = Movers.split(replace(self, arrivals=all_foreign), people, part)
        undivided = self.moves.arrivals * (1 if part is None else part)
        present = people[:, :, FOREIGN] + coming[:, :, FOREIGN] - going[:, :, FOREIGN]
        room = np.clip(present, 0, undivided)
        room[..., 0] = 0  # whoever arrives in the period of their birth was born elsewhere
        replaced = np.minimum(quotient(summed(undivided, 2), summed(going, 3)), 1)
        gone = going[:, :, NATIVE]
        home = spread(summed(gone, 2) * replaced, gone + LAST_RESORT * room, room)
        coming[:, :, NATIVE] += home
        coming[:, :, FOREIGN] -= home
        return coming, going


class _Account(Moving):
    """One block's table by birthplace."""

    def __init__(self, birthplaces: Birthplaces, people: Floats, step: int) -> None:
        self.labels = birthplaces.labels
        self.most = 1 - (1 - MOST_DRAWN) ** (step / 5)
        self.tables = np.repeat(birthplaces.table[None], len(people), axis=0)
        # Of each place's foreign-born, the share who came from outside in this period.
        self.unknown = np.zeros(people.shape[:2])
        self.first: tuple[Floats, Floats] | None = self._settled(people)

    def move(
        self,
        people: Floats,
        lived: Lived,
        live: Callable[..., Lived],
        rates: PeriodRates,
        movers: Movers,
    ) -> Moved:
        moves = movers.moves
        named = [*moves.ages_at_move, *moves.throughout]
        timed = np.isin(movers.locations, named)
        if moves.flows is None:
            coming, going = np.zeros(people.shape), np.zeros(people.shape)
            end = lived.survivors.copy()
        else:
            inside = _within_flows(moves, movers.locations, lived.survivors)
            if any(np.compress(timed, cells, axis=1).any() for cells in inside):
                raise ModelError(
                    'Subpopulations by "birthplace" need the movers in flows by their age at the '
                    "period's end. Leave those places out of ages_at_move and throughout."
                )
            coming, going, end = self._along_flows(lived.survivors, *inside, movers)
            arrivals, departures = moves.arrivals - inside[0], moves.departures - inside[1]
            moves = replace(moves, arrivals=arrivals, departures=departures, flows=None)

        # Few of the world's places have other moves, so only those are worked on.
        others = (moves.arrivals, moves.departures, *(movers.own or ()))
        busy = np.any([summed(cells, cells.ndim - 2).any(axis=0) for cells in others], axis=0)
        self.unknown = np.zeros(people.shape[:2])
        for rows, in_time in (
            (np.flatnonzero(timed), True),
            (np.flatnonzero(busy & ~timed), False),
        ):
            if not len(rows):
                continue
            outside = _of_places(replace(movers, moves=moves), rows)
            if in_time:
                own_rates = rates.of_places((2 * rows[:, None] + [NATIVE, FOREIGN]).ravel())
                own, came, went, left = moved_in_time(
                    np.take(people, rows, axis=1), partial(live, own_rates), own_rates, outside
                )
                for name in ("survivors", "births", "deaths"):
                    getattr(lived, name)[:, rows] = getattr(own, name)
            else:
                came, went = outside.split(staying := np.take(end, rows, axis=1))
                left = np.maximum(staying + came - went, 0)
            coming[:, rows] += came
            going[:, rows] += went
            end[:, rows] = left
            new, foreign = summed(came[:, :, FOREIGN], 2), summed(left[:, :, FOREIGN], 2)
            self.unknown[:, rows] = np.minimum(quotient(new, foreign), 1)
        return lived, coming, going, end

    def close(self, people: Floats) -> dict[str, Extra]:
        table, foreign = self._settled(people)
        first, self.first = self.first or (None, None), None
        return {
            "population_by_birthplace": Extra(
                ("birthplace", "location"),
                table,
                labels={"birthplace": self.labels},
                at_start=first[0],
            ),
            "foreign_born": Extra(("location",), foreign, at_start=first[1]),
        }

    def _settled(self, people: Floats) -> tuple[Floats, Floats]:
        totals = summed(people, 2)
        return settle(self.tables, totals, self.unknown), totals[..., FOREIGN]

    def _along_flows(
        self, survivors: Floats, joining: Floats, leaving: Floats, movers: Movers
    ) -> tuple[Floats, ...]:
        """The divided arrivals and departures of flows, and the people after them.

        It moves the table with them.
        """
        rows = np.array(flow_rows(movers.moves, movers.locations))
        people, joining, leaving = (
            np.ascontiguousarray(cells, float).reshape(*cells.shape[:-2], -1)
            for cells in (survivors, joining, leaving)
        )
        totals, limits = summed(people), foreign_limits(people, leaving)
        left, returned = np.empty((2, len(survivors), len(rows)))
        # One trajectory at a time, so that no sum depends on the size of the block.
        for t, flow in enumerate(np.asarray(movers.moves.flows)):
            left[t], returned[t] = move_along_flows(
                self.tables[t],
                rows,
                np.ascontiguousarray(flow, np.float32),
                totals[t, rows],
                limits[t, rows],
                self.most,
            )
        left, returned = (placed(x, rows, survivors.shape[1]) for x in (left, returned))
        divided = divide_cells(people, joining, leaving, left, returned)
        return tuple(cells.reshape(survivors.shape) for cells in divided)


def _within_flows(moves: Moves, locations: list[str], survivors: Floats) -> tuple[Floats, Floats]:
    """The arrivals and departures that the flows account for. A plug-in may have others too."""
    flows, rows = np.asarray(moves.flows), np.array(flow_rows(moves, locations))
    inside = along_flows(moves)
    assert inside is not None
    within = []
    # A product with ones is far quicker than a sum along either axis.
    ones = np.ones(len(rows))
    margins = np.array([(ones @ one, one @ ones) for one in (flow.astype(float) for flow in flows)])
    for cells, margin in zip(inside, margins.swapaxes(0, 1), strict=True):
        flowing, total = placed(margin, rows, len(locations)), summed(cells, 2)
        share = np.where(flowing < total * (1 - _ROUNDING), quotient(flowing, total), 1)
        within.append(cells if (share == 1).all() else cells * share[..., None, None])
    everyone = together(survivors)
    if (margins[:, 1] > summed(everyone, 2)[:, rows] * (1 + _ROUNDING)).any():
        raise ModelError("More leave a place than live there, so birthplaces are unknown.")
    # Any who leave a cell beyond its survivors came in the same period.
    return within[0], np.minimum(within[1], everyone)


def _of_places(movers: Movers, rows: NDArray[np.intp]) -> _OutsideMovers:
    moves, own = movers.moves, movers.own
    arrivals, departures = (np.take(x, rows, axis=1) for x in (moves.arrivals, moves.departures))
    return _OutsideMovers(
        replace(moves, arrivals=arrivals, departures=departures),
        [movers.locations[row] for row in rows],
        keep=False,
        arrivals=None if movers.arrivals is None else movers.arrivals[rows],
        leaving_ratio=None if movers.leaving_ratio is None else movers.leaving_ratio[rows],
        own=own and (np.take(own[0], rows, axis=1), np.take(own[1], rows, axis=1)),
    )
