"""A map of an indicator."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.path import Path

from fertility_mortality_io.errors import InputError

from ..indicators.catalogue import Indicator, evaluate, single
from ..indicators.fixed import held_fixed
from ..indicators.selection import Place, Where, all_places, check_time, locations_of, one_place
from ..indicators.sweep import change_since_start, change_units, quantiles_of, sweep
from ..result_file.opening import Result
from ..result_file.subpopulations import with_subpopulation
from ..text import per_period, period_label, period_remark, scale_of
from . import style
from .classes import Classes, classes_of
from .outlines import OutlineFile, Outlines, outlines_of, signed_area
from .projection import Polygon
from .style import Out


def choropleth(
    result: Result,
    place: Where = None,
    indicator: str = "population",
    *,
    year: int | None = None,
    change: bool = False,
    outlines: OutlineFile = None,
    out: Out = None,
    overwrite: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A map of an indicator's median in each location, in an equal-area projection.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str or dict, optional
        A region or an own group, whose members are shown. The default is all locations.
    indicator : str, default "population"
        A standard indicator by name.
    year : int, optional
        The default is the last. An indicator of periods is shown for the period that ends then.
    change : bool, default False
        Whether to show the change since the first year or period: in percent for a population,
        and as a difference otherwise.
    outlines : path, optional
        A GeoJSON file of the locations, matched by code or name. Countries need none.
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
    whole = one_place(result, place)
    name, entry = single(whole, indicator)
    time, title = _moment(whole, entry, year, change)
    entries = [one for one in locations_of(whole.result).entries if one.code in whole.members]
    land = outlines_of(entries, outlines)
    with style.canvas(ax, out, overwrite, (9, 1.7 + min(8.8 * land.height, 6))) as ax:
        medians, units = _medians(
            all_places(whole.result, whole.members), name, entry, time, change
        )
        classes = classes_of(np.array(list(medians.values())))
        _draw(ax, land, {code: classes.colour(medians.get(code, np.nan)) for code in land.shapes})
        sampled = whole.result.sizes["trajectory"] > 1
        units = units.replace("per period", per_period(whole.step)) + ", median" * sampled
        lacking = any(np.isnan(medians.get(code, np.nan)) for code in land.shapes)
        remark = period_remark(whole.result.attrs) if entry.time == "period" else ""
        note = f"{land.note} {remark}".strip()
        _key(
            ax,
            classes,
            units,
            f"{'Grey: no value. ' * lacking}{held_fixed(whole).sentence} {note}",
        )
        style.title(ax, with_subpopulation(whole.result, title))
    return ax


def _moment(whole: Place, entry: Indicator, year: int | None, change: bool) -> tuple[dict, str]:
    """The year or period to select, and the title."""
    if entry.time is None:
        if change or year is not None:
            raise InputError(f"{entry.title} has no year and no change. Leave these options out.")
        return {}, entry.title
    first, time = int(whole.result["year"][0]), check_time(whole.result, "year", year)
    start, end = str(first), str(time)
    if entry.time == "period":
        time = max(first, time - whole.step)
        start, end = (period_label(period, whole.step) for period in (first, time))
    title = f"{entry.title}: change from {start} to {end}" if change else f"{entry.title}, {end}"
    return {entry.time: check_time(whole.result, entry.time, time)}, title


def _medians(
    places: Sequence[Place], name: str, entry: Indicator, time: dict, change: bool
) -> tuple[dict[str, float], str]:
    medians, units = {}, ""
    # If none has it, the indicator itself says why.
    having = [place for place in places if entry.available(place)] or places[:1]
    for _, place, computed in sweep(having, lambda block: evaluate(block, {name: entry})):
        values = computed[name]
        units = values.attrs["units"]
        if change:
            values = values.copy(data=change_since_start(values.values, units))
        medians[place.label] = float(quantiles_of(values.sel(time).values, units)[style.MEDIAN])
    return medians, change_units(units) if change else units


def _draw(ax: Axes, land: Outlines, colours: dict[str, str]) -> None:
    shapes = [land.others] * bool(land.others) + list(land.shapes.values())
    fills = ["#f0f1f2"] * bool(land.others) + [colours[code] for code in land.shapes]
    paths = [_path(polygons) for polygons in shapes]
    ax.add_collection(PathCollection(paths, facecolors=fills, edgecolors="#6b7480", linewidths=0.2))
    if specks := land.specks():
        x, y = np.transpose(list(specks.values()))
        ax.scatter(x, y, 11, [colours[code] for code in specks], edgecolors="#444", linewidths=0.3)
    ax.set(xlim=(0, 1), ylim=(0, land.height), aspect="equal")
    ax.set_axis_off()


def _path(polygons: Sequence[Polygon]) -> Path:
    """Matplotlib leaves a hole only if it runs against its outer ring."""
    rings = [
        ring if (signed_area(ring) > 0) == (at == 0) else ring[::-1]
        for polygon in polygons
        for at, ring in enumerate(polygon)
    ]
    return Path.make_compound_path(*(Path([*ring, ring[0]], closed=True) for ring in rings))


def _key(ax: Axes, classes: Classes, units: str, note: str) -> None:
    count = len(classes.colours)
    scale = ScalarMappable(BoundaryNorm(range(count + 1), count), ListedColormap(classes.colours))
    bar = ax.figure.colorbar(scale, ax=ax, location="bottom", shrink=0.6, aspect=35, pad=0.02)
    size, word = scale_of(max(map(abs, classes.breaks), default=0) / 10 * ("persons" in units))
    labels = [f"{bound / size:,g}".replace("-", "\N{MINUS SIGN}") for bound in classes.breaks]
    bar.set_ticks(range(1, count), labels=labels)
    bar.ax.minorticks_off()
    label = f"{word}s of {units}" if word else units
    bar.set_label(label[:1].upper() + label[1:])
    bar.ax.annotate(
        textwrap.fill(" ".join(note.split()), int(16 * ax.bbox.width / ax.figure.dpi)),
        (0.5, 0),
        (0, -34),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=7.5,
        color="#555555",
    )
