"""The extra migration that brings places to their targets, in each trajectory.

A target is linear in the people at a period's end. With ``c`` one at the ages that count and zero
elsewhere, a population is ``c . P = goal``; a support ratio is ``(working - goal old) . P = 0``. So
the number of extra movers follows from their ages, and no trial runs are needed. They move at the
period's end, and have their births and deaths from the next period on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from migration.cells import summed
from migration.protocol import Extra, Floats, Moves

_ROUNDS = 200
_MET = 1e-9  # a smaller relative miss is rounding
_TRACE = 1e-9  # a weight that leaves a cell or a place open when the others are full


@dataclass(frozen=True)
class Target:
    row: int
    # By year of the run, the value to reach; NaN before the first such year and after the last.
    values: Floats
    counted: Floats  # age: one where the people count
    per: Floats | None = None  # likewise, the denominator of a ratio
    above_trend: bool = False  # whether the values are added to the trend
    from_places: bool = False  # whether the movers are exchanged with the run's other places

    def measure(self, population: Floats) -> Floats:
        people = population[:, self.row]
        count = summed(people * self.counted, axes=2)
        return count if self.per is None else _ratio(count, summed(people * self.per, axes=2))

    def goals(self, trend: Floats) -> Floats:
        """By trajectory and year. Up to the first value, the gap from the trend opens evenly."""
        if self.above_trend:
            return np.maximum(trend + self.values, 0)
        first = int(np.flatnonzero(np.isfinite(self.values))[0])
        goals = np.tile(self.values, (len(trend), 1))
        gap = self.values[first] - trend[:, first, None]
        goals[:, :first] = np.maximum(trend[:, :first] + gap * np.arange(first) / first, 0)
        return goals


@dataclass(frozen=True)
class Targets:
    each: Sequence[Target]
    places: Sequence[str]
    arriving: Floats  # age: the shares of those who come from outside
    propensity: Floats  # age: to leave, where no flow model says who does
    most_leaving: float  # the share of a cell's stayers that may be made to leave in a period
    most_arriving: float  # as a share of the place's people, unless the target is their total

    def goals(self, trend: Iterator[dict[str, Extra]]) -> list[Floats]:
        """Each target's goals, from the periods of the same trajectories without any target."""
        years = len(self.each[0].values)
        needed = max(
            years - 1 if one.above_trend else np.flatnonzero(np.isfinite(one.values))[0]
            for one in self.each
        )
        measured = [
            [one.measure(np.asarray(outputs["population"].values)) for one in self.each]
            for _, outputs in zip(range(needed), trend, strict=False)
        ]
        # Nothing is steered in the first year, and no later trend is read than those measured.
        paths = np.pad(measured, ((1, years - 1 - needed), (0, 0), (0, 0))).transpose(1, 2, 0)
        return [one.goals(path) for one, path in zip(self.each, paths, strict=True)]

    def meet(
        self, goals: list[Floats], survivors: Floats, moves: Moves, end: Floats, by_age: bool
    ) -> tuple[Moves, Floats]:
        """The moves with the extra ones, and those as net migrants. ``goals`` are this year's."""
        extra = _ExtraMoves(self, survivors, moves, end)
        steered = [
            (one, goal) for one, goal in zip(self.each, goals, strict=True) if not np.isnan(goal[0])
        ]
        extra.is_partner[[one.row for one, _ in steered]] = False
        for one, goal in steered:
            extra.steer(one, goal)
        net = np.maximum(extra.coming - extra.going, -end)

        misses = np.zeros((len(end), len(self.each)))
        for column, (one, goal) in enumerate(zip(self.each, goals, strict=True)):
            if not np.isnan(goal[0]):
                reached = one.measure(end + net)
                miss = _ratio(goal - reached, np.where(goal > 0, goal, reached))
                misses[:, column] = np.where(abs(miss) > _MET, miss, 0)
        labels = {"target": [self.places[one.row] for one in self.each]}
        extras = {
            **moves.extras,
            "target_migration": Extra(("location", "sex"), summed(net)),
            "target_shortfall": Extra(("target",), misses, "1", labels),
        }
        if by_age:
            extras["target_migration_by_age"] = Extra(("location", "sex", "age"), net)
        if extra.corridors is not None:
            extras["corridor_flow"] = replace(extras["corridor_flow"], values=extra.corridors)
        return replace(
            moves,
            arrivals=moves.arrivals + extra.coming,
            departures=moves.departures + extra.going,
            flows=moves.flows if extra.flows is None else extra.flows,
            extras=extras,
        ), net


