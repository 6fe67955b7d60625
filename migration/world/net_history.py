"""A flow model whose net migration also follows each place's long history of net rates.

Flows are known for a few periods, and net migration for many more, up to a later date. A place's
net migration, h periods after the last known one, is

    N = 0.65 F + P (0.55 0.9^h L + 0.4 0.6^h u + 0.35 s_h e + 0.95 s z)

where F is the net of the model's own flows, P the population, L the long-run rate, and u the
model's error in a period that has a known net but no flows. The scale s is the usual distance of
the rate from L, and s_h begins at that of all periods, exceptional ones too. The noise e is new in
each period, and z lasts. The flows are then scaled to these nets.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..flow_model import FlowDraw, FlowModel, Origins
from ..protocol import Floats
from ..recording import FlowChange, change_between, record_draw
from ..streams import Streams
from .net_scaling import pull_to_nets

# All are for five-year periods, and were chosen on projections from 1995-2010 that end by 2015.
_MODEL_WEIGHT = 0.65
_LONG_RUN_WEIGHT, _LONG_RUN_FADING = 0.55, 0.9
_SURPRISE_WEIGHT, _SURPRISE_FADING = 0.4, 0.6
_FRESH_WEIGHT, _FRESH_DEGREES = 0.35, 4
_LASTING_WEIGHT, _LASTING_CORRELATION = 0.95, 0.9
# The weight of a past period, relative to the one after it.
_DISCOUNT = 0.7
# A rate is exceptional beyond so many median deviations from the median, plus a share of people.
_ORDINARY_DEVIATIONS, _ORDINARY_RATE = 3.0, 0.02
# What is added to every scale. It falls with a place's size, above so many people.
_LEAST_SCALE, _LARGE, _SIZE_POWER = 0.004, 1e7, -0.3


@dataclass(frozen=True)
class LongRunRates:
    """What the past says of each place's net migration, as shares of its people in a period."""

    end: int  # the year in which the last known period ends
    latest: Floats
    long_run: Floats
    ordinary: Floats  # the widest deviation that is not exceptional
    scale: Floats
    recent_scale: Floats  # with the exceptional periods in full

    @classmethod
    def of(cls, net: Floats, people: Floats, end: int) -> Self:
        """From ``net`` migration and starting ``people`` (period, place), in periods up to ``end``.

        The greater an exodus, the less it tells of the long run:

        >>> net = np.array([[0.0, 0.0]] * 13 + [[-2, -20]])
        >>> LongRunRates.of(net, np.full(net.shape, 100), 2025).long_run.round(4)
        array([-0.006 , -0.0006])
        """
        rates = net / people
        weights = _DISCOUNT ** np.arange(len(rates))[::-1]
        weights /= weights.sum()
        median = np.median(rates, axis=0)
        ordinary = _ORDINARY_DEVIATIONS * np.median(abs(rates - median), axis=0) + _ORDINARY_RATE
        excess = np.maximum(abs(rates - median) / ordinary, 1)
        long_run = median + weights @ ((rates - median) / excess**2)
        usual = median + (rates - median) / excess
        least = _LEAST_SCALE * np.maximum(people[-1] / _LARGE, 1) ** _SIZE_POWER
        scale, recent = (weights @ abs(r - long_run) + least for r in (usual, rates))
        return cls(end, rates[-1], long_run, ordinary, scale, recent)


@dataclass
class _State:
    model: Any
    streams: Streams
    surprise: Floats | float = 0.0
    lasting: Floats | None = None
    first_people: Floats | None = None
    # The period's flows, as the model drew them and as they were handed on.
    own: NDArray[np.int32] | None = None
    handed_on: NDArray[np.int32] | None = None


class WithNetHistory:
    """The flow model of the module's equation. ``rates`` are in the order of the model's places."""

    def __init__(self, model: FlowModel, rates: LongRunRates) -> None:
        self.model, self.rates = model, rates
        self.locations, self.step = model.locations, model.step
        self.first_period = model.first_period

    def start(self, streams: Streams) -> _State:
        return _State(self.model.start(streams), streams)

    def draw(self, state: _State, origins: Origins) -> FlowDraw:
        draw, rates = self.model.draw(state.model, origins), self.rates
        state.own = state.handed_on = draw.flow
        if origins.year >= rates.end:
            limit = np.ascontiguousarray(np.minimum(origins.limit, np.iinfo(np.int32).max), float)
            own = np.ascontiguousarray(draw.flow)
            flow, capped = pull_to_nets(
                own, self._from_history(state, origins), _MODEL_WEIGHT, limit
            )
            state.handed_on = flow
            return replace(draw, flow=flow, capped=draw.capped | capped)
        # The period's net is known, so what the model missed tells of the periods to come.
        if origins.year + self.step == rates.end:
            net = draw.flow.sum(axis=1) - draw.flow.sum(axis=2)
            missed = rates.latest - net / np.maximum(origins.at_risk, 1)
            state.surprise = missed.clip(-rates.ordinary, rates.ordinary)
        return draw

    def record(self, state: _State, flow: NDArray[np.int32]) -> None:
        self.record_change(state, change_between(state.handed_on, flow))

    def record_change(self, state: _State, change: FlowChange) -> None:
        """The model goes on from its own flows, with any changes that a scenario made."""
        own, state.own, state.handed_on = state.own, None, None
        assert own is not None
        record_draw(self.model, state.model, own, change)

    def _from_history(self, state: _State, origins: Origins) -> Floats:
        """The part of the net, in persons, that does not come from the model's flows."""
        rates, ahead = self.rates, (origins.year - self.rates.end) // self.step
        places = len(self.locations)
        noise = [
            (generator.standard_t(_FRESH_DEGREES, places), generator.standard_normal(places))
            for generator in state.streams.generators("net history", origins.year)
        ]
        fresh, lasting = np.swapaxes(noise, 0, 1)
        if state.lasting is not None:
            lasting *= np.sqrt(1 - _LASTING_CORRELATION**2)
            lasting += _LASTING_CORRELATION * state.lasting
        state.lasting = lasting
        scale = rates.scale + _DISCOUNT**ahead * (rates.recent_scale - rates.scale)
        rate = (
            _LONG_RUN_WEIGHT * _LONG_RUN_FADING**ahead * rates.long_run
            + _SURPRISE_WEIGHT * _SURPRISE_FADING**ahead * state.surprise
            + _FRESH_WEIGHT * scale * fresh
            + _LASTING_WEIGHT * rates.scale * lasting
        )
        if state.first_people is None:
            state.first_people = origins.at_risk.copy()
        # Only the root of any growth counts, or a high rate of gain would compound without end.
        people = np.sqrt(origins.at_risk * np.minimum(origins.at_risk, state.first_people))
        return np.ascontiguousarray(rate * people)
