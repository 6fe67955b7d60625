"""A table of rates, the user's or the UN's, seen on the run's places and periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Flags, Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..text import listing
from .population import BasePopulation
from .provenance import Ledger
from .table_places import table_columns

HISTORY_YEARS = 70  # how far back the past informs a projection
TYPED = "typed"  # the layout of a table that was made from the run file's numbers
NATION = "the nation"  # the one place of a national table
_FOR_EVER = 100_000  # the length of the one period of a table that has no time


@dataclass(frozen=True)
class Timeline:
    start: int
    end: int
    step: int

    @property
    def periods(self) -> Ints:
        return np.arange(self.start, self.end, self.step)

    @property
    def years(self) -> list[int]:
        return list(range(self.start, self.end + 1, self.step))

    @property
    def past(self) -> Ints:
        return np.arange(self.start - HISTORY_YEARS, self.start, self.step)

    @property
    def whole(self) -> Ints:
        return np.concatenate([self.past, self.periods])


@dataclass(frozen=True)
class Source:
    table: Table  # by trajectory, period and location, then any other axes
    columns: dict[str, int]  # the position in the table of each place that it serves
    width: int  # of the table's periods
    timeline: Timeline
    un: bool = False
    # From the table's other axes to the run's.
    convert: Callable[[Floats], Floats] = field(default=lambda values: values)
    # How many ages, from the first, may not be missing; None for all.
    needed_ages: int | None = None
    keys: tuple[str, ...] = ()  # those of its section that gave it

    @classmethod
    def own(cls, table: Table, base: BasePopulation, timeline: Timeline, ledger: Ledger) -> Self:
        columns = table_columns(table, base.places, ledger, base.left_out)
        return cls._of(table, columns, timeline, ledger)

    @classmethod
    def national(cls, table: Table, timeline: Timeline, ledger: Ledger) -> Self:
        if table.values.sizes.get("location", 1) > 1:
            raise InputError(
                f"{table.source} holds several places. Keep only the nation: with `filter` for a "
                "table, or with locations under [output] for a result."
            )
        source = cls._of(table, {NATION: 0}, timeline, ledger)
        if len(lacking := timeline.periods[~source.covers(NATION, timeline.periods)]):
            raise InputError(
                f"{table.source} has no national figures for {listing(lacking)}. It must cover "
                "every period of the run: add them, or end the run sooner."
            )
        return source

    @classmethod
    def _of(cls, table: Table, columns: dict[str, int], timeline: Timeline, ledger: Ledger) -> Self:
        values, width = table.values, table.step or timeline.step
        if "period" not in values.dims:
            ledger.note(
                "no-years",
                f"{table.source} has no years, so it holds in every period.",
                file=table.source,
            )
            values, width = values.expand_dims(period=[0]), _FOR_EVER
        absent = [axis for axis in ("trajectory", "location") if axis not in values.dims]
        values = values.expand_dims(absent).transpose("trajectory", "period", "location", ...)
        return cls(replace(table, values=values), columns, width, timeline)

    @property
    def name(self) -> str:
        return self.table.source

    @property
    def timeless(self) -> bool:
        return self.width == _FOR_EVER

    @cached_property
    def starts(self) -> Ints:
        return self.table.values["period"].values

    def then(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, convert=lambda values: change(self.convert(values)))

    def check_step(self, asked: bool, ledger: Ledger, ages: int | None = None) -> None:
        """Refuse periods, or age groups of the width ``ages``, that need converting unasked."""
        step, start = self.timeline.step, self.timeline.start
        unlike, middles = [], ""
        if not self.timeless and self.width != step:
            unlike.append("annual figures" if self.width == 1 else f"{self.width}-year periods")
        elif not self.timeless and ((self.starts - start) % step).any():
            unlike.append(f"periods that start in {self.starts[0]}, {self.starts[0] + step} ...")
            if ((self.starts - start) % step == 3).all():
                middles = (
                    f" If {self.starts[0]} stands for {self.starts[0] - 3}-{self.starts[0] + 2}, "
                    'set year_marks = "middle" for the table instead.'
                )
        if ages is not None and ages != step:
            unlike.append("single ages" if ages == 1 else "five-year age groups")
        if not unlike:
            return
        run = f"{'annual steps' if step == 1 else 'five-year steps'} from {start}"
        # A life table for three years is common, and can only mean what it says.
        if not (asked or (len(self.starts) == 1 and 1 < self.width < 5 and ages in (None, step))):
            raise InputError(
                f"{self.name} has {' and '.join(unlike)}, but the population's ages give {run}. "
                "To have the inputs converted, set step = 1 or step = 5 at the top of the run file."
                + middles
            )
        held = not self.timeless and self.width > step
        how = ", each figure holding through its period" if held else ""
        ledger.note(
            "converted",
            f"{self.name}: {' and '.join(unlike)} were converted to {run}{how}.{middles}",
            file=self.name,
        )

    def check_anchors(self, key: str, asked: bool, ledger: Ledger) -> None:
        """Levels many years apart are mostly points of a path, but a table holds them as steps."""
        apart = int(np.diff(self.starts).max(initial=0))
        future = self.starts + apart > self.timeline.start
        if self.timeless or self.table.spans or apart <= self.timeline.step or future.sum() < 2:
            return
        values = self.table.values.values[0, future, 0].reshape(future.sum(), -1)[:, 0]
        points = [f"{y} = {x:g}" for y, x in zip(self.starts[future], values, strict=True)]
        text = (
            f"{self.name}: its years are up to {apart} apart, and a table's figure holds until the "
            f"next, as a step. For straight lines between them, type them in the run file: {key} = "
            f"{{ {', '.join(points[:6])}{', ...' * (len(points) > 6)} }}."
        )
        if self.width > 5 and not asked:
            raise InputError(f"{text} For steps, set step = 1 or step = 5 at the top of the file.")
        if self.width > 5 or len(points) <= 6:
            ledger.note("held-as-steps", text, file=self.name)

    def given(self, place: str) -> Flags:
        """Which of the table's periods have figures for the place."""
        return self._given[:, self.columns[place]]

    def alike(self, places: Sequence[str]) -> list[list[str]]:
        """Those of the places that the table has, in sets that have the same periods."""
        sets: dict[bytes, list[str]] = {}
        for place in places:
            if place in self.columns:
                sets.setdefault(self.given(place).tobytes(), []).append(place)
        return list(sets.values())

    def bridged(self, places: Sequence[str], periods: Ints, known: Ints) -> Floats:
        """One figure by period and place, on straight lines between those of the ``known``."""
        values = self.take(places, known).mean(axis=0)[..., 0]
        return np.stack([np.interp(periods, known, column) for column in values.T], axis=1)

    def ends(self, place: str) -> int:
        """The year in which the place's last period ends."""
        return int(self.starts[self.given(place)].max(initial=-self.width)) + self.width

    def covers(self, place: str, periods: Ints) -> Flags:
        """A period of the run must be covered wholly, and one before it at least in part."""
        years = self._overlap(periods)[:, self.given(place)].sum(axis=1)
        return (years >= self.timeline.step) | ((years > 0) & (periods < self.timeline.start))

    def take(self, places: Sequence[str], periods: Ints) -> Floats:
        """By trajectory, period and place, for covered periods and places of like coverage.

        Own figures hold evenly through their periods, which keeps their means. The UN's run in
        straight lines between the middles of theirs.
        """
        if self.un:
            middles, dates = self.starts + self.width / 2, periods + self.timeline.step / 2
            weights = np.array([np.interp(dates, middles, one) for one in np.eye(len(middles))]).T
        else:
            years = self._overlap(periods) * self.given(places[0])
            weights = years / years.sum(axis=1, keepdims=True)
        used = np.flatnonzero(weights.any(axis=0))
        chosen = self.table.values.isel(period=used, location=[self.columns[p] for p in places])
        needed = self._needed(chosen)
        self.table.require(needed.drop_vars("period") if self.timeless else needed)
        values = chosen.values
        means = [
            sum(row[i] * values[:, i] for i in np.flatnonzero(row)) for row in weights[:, used]
        ]
        return self.convert(np.stack(means, axis=1))

    def history(self, places: Sequence[str], before: int) -> tuple[Ints, Floats | None]:
        """The covered periods of the 70 years before a year, and their mean over trajectories."""
        periods = np.arange(before - HISTORY_YEARS, before, self.timeline.step)
        periods = periods[self.covers(places[0], periods)]
        return periods, self.take(places, periods).mean(axis=0) if len(periods) else None

    def _needed(self, values: xr.DataArray) -> xr.DataArray:
        return values if self.needed_ages is None else values.isel(age=slice(self.needed_ages))

    def _overlap(self, periods: Ints) -> Ints:
        ends = np.minimum(periods[:, None] + self.timeline.step, self.starts + self.width)
        return np.maximum(ends - np.maximum(periods[:, None], self.starts), 0)

    @cached_property
    def _given(self) -> Flags:
        """A hole in old history drops its period. Elsewhere it is left for ``take`` to report."""
        known = ~np.isnan(self._needed(self.table.values).values)
        others = (0, *range(3, known.ndim))
        partly, wholly = known.any(axis=others), known.all(axis=others)
        latest = partly[::-1].cumsum(axis=0)[::-1] == 1
        return wholly | (
            partly & (latest | (self.starts + self.width > self.timeline.start)[:, None])
        )
