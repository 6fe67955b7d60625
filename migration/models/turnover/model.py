"""Drawing flows from a fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...flow_model import FlowDraw, Origins
from ...noise import trajectory_keys
from ...protocol import Floats
from ...recording import FlowChange, change_between
from ...streams import Streams
from .._baseline import within_limits
from .ages import mobility, retirement_tilt
from .kernel import Scratch, draw_flows, remember_flows, scratch_for
from .law import FADING, PERSISTENCE, last_memory, law_of, return_rate, tiled_law
from .net_paths import NetPath, NetPaths
from .tiles import MEMORY, Records, slots_of, tiled


@dataclass(frozen=True)
class Options:
    returns: bool = True  # turnover and return flows follow past arrivals
    ageing: bool = True  # departures follow the origin's share of people at mobile ages
    sex_shares: bool = True  # corridors have the sex shares of their migrant stocks
    retirement: bool = True  # the Gulf's guest workers go home at the end of their working lives


@dataclass
class TurnoverState:
    streams: Streams
    keys: NDArray[np.uint64]
    memory: Records  # trajectory, tile: the recent surpluses and turnover
    net_paths: list[NetPath]  # none unless the places' net flows have their own model
    scratch: Scratch
    first_mobility: Floats | None = None  # trajectory, place
    drawn: NDArray[np.int32] | None = None
    # trajectory, origin, destination: those whom a scenario added and who have not yet gone back.
    added: NDArray[np.floating] | None = None


class Model:
    def __init__(self, fit: xr.Dataset, options: Options) -> None:
        self.locations = [str(place) for place in fit["origin"].values]
        self.step = int(fit.attrs["step"])
        self.first_period = int(fit.attrs["first_period"])
        self._options = options
        self._base = fit["base_population"].values
        law = law_of(fit, options.returns)
        slots = slots_of(law.group, law.ends)
        self._law = tiled_law(fit, law, slots, options.returns)
        self._memory = tiled(MEMORY, slots, recent=last_memory(fit))
        self._return_rate = return_rate(fit)
        self._nets = NetPaths(fit) if "net_dynamics" in fit else None
        by_sex = options.sex_shares and "male_share" in fit
        self._male_share = fit["male_share"].values if by_sex else None
        retire = options.retirement and "guest_share" in fit
        guest_share = fit["guest_share"].values if retire else np.zeros(0)
        self._hosts = np.flatnonzero(guest_share > 0)
        self._foreign_share = guest_share[self._hosts]
        # The options that can do nothing here, each with what it applies to.
        self.idle_options = {}
        if "male_share" not in fit:
            self.idle_options["sex_shares"] = "flows between countries that have migrant stocks"
        if "guest_share" not in fit or not (fit["guest_share"].values > 0).any():
            self.idle_options["retirement"] = "flows that include the Gulf states"

    def start(self, streams: Streams) -> TurnoverState:
        keys = trajectory_keys(streams, "turnover")
        memory = np.tile(self._memory, (len(keys), 1))
        paths = self._nets.start(streams) if self._nets else []
        return TurnoverState(streams, keys, memory, paths, scratch_for(self._law))

    def draw(self, state: TurnoverState, origins: Origins) -> FlowDraw:
        growth = self._growth(state, origins)
        limit = np.floor(np.minimum(origins.limit, np.iinfo(np.int32).max), order="C", dtype=float)
        flow = np.empty((*limit.shape, len(self.locations)), dtype=np.int32)
        capped = np.zeros(limit.shape, dtype=bool)
        fading = FADING ** ((origins.year - self.first_period) // self.step)
        nets = None
        if self._nets:
            nets = self._nets.draw(state.net_paths, state.streams, origins.year, growth)
        draw_flows(
            self._law,
            state.scratch,
            state.keys,
            origins.year,
            fading,
            growth,
            limit,
            nets,
            state.memory,
            flow,
            capped,
        )
        if state.added is not None:
            returning = self._return_rate * state.added
            state.added = PERSISTENCE**self.step * (state.added - returning)
            within = within_limits(np.maximum(flow + returning.transpose(0, 2, 1), 0), limit)
            flow, capped = within.flow, capped | within.capped
        state.drawn = flow
        return FlowDraw(flow, capped, self._male_share, self._age_tilt(origins))

    def draw_revised(
        self, state: TurnoverState, origins: Origins, revise: Callable[[FlowDraw], FlowDraw]
    ) -> FlowDraw:
        """A draw as ``revise`` corrects it. The model goes on as if it had drawn that itself."""
        before = state.memory.copy()
        draw = revise(self.draw(state, origins))
        remember_flows(self._law, state.scratch, self._growth(state, origins), draw.flow, before)
        state.memory, state.drawn = before, draw.flow
        return draw

    def record(self, state: TurnoverState, flow: NDArray[np.int32]) -> None:
        self.record_change(state, change_between(state.drawn, flow))

    def record_change(self, state: TurnoverState, change: FlowChange) -> None:
        """The memory has followed the model's own draw, so only a scenario's changes are news."""
        state.drawn = None
        if self._options.returns and change is not None:
            added = change.astype(np.float32)
            state.added = added if state.added is None else state.added + added

    def _growth(self, state: TurnoverState, origins: Origins) -> Floats:
        growth = origins.at_risk / self._base * self._ageing(state, origins)
        return np.maximum(growth, 1e-9, order="C")

    def _ageing(self, state: TurnoverState, origins: Origins) -> Floats | float:
        """Each origin's mean propensity to move, relative to that when its ages were first seen."""
        if not self._options.ageing or origins.by_age is None or origins.ages is None:
            return 1.0
        now = mobility(origins.by_age, origins.ages)
        if state.first_mobility is None:
            state.first_mobility = now
        first = state.first_mobility
        return np.divide(now, first, out=np.ones(first.shape), where=first > 0)

    def _age_tilt(self, origins: Origins) -> Floats | None:
        if not len(self._hosts) or origins.by_age is None or origins.ages is None:
            return None
        tilt = np.ones(origins.by_age.shape)
        tilt[:, self._hosts] = retirement_tilt(
            origins.by_age[:, self._hosts], origins.ages, self.step, self._foreign_share
        )
        return tilt
