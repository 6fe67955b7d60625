"""A flow model whose net migration also follows each place's long history of net rates.

Flows are known for a few periods, and net migration for many more, up to a later date. ``long_run``
gives each place's net migration from both, and the sampled flows are then scaled to these nets.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..flow_model import FlowDraw, FlowModel, Origins
from ..net.income import FITTED, Constants
from ..protocol import Floats
from ..recording import FlowChange, change_between, record_draw
from ..streams import Streams
from .long_run import LongRunRates, NetForecast, shocks_of
from .net_scaling import pull_to_nets


@dataclass
class _State:
    model: Any
    streams: Streams
    surprise: Floats | float = 0.0
    nets: NetForecast | None = None
    # The period's flows, as the model drew them and as they were handed on.
    own: NDArray[np.int32] | None = None
    handed_on: NDArray[np.int32] | None = None


class WithNetHistory:
    """``rates`` are in the order of the model's places."""

    def __init__(
        self, model: FlowModel, rates: LongRunRates, constants: Constants = FITTED
    ) -> None:
        self.model, self.rates, self.constants = model, rates, constants
        self.locations, self.step = model.locations, model.step
        self.first_period = model.first_period

    def start(self, streams: Streams) -> _State:
        return _State(self.model.start(streams), streams)

    def draw(self, state: _State, origins: Origins) -> FlowDraw:
        draw, rates = self.model.draw(state.model, origins), self.rates
        state.own = state.handed_on = draw.flow
        if origins.year >= rates.end:
            limit = np.ascontiguousarray(np.minimum(origins.limit, np.iinfo(np.int32).max), float)
            nets = state.nets = state.nets or NetForecast(rates, self.constants, state.surprise)
            generators = state.streams.generators("net history", origins.year)
            wanted = nets.step(origins.at_risk, shocks_of(generators, len(self.locations)))
            own, wanted = np.ascontiguousarray(draw.flow), np.ascontiguousarray(wanted)
            flow, capped = pull_to_nets(own, wanted, nets.kept, nets.bearing, limit)
            state.handed_on = flow
            return replace(draw, flow=flow, capped=draw.capped | capped)
        # The period's net is known, so what the model missed tells of the periods to come.
        if origins.year + self.step == rates.end:
            net = draw.flow.sum(axis=1) - draw.flow.sum(axis=2)
            # An exodus counts as far as it is ordinary, even if the model's flows hold all of it.
            usual = (rates.latest - rates.long_run).clip(-rates.ordinary, rates.ordinary)
            missed = rates.long_run + usual - net / np.maximum(origins.at_risk, 1)
            state.surprise = missed.clip(-rates.ordinary, rates.ordinary)
        return draw

    def record(self, state: _State, flow: NDArray[np.int32]) -> None:
        self.record_change(state, change_between(state.handed_on, flow))

    def record_change(self, state: _State, change: FlowChange) -> None:
        """The model goes on from its own flows, with any changes that a scenario made."""
        own, state.own, state.handed_on = state.own, None, None
        assert own is not None
        record_draw(self.model, state.model, own, change)
