"""A period's migrants, divided among the subpopulations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from migration.cells import summed
from migration.protocol import Extra, Floats, Frame, MigrationModel, Moves

from .division import quotient, shares, together

_RAKINGS = 3


@dataclass(frozen=True)
class OwnMigration:
    """Migration that is given by subpopulation: a plug-in for each, which sees only its people."""

    models: Sequence[MigrationModel]
    # By place, whether these give its arrivals, and its departures. Flows are not theirs.
    arriving: NDArray[np.bool_]
    leaving: NDArray[np.bool_]

    def start(self, frame: Frame) -> list[Any]:
        return [model.start(frame) for model in self.models]

    def step(
        self, states: list[Any], year: int, start: Floats, survivors: Floats, movers: "Movers"
    ) -> "Movers":
        """``movers`` with these figures in place of those that were given for whole places."""
        moves = movers.moves
        coming, going = along_flows(moves) or (0.0, 0.0)
        if moves.flows is not None:
            gone = taken(survivors, np.asarray(going), movers.leaving_ratio)
            survivors = survivors - gone
        own = [
            model.step(state, year, start[:, :, at], survivors[:, :, at])
            for at, (model, state) in enumerate(zip(self.models, states, strict=True))
        ]
        arriving, leaving = self.arriving[:, None, None], self.leaving[:, None, None]
        cuts = [_cut(one) for one in own]
        cut = np.where(self.leaving, sum(cuts[1:], cuts[0]), _cut(moves))
        rest = replace(
            moves,
            arrivals=np.where(arriving, coming, moves.arrivals),
            departures=np.where(leaving, going, moves.departures),
            extras={**moves.extras, "emigration_cut": Extra(("location",), cut)},
        )
        arrivals = np.stack([one.arrivals * arriving for one in own], axis=2)
        departures = np.stack([one.departures * leaving for one in own], axis=2)
        return replace(movers, moves=rest, own=(arrivals, departures))


@dataclass(frozen=True)
class Movers:
    """Leavers are taken from those who are there. Arrivals along flows bring their subpopulation
    with them, and others are divided by ``arrivals``, or else as the residents of their cell."""

    moves: Moves  # of whole places
    locations: list[str]
    keep: bool
    # place, subpopulation, and axes of length one for sex and age
    arrivals: Floats | None
    leaving_ratio: Floats | None
    own: tuple[Floats, Floats] | None = None  # further arrivals and departures, already divided

    def split(self, people: Floats, part: Floats | None = None) -> tuple[Floats, Floats]:
        """Arrivals and departures, of which no cell has more than it can supply.

        ``part`` is the share of each place's moves to make, by place and two axes of length one.
        """

        def some(persons: Floats) -> Floats:
            if part is None:
                return persons
            return persons * (part if persons.ndim == 4 else part[:, None])

        coming, going = some(self.moves.arrivals), some(self.moves.departures)
        division = shares(people) if self.arrivals is None else self.arrivals
        arrivals, departures = np.zeros(people.shape), np.zeros(people.shape)
        if self.keep and (inside := along_flows(self.moves)) is not None:
            joining, leaving = map(some, inside)
            departures += taken(people, leaving, self.leaving_ratio)
            arrivals += self._brought(departures, joining, people)
            coming = np.maximum(coming - joining, 0)
            going = np.maximum(going - together(departures), 0)
        arrivals += division * coming[:, :, None]
        if self.own is not None:
            arrivals += some(self.own[0])
            departures = np.minimum(departures + some(self.own[1]), people + arrivals)
        staying = np.maximum(people - departures, 0)
        beyond = np.maximum(going - together(staying), 0)
        departures += taken(staying, going, self.leaving_ratio)
        if beyond.any():  # some leave in the period in which they came
            departures += taken(np.maximum(people + arrivals - departures, 0), beyond)
        return arrivals, departures

    def _brought(self, leavers: Floats, joining: Floats, people: Floats) -> Floats:
        """Those ``joining`` each place along flows, divided as the leavers of their origins."""
        at = flow_rows(self.moves, self.locations)
        flows = np.asarray(self.moves.flows, float)
        bound = quotient(flows, summed(flows)[..., None]).swapaxes(1, 2)
        sent = np.take(leavers, at, axis=1)
        guess = np.zeros(leavers.shape)
        guess[:, at] = (bound @ sent.reshape(*sent.shape[:2], -1)).reshape(sent.shape)
        pool = leavers.sum(axis=1, keepdims=True)
        # The ages of a corridor may differ from those of its origin's leavers, so the guess is
        # raked until, in each cell, as many of a subpopulation arrive as left.
        pool = shares(pool + 1e-30 * people.sum(axis=1, keepdims=True))
        rows = joining[:, :, None]
        columns = pool * rows.sum(axis=1, keepdims=True)
        guess += 1e-12 * pool * rows
        for _ in range(_RAKINGS):
            guess *= quotient(columns, guess.sum(axis=1, keepdims=True))
            guess *= quotient(rows, guess.sum(axis=2, keepdims=True))
        guess *= np.minimum(quotient(columns, guess.sum(axis=1, keepdims=True)), 1)
        lacking = np.maximum(columns - guess.sum(axis=1, keepdims=True), 0)
        vacant = np.maximum(rows - guess.sum(axis=2, keepdims=True), 0)
        return guess + vacant * quotient(lacking, lacking.sum(axis=2, keepdims=True))


def along_flows(moves: Moves) -> tuple[Floats, Floats] | None:
    """The arrivals and departures that are in ``moves.flows``, if there are any."""
    if moves.flows is None:
        return None
    coming, going = moves.in_flows or (moves.arrivals, moves.departures)
    return np.minimum(coming, moves.arrivals), np.minimum(going, moves.departures)


def taken(people: Floats, wanted: Floats, ratio: Floats | None = None) -> Floats:
    """So many from each cell, or all that it has, with chances in the proportions of ``ratio``.

    >>> people, ratio = (np.reshape(x, (1, 1, 2, 1, 1)) for x in ([90.0, 10.0], [1.0, 3.0]))
    >>> [taken(people, np.full((1, 1, 1, 1), n), ratio).ravel() for n in (12.0, 60.0)]
    [array([9., 3.]), array([50., 10.])]
    """
    rest = wanted[:, :, None]
    if ratio is None:
        return people * np.minimum(quotient(rest, together(people)[:, :, None]), 1)
    gone = np.zeros(people.shape)
    for _ in range(people.shape[2]):  # each round but the last empties a subpopulation
        weights = people * ratio * (gone < people)
        asked = gone + weights * quotient(rest, weights.sum(axis=2, keepdims=True))
        gone = np.minimum(asked, people)
        if not (rest := (asked - gone).sum(axis=2, keepdims=True)).any():
            break
    return gone


def flow_rows(moves: Moves, locations: list[str]) -> list[int]:
    rows = {place: row for row, place in enumerate(locations)}
    return [rows[place] for place in moves.flow_locations or locations]


def _cut(moves: Moves) -> Floats:
    cut = moves.extras.get("emigration_cut")
    return np.zeros(moves.arrivals.shape[:2]) if cut is None else np.asarray(cut.values, float)
