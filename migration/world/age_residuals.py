"""The plug-in in which the ages and sexes of movers are uncertain, and differ by place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..bilateral import Bilateral
from ..protocol import Floats, Frame, Moves
from .past_residuals import AGES, STEP, ResidualFit
from .raking import rake_corridors
from .reassigning import CellResiduals, reassign_movers
from .yearly import cohort_groups


@dataclass
class _State:
    frame: Frame
    plugin: Any
    rows: NDArray[np.intp]  # of the model's places among the frame's locations
    cell_shares: Floats
    # Each trajectory and place follows one run of past errors, with one sign, until it ends.
    began: int | None = None
    runs: NDArray[np.int64] | None = None
    signs: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class AgeResiduals:
    """A plug-in that adds sampled residuals to the net migration of each age and sex.

    Only who moves is changed. Every flow keeps its total, no cell sends more than its cap, and the
    world's net migration stays zero in every cell. ``fit`` is on the places of the plug-in's model.
    """

    plugin: Bilateral
    fit: ResidualFit

    def start(self, frame: Frame) -> _State:
        state, places = self.plugin.start(frame), self.plugin.model.locations
        row_of = {place: row for row, place in enumerate(frame.locations)}
        rows = np.array([row_of[place] for place in places])
        return _State(frame, state, rows, self.plugin.caps.cell_shares(places, frame.step))

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        moves = self.plugin.step(state.plugin, year, population, survivors)
        before = self._movers(state, moves) if self.plugin.corridors else None
        bound = moves.extras["cell_cap_bound"]
        filled = reassign_movers(
            moves.arrivals,
            moves.departures,
            np.ascontiguousarray(survivors),
            state.rows,
            state.cell_shares,
            self._sample(state, year),
        )
        extras = {**moves.extras, "cell_cap_bound": replace(bound, values=filled)}
        if before is not None:
            chosen, after = extras["corridor_flow"], self._movers(state, moves)
            raked = rake_corridors(_cells(chosen.values), self._ends(), before, after)
            extras["corridor_flow"] = replace(chosen, values=raked.reshape(chosen.values.shape))
        return replace(moves, extras=extras)

    def _sample(self, state: _State, year: int) -> CellResiduals:
        fit, frame = self.fit, state.frame
        ahead, done = divmod(year - fit.end, STEP)
        length, count = fit.errors.shape[:2]
        if (began := ahead - ahead % length) != state.began:
            generators = frame.streams.generators("age residuals", fit.end + STEP * began)
            picks = np.array([one.integers(2 * count, size=len(state.rows)) for one in generators])
            state.began, state.runs, state.signs = began, picks // 2, 2 * (picks % 2) - 1
        assert state.runs is not None and state.signs is not None
        # In an annual step, each cohort takes its share of the period's residual.
        left = 0 if frame.step == STEP else STEP - 1 - done
        groups = cohort_groups(len(frame.ages), left, STEP // frame.step, len(AGES) + 1)
        return CellResiduals(
            fit.expected(ahead),
            fit.scale,
            fit.errors[ahead - began],
            state.runs,
            state.signs,
            groups[groups < len(AGES)],
            frame.step / STEP,
        )

    def _movers(self, state: _State, moves: Moves) -> tuple[Floats, Floats]:
        return _cells(moves.departures[:, state.rows]), _cells(moves.arrivals[:, state.rows])

    def _ends(self) -> NDArray[np.intp]:
        index = {place: i for i, place in enumerate(self.plugin.model.locations)}
        return np.array([[index[place] for place in pair] for pair in self.plugin.corridors]).T


def _cells(persons: NDArray[Any]) -> Floats:
    """With sex and age as one axis."""
    return persons.reshape(*persons.shape[:-2], -1)
