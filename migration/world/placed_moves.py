"""A period that has no flows, but known nets and migrant stocks, which say where people went.

With g_ij the gain by migration in the stock of those born in i who live in j, the net flow D and
the turnover T that the model drew for a pair become

    D' = g_ij - g_ji
    T' = T + 0.06 (max(g_ij, 0) + max(g_ji, 0))

Where a stock is not listed, the surplus that the model drew stands in for it in D'. The flows are
then scaled to the places' known nets, and the model goes on from them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..flow_model import FlowDraw, FlowModel, Origins
from ..protocol import Floats
from ..recording import FlowChange, change_between, record_draw
from ..streams import Streams
from .net_scaling import pull_to_nets

# Those who come and go within the period, for each person that a stock gains. It is the median in
# the flows of 1995-2010, where the gain was large and exceeded the turnover.
_PASSING = 0.06
_MOST_MOVERS = np.iinfo(np.int32).max


@runtime_checkable
class Revisable(FlowModel, Protocol):
    """A flow model that can go on from other flows than it drew."""

    def draw_revised(
        self, state: Any, origins: Origins, revise: Callable[[FlowDraw], FlowDraw]
    ) -> FlowDraw:
        """The next period's flows, as ``revise`` corrects them."""


def stock_gains(first: Floats, last: Floats, dying: Floats) -> Floats:
    """The net arrivals (birthplace, residence) between two tables of stocks; NaN if not listed.

    ``dying`` is the share of each residence's people who died in between.

    >>> stock_gains(np.array([[np.nan, 1000]]), np.array([[40, 1500]]), np.array([0.1, 0.05]))
    array([[ nan, 550.]])
    """
    return last - first * (1 - dying)


@dataclass(frozen=True)
class KnownMoves:
    """What is known of the period that begins in ``year``, in the order of the model's places."""

    year: int
    gains: Floats  # birthplace, residence: see ``stock_gains``
    net: Floats  # place

    def place(self, draw: FlowDraw, limit: Floats) -> FlowDraw:
        """The ``draw`` with the surpluses of the stocks and the known nets, within the limits."""
        listed, flows = np.isfinite(self.gains), np.empty(draw.flow.shape, np.int32)
        passing = _PASSING * np.fmax(self.gains, 0)
        passing += passing.T
        for drawn, flow in zip(draw.flow, flows, strict=True):
            turnover = np.minimum(drawn, drawn.T)
            gains = np.where(listed, self.gains, drawn - turnover)
            persons = turnover + passing + np.maximum(gains - gains.T, 0)
            flow[:] = np.rint(np.minimum(persons, _MOST_MOVERS))
        limit = np.ascontiguousarray(np.minimum(limit, _MOST_MOVERS), float)
        nets, none = np.tile(self.net, (len(flows), 1)), np.zeros(len(self.net))
        flows, capped = pull_to_nets(flows, nets, none, none + 1, limit)
        return replace(draw, flow=flows, capped=capped)


@dataclass
class _State:
    model: Any
    drawn: NDArray[np.int32] | None = None


class WithKnownMoves:
    """A flow model whose flows in one period are placed by what is ``known`` of it."""

    def __init__(self, model: Revisable, known: KnownMoves) -> None:
        self.model, self.known = model, known
        self.locations, self.step = model.locations, model.step
        self.first_period = model.first_period

    def start(self, streams: Streams) -> _State:
        return _State(self.model.start(streams))

    def draw(self, state: _State, origins: Origins) -> FlowDraw:
        if origins.year == self.known.year:
            draw = self.model.draw_revised(
                state.model, origins, lambda own: self.known.place(own, origins.limit)
            )
        else:
            draw = self.model.draw(state.model, origins)
        state.drawn = draw.flow
        return draw

    def record(self, state: _State, flow: NDArray[np.int32]) -> None:
        self.record_change(state, change_between(state.drawn, flow))

    def record_change(self, state: _State, change: FlowChange) -> None:
        drawn, state.drawn = state.drawn, None
        assert drawn is not None
        record_draw(self.model, state.model, drawn, change)
