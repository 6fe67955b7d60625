"""The model as a source of flows for forecasts and projections."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...errors import ModelError, suggest
from ...flow_model import FlowDraw, Origins
from ...protocol import Floats
from ...streams import Streams
from .._baseline import within_limits
from .distributions import gdp_classes
from .evolution import Conditions, Evolution
from .options import Options


@dataclass
class StockState:
    streams: Streams
    abroad: Floats  # trajectory, birthplace, residence
    # The last draw's emigrants and returns: trajectory, kind, birthplace, residence.
    moved: Floats


class Model:
    """A period's flows are the emigrants and returns of its years.

    The natives start each period as the given population less the model's own foreign-born.
    """

    def __init__(self, fit: xr.Dataset, options: Options) -> None:
        self.locations = [str(place) for place in fit["origin"].values]
        self.step = int(fit.attrs["step"])
        self.first_period = int(fit.attrs["first_period"])
        self.deterministic = options.deterministic
        # The options that can do nothing here, each with what it applies to.
        of_draws = ("yearly_draws", "shared_returns") if options.deterministic else ()
        self.idle_options = dict.fromkeys(of_draws, "runs without deterministic = true")
        self._evolution = Evolution(fit, options)
        self._abroad = np.ascontiguousarray(fit["stock"].transpose("origin", "destination"), float)
        self._rates = [np.array(fit[name], float) for name in ("birth_rate", "death_rate")]
        self._gdp = fit["gdp_per_head"].values
        self._paths = [self._path(place, path) for place, path in options.gdp_per_head.items()]

    def start(self, streams: Streams) -> StockState:
        abroad = np.tile(self._abroad, (len(streams), 1, 1))
        return StockState(streams, abroad, np.zeros((len(streams), 2, *self._abroad.shape)))

    def draw(self, state: StockState, origins: Origins) -> FlowDraw:
        years = [self._conditions(origins.year + offset) for offset in range(self.step)]
        for t, rng in enumerate(state.streams.generators("stock-evolution", origins.year)):
            abroad, people = state.abroad[t], origins.at_risk[t]
            foreign = abroad.sum(axis=0)
            crowded = foreign > people
            abroad[:, crowded] *= people[crowded] / foreign[crowded]
            natives = np.maximum(people - foreign, 0)
            state.moved[t] = self._evolution.advance(natives, abroad, years, rng)
        return within_limits(_flows(state.moved), origins.limit)

    def record(self, state: StockState, flow: NDArray[np.int32]) -> None:
        """Where a cap or a scenario changed a flow, correct the stocks that the draw left.

        A cut falls on emigrants and returns alike. Further movers are emigrants.
        """
        drawn = _flows(state.moved)
        kept = np.divide(flow, drawn, out=np.ones(drawn.shape), where=drawn > flow)
        state.abroad += np.maximum(flow - drawn, 0) - state.moved[:, 0] * (1 - kept)
        state.abroad += state.moved[:, 1] * (1 - kept).transpose(0, 2, 1)
        np.maximum(state.abroad, 0, out=state.abroad)

    def _conditions(self, year: int) -> Conditions:
        gdp = self._gdp.copy()
        for place, years, logs in self._paths:
            now, then = np.interp([year, self.first_period], years, logs)
            gdp[place] *= np.exp(now - then)
        return Conditions(gdp_classes(gdp), *self._rates)

    def _path(self, place: str, path: dict[int, float]) -> tuple[int, list[int], Floats]:
        if place not in self.locations:
            raise ModelError(
                f"gdp_per_head: there are no flows for {place!r}. {suggest(place, self.locations)}"
            )
        years = sorted(path)
        values = np.array([path[year] for year in years])
        usable = np.isfinite(values) & (values > 0)
        if not (years and years[0] <= self.first_period and usable.all()):
            raise ModelError(
                f"gdp_per_head: give {place} positive figures from {self.first_period} or earlier, "
                "so that its growth since then is known."
            )
        return self.locations.index(place), years, np.log(values)


def _flows(moved: Floats) -> Floats:
    return moved[:, 0] + moved[:, 1].transpose(0, 2, 1)
