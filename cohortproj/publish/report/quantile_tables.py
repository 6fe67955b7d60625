"""What the explorer shows of one run: the quantiles of every place, as a few arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ...indicators import history
from ...indicators.catalogue import ON_REQUEST, STANDARD, chosen, evaluate
from ...indicators.fixed import held_fixed
from ...indicators.selection import Place
from ...indicators.statistics import QUANTILES
from ...indicators.sweep import Values, change_since_start, quantiles_of, sweep
from ...indicators.un_gap import far_from_un
from ...progress import progress
from ...result_file.reading import step_of
from ..headlines import headlines
from ..summary import caveats

# A number takes about two bytes of the page, which leaves room for the rest within 15 MB.
MOST_NUMBERS = 5.8e6
OFFERED = STANDARD | ON_REQUEST
_BY_AGE = "by age"


@dataclass(frozen=True)
class ShownGrid:
    """The years and age groups that are shown."""

    years: list[int]
    ages: list[int]
    step: int

    @property
    def periods(self) -> list[int]:
        """The period that ends in each year. The first year has the one that begins in it."""
        return [max(year - self.step, self.years[0]) for year in self.years]


def grid_for(runs: Sequence[xr.Dataset], places: int) -> ShownGrid:
    """Every year and age, unless the page would be too large."""
    step, years = step_of(runs[0]), runs[0]["year"].values.tolist()
    ages = min((run["age"].values.tolist() for run in runs), key=len)
    for width, every in ((1, 1), (5, 1), (5, 5), (5, 10), (5, 25)):
        shown = [year for year in years[1:-1] if year % every == 0 or every <= step]
        groups = [age for age in ages[:-1] if age % width == 0 or width <= step]
        grid = ShownGrid([years[0], *shown, years[-1]], [*groups, ages[-1]], step)
        each = 2 * len(QUANTILES) * len(grid.years) * (len(OFFERED) + 2 * len(grid.ages))
        if len(runs) * places * each <= MOST_NUMBERS:
            break
    return grid


@dataclass
class Tables:
    # Place, level or change, time, quantile.
    indicators: dict[str, np.ndarray]
    # Place, persons or percent, year, sex (female first), age, quantile.
    pyramids: np.ndarray
    about: list[dict[str, Any] | None]
    units: dict[str, str] = field(default_factory=dict)


def tables_of(places: Sequence[Place | None], grid: ShownGrid, *, overlay: bool = False) -> Tables:
    """A place or time that the run lacks is missing. An overlay needs no headlines or history."""
    shape = (len(places), 2, len(grid.years))
    pyramids = np.full((*shape, 2, len(grid.ages), len(QUANTILES)), np.nan)
    tables = Tables({}, pyramids, [None] * len(places))
    present = {row: place for row, place in enumerate(places) if place}
    rows = list(present)

    def compute(place: Place) -> Values:
        more = {name: entry for name, entry in ON_REQUEST.items() if entry.available(place)}
        return evaluate(place, chosen(place, None) | more) | {_BY_AGE: _by_age(place, grid)}

    with progress("Places", len(rows)) as advance:
        for at, place, values in sweep(list(present.values()), compute):
            pyramids[rows[at]] = _pyramid(values.pop(_BY_AGE), grid)
            gaps = far_from_un(place, values["population"]).items()
            far = {"farFromUn": {year: gap.label for year, gap in gaps if year in grid.years}}
            tables.about[rows[at]] = _about(place, {} if overlay else values) | far
            for name, trajectories in values.items():
                if name not in tables.indicators:
                    tables.indicators[name] = np.full((*shape, len(QUANTILES)), np.nan)
                    tables.units[name] = trajectories.attrs["units"]
                tables.indicators[name][rows[at]] = _level_and_change(trajectories, grid)
            advance(1)
    return tables


def _level_and_change(values: xr.DataArray, grid: ShownGrid) -> np.ndarray:
    units = values.attrs["units"]
    if values.ndim == 1:
        level = quantiles_of(values.values, units)
        return np.array([[level], [level * np.nan]])
    dim, times = ("year", grid.years) if "year" in values.dims else ("period", grid.periods)
    positions = values.indexes[dim].get_indexer(times)
    shown = np.where(positions >= 0, values.values[:, positions], np.nan)
    return quantiles_of(np.stack([shown, change_since_start(shown, units)], axis=1))


def _by_age(place: Place, grid: ShownGrid) -> xr.DataArray:
    counts = place.total("population").transpose("trajectory", "year", "sex", "age")
    counts = counts.reindex(year=grid.years, sex=["female", "male"])
    groups = np.add.reduceat(counts.values, np.searchsorted(counts["age"], grid.ages), axis=-1)
    return xr.DataArray(groups.astype(np.float32), dims=counts.dims)


def _pyramid(counts: xr.DataArray, grid: ShownGrid) -> np.ndarray:
    by_year = []
    for at in range(len(grid.years)):
        persons = counts.values[:, at].astype(float)
        total = persons.sum(axis=(1, 2), keepdims=True)
        percent = 100 * persons / np.where(total > 0, total, np.nan)
        by_year.append(quantiles_of(np.stack([persons, percent], axis=1)))
    return np.stack(by_year, axis=1)


def _about(place: Place, values: Mapping[str, xr.DataArray]) -> dict[str, Any]:
    fixed = held_fixed(place)
    lines = {"observed": history.observed, "un": history.un_projection}
    return {
        "headlines": [text for text in headlines(place, values) if text != fixed.sentence],
        "fixed": fixed.sentence,
        "fixedLabel": fixed.label,
        "caveats": " ".join(caveats(place)),
        **{
            kind: {name: _points(s) for name in values if (s := series(place, name)) is not None}
            for kind, series in lines.items()
        },
    }


def _points(series: xr.DataArray) -> list[list[float]]:
    def short(value: float) -> float:
        rounded = float(f"{value:.5g}")
        return int(rounded) if rounded.is_integer() else rounded

    return [[*map(short, series["time"].values)], [*map(short, series.values)]]
