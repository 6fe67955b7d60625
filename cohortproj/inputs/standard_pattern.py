"""The standard age pattern, for places of which only the level is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import xarray as xr

from fertility_mortality_io.arrays import Floats

from .sources import Source, Timeline


@dataclass(frozen=True)
class StandardPattern(Source):
    """It stands in for the pattern until the level's path, which may be a forecast, is known."""

    pattern: Callable[[Floats], Floats] = field(default=lambda level: level)

    def at(self, level: Floats, places: list[str], timeline: Timeline) -> Source:
        """``level`` is by trajectory, the timeline's period, place and sex."""
        axes = ("trajectory", "period", "location", "sex")
        values = xr.DataArray(level, {"period": timeline.periods, "location": places}, axes)
        columns = {place: i for i, place in enumerate(places)}
        table = replace(self.table, values=values)
        return Source(table, columns, timeline.step, timeline, convert=self.pattern)