class _ExtraMoves:
    """One period's extra moves, as they are gathered target by target."""

    def __init__(self, targets: Targets, survivors: Floats, moves: Moves, end: Floats) -> None:
        self._targets, self._moves, self._end = targets, moves, end
        self.coming, self.going = np.zeros(end.shape), np.zeros(end.shape)
        self.is_partner = np.ones(end.shape[1], bool)  # no target may undo another
        self._room = targets.most_leaving * np.clip(survivors - moves.departures, 0, end)
        self._leavers = end * (targets.propensity + _TRACE)
        self.flows: Floats | None = None  # these two only if extra movers are to join them
        self.corridors: Floats | None = None
        self._linked: list[int] = []
        if moves.flows is not None:
            row_of = {place: row for row, place in enumerate(targets.places)}
            self._linked = [row_of[place] for place in moves.flow_locations or targets.places]
            self._leavers[:, self._linked] *= _TRACE
            self._leavers[:, self._linked] += moves.departures[:, self._linked]
            if any(one.from_places for one in targets.each):
                self.flows = moves.flows.astype(float)
                if "corridor_flow" in moves.extras:
                    self.corridors = moves.extras["corridor_flow"].values.astype(float)
        self._leavers = _ratio(self._leavers, summed(self._leavers, axes=2)[..., None, None])

    def steer(self, target: Target, goal: Floats) -> None:
        row, people = target.row, self._end[:, target.row]
        effect = np.broadcast_to(target.counted, people.shape)
        if target.per is not None:
            effect, goal = effect - goal[:, None, None] * target.per, np.zeros(len(goal))
        need, effect = goal - summed(people * effect, axes=2), effect[:, None]
        need = np.where(abs(need) > 1e-12 * summed(people, axes=2), need, 0)

        own = np.s_[:, row : row + 1]
        leaving = _movers(self._leavers[own], self._room[own], effect, np.maximum(-need, 0))
        self.going[own] += leaving
        need = np.maximum(need, 0)
        if not target.from_places:
            ages = np.broadcast_to(self._targets.arriving / 2, leaving.shape)
            room = np.full(ages.shape, np.inf)
            if target.per is not None or not target.counted.all():
                room = ages * self._targets.most_arriving * summed(people, 2)[:, None, None, None]
            self.coming[own] += _movers(ages, room, effect, need)
            return
        sources, destinations = (self._partners(row, inward) for inward in (True, False))
        drawn = _movers(self._leavers * sources, self._room - self.going, effect, need)
        sent = leaving * destinations
        self.going += drawn
        self.coming += sent
        self.coming[:, row] += sum(drawn.swapaxes(0, 1))
        self._record(row, drawn, sent)

    def _partners(self, row: int, inward: bool) -> Floats:
        """Each place's share of the exchange: by the period's flows, or else by its people."""
        weights = summed(self._end, axes=2) + _TRACE
        if self._moves.flows is not None and row in self._linked:
            at, flows = self._linked.index(row), self._moves.flows
            sizes, weights = weights[:, self._linked], np.zeros(weights.shape)
            weights[:, self._linked] = _TRACE * sizes + (flows[..., at] if inward else flows[:, at])
        weights = weights * self.is_partner
        return _ratio(weights, summed(weights)[:, None])[..., None, None]

    def _record(self, row: int, drawn: Floats, sent: Floats) -> None:
        if self.flows is None or row not in self._linked:
            return
        at, places = self._linked.index(row), self._targets.places
        self.flows[..., at] += summed(drawn, axes=2)[:, self._linked]
        self.flows[:, at] += summed(sent, axes=2)[:, self._linked]
        if self.corridors is None:
            return
        kept = self._moves.extras["corridor_flow"].labels["corridor"]
        column = {label: at for at, label in enumerate(kept)}
        for other in self._linked:
            for origin, destination, movers in ((other, row, drawn), (row, other, sent)):
                if (label := f"{places[origin]} to {places[destination]}") in column:
                    self.corridors[:, column[label]] += movers[:, other]


def _movers(weights: Floats, room: Floats, effect: Floats, need: Floats) -> Floats:
    """``min(k weights, room)``, with each trajectory's k such that the ``effect`` sums to ``need``.

    It stops short where the cells are full, or where further movers would not help.

    >>> cells = np.ones((1, 1, 1, 2))
    >>> _movers(cells, cells * [2, 9], cells, np.array([7.0])).ravel()
    array([2., 5.])
    """
    movers, left, room = np.zeros(weights.shape), need, np.maximum(room, 0)
    for _ in range(_ROUNDS):
        open_cells = weights * (movers < room)
        step = _ratio(np.where(left > 1e-13 * need, left, 0), summed(open_cells * effect, axes=3))
        if not step.any():
            break
        more = np.minimum(movers + step[:, None, None, None] * open_cells, room)
        # A step in which full cells leave mostly the wrong ages to move would do harm.
        rest = need - summed(more * effect, axes=3)
        helps = rest < left
        if not helps.any():
            break
        movers, left = np.where(helps[:, None, None, None], more, movers), np.minimum(rest, left)
    return movers


def _ratio(top: Floats, bottom: Floats) -> Floats:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.zeros(shape), where=bottom > 1e-200)
