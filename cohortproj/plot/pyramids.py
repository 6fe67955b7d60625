"""The probabilistic population pyramid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fertility_mortality_io.errors import InputError

from ..indicators import population_by_age, quantiles
from ..indicators.fixed import held_fixed
from ..indicators.selection import Place, Where, check_time, one_place
from ..indicators.statistics import Levels, bounds_of
from ..result_file.opening import open_result
from ..result_file.rounds import Results, is_round, open_round
from ..text import age_group
from . import style
from .stacked import draw_stacked
from .style import Out
from .variants import variants_pyramid

SIGNS = {"male": -1, "female": 1}


def pyramid(
    result: Results,
    place: Where = None,
    *,
    year: int | None = None,
    levels: Levels = None,
    stacked: bool = False,
    out: Out = None,
    overwrite: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A population pyramid with its median and its intervals.

    Each interval is that of its own age group. The first year is drawn as an outline.

    Parameters
    ----------
    result : xarray.Dataset, path or dict
        A result of ``run``, or its file. A round gives the outline of each variant's median.
    place : str, int or dict, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result.
    year : int, optional
        The year to show. The default is the last.
    levels : float or list of float, optional
        The levels of the intervals, in percent. The default is 80 and 95.
    stacked : bool, default False
        Whether to divide each bar into the subpopulations' means, in place of showing intervals.
    out : path, optional
        A PNG, SVG or PDF file to write.
    overwrite : bool, default False
        Whether to replace a file that exists.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.
    """
    if stacked and (is_round(result) or levels is not None):
        raise InputError("A stacked pyramid is of one result, and has no intervals or levels.")
    if is_round(result):
        if levels is not None:
            raise InputError("A round's pyramid has no intervals. Leave out the levels.")
        return variants_pyramid(open_round(result), place, year, out, overwrite, ax)
    found = one_place(open_result(result), place)
    year = check_time(found.result, "year", year)
    with style.canvas(ax, out, overwrite, (6.5, 5.4)) as ax:
        reach = draw_stacked(ax, found, year, SIGNS) if stacked else _draw(ax, found, year, levels)
        reach, ages = 1.05 * reach or 1, found.result["age"].values
        for sex, sign in SIGNS.items():
            colour = style.INK if stacked else style.SEX_COLOURS[sex]
            side: dict = {"x": 0.5 + sign * 0.48, "ha": "right" if sign > 0 else "left"}
            ax.text(y=0.99, s=sex.title(), va="top", color=colour, transform=ax.transAxes, **side)
        ax.axvline(0, color="#555555", linewidth=0.6)
        ax.set(xlim=(-reach, reach), ylim=(0, 1.07 * (ages[-1] + found.step)), ylabel="Age (years)")
        ticks = age_ticks(ages)
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.grid()
        style.count_axis(ax.xaxis, f"per {age_group(found.step)}", signed=False)
        style.title(ax, f"{found.name}: population by age and sex, {year}")
    return ax


def _draw(ax: Axes, place: Place, year: int, levels: Levels) -> float:
    """The median and intervals, with their key. Returns the length of the longest bar."""
    first = int(place.result["year"][0])
    spread = age_quantiles(place, sorted({first, year}), levels)
    median, ages = len(spread) // 2, spread["age"].values
    across: dict = {"edges": np.append(ages, ages[-1] + place.step), "orientation": "horizontal"}
    for sex, sign in SIGNS.items():
        colour = style.SEX_COLOURS[sex]
        rows = sign * spread.sel(year=year, sex=sex).values
        base = sign * spread.sel(year=first, sex=sex).values[median]
        for low, high, strength in style.bands(levels).values():
            shade = style.tint(colour, strength)
            ax.stairs(rows[high], baseline=rows[low], fill=True, color=shade, **across)
        if year != first:
            ax.stairs(base, color=style.INK, linewidth=0.8, **across)
        ax.stairs(rows[median], color=colour, linewidth=1.5, **across)
    uncertain = bool(np.ptp(spread.values, axis=0).any())
    label = f"{year} median" if uncertain else str(year)
    by_sex = [
        [
            style.line_key(label, colour, lw=1.5),
            *(style.band_keys(colour, levels) if uncertain else []),
        ]
        for colour in style.SEX_COLOURS.values()
    ]
    outline = [style.line_key(str(first), style.INK, lw=0.8)] if year != first else []
    style.legend(ax, [*zip(*by_sex, strict=True), *outline])
    style.footnote(ax, held_fixed(place).sentence)
    return float(spread.max())


def age_ticks(ages: np.ndarray) -> dict[int, str]:
    return {age: str(age) for age in range(0, ages[-1] - 4, 10)} | {ages[-1]: f"{ages[-1]}+"}


def age_quantiles(place: Place, years: Sequence[int], levels: Levels = None) -> xr.DataArray:
    """The median and bounds of the population: quantile, year, sex, age."""
    size = place.result["population"].isel(location=0, year=0).size
    batch = max(1, int(16e6 / size))
    parts = []
    for at in range(0, len(years), batch):
        chosen = place.result.sel(year=years[at : at + batch])
        some = place if chosen.sizes == place.result.sizes else replace(place, result=chosen)
        parts.append(
            quantiles(population_by_age(some.result, some), list(bounds_of(levels).values()))
        )
    return xr.concat(parts, "year").transpose("quantile", "year", "sex", "age")
