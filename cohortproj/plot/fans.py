"""Fan charts: an indicator or a corridor over time, after its history."""

import textwrap
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fertility_mortality_io.errors import InputError

from ..indicators import history, quantiles, top_partners
from ..indicators.catalogue import Indicator, evaluate, single
from ..indicators.fixed import fixed_sentences, held_fixed
from ..indicators.moves import Direction, corridor_total, flow_end, require_flows
from ..indicators.selection import Place, Places, Where, all_places, one_place, separately
from ..indicators.statistics import Levels, bounds_of, checked_levels
from ..places import Territory
from ..result_file.opening import Result
from ..result_file.reading import rounding_of, step_of
from ..result_file.rounds import OtherRuns, Results, is_round, named_runs
from ..settings.arrays import plain
from ..text import per_period, period_remark
from . import style
from .style import Out

Corridor = tuple[Territory, Territory]

_SERIES_COLOURS = (style.BLUE, style.VERMILLION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)
_MOST_FANS = len(_SERIES_COLOURS)


@dataclass(frozen=True)
class _Series:
    label: str
    place: Place
    values: xr.DataArray
    past: xr.DataArray | None
    un: dict[str, xr.DataArray]  # by variant


def fan(
    result: Results,
    place: Places = None,
    indicator: str | Indicator | xr.DataArray = "population",
    *,
    compare: OtherRuns = None,
    variants: bool = False,
    levels: Levels = None,
    out: Out = None,
    overwrite: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A fan chart of an indicator, with its median and intervals, for one place or several.

    The observed history is shown too, and for a single fan the UN's medium variant.

    Parameters
    ----------
    result : xarray.Dataset, path or dict
        A result of ``run``, or its file. Or a round, as for ``summary``: each variant is then a
        line over the principal's fan.
    place : str, int, dict or list, optional
        A code, a name, a named group, "World", or an own group such as ``{"Benelux": ["BEL", "NLD",
        "LUX"]}``. By default it is the sum of all places in the result. A list gives each its fan.
    indicator : str or xarray.DataArray, default "population"
        An indicator by name, or your own values by trajectory and year or period, whose name and
        ``units`` attribute label the plot.
    compare : xarray.Dataset, path, list or dict, optional
        One other run or several, whose fans are laid over the first's. A dictionary names them.
        More than six runs are drawn as a round is.
    variants : bool, default False
        Whether to show the UN's high, medium and low variants, of the population or of TFR.
    levels : float or list of float, optional
        The levels of the intervals, in percent. The default is 80 and 95 for one fan, and 80 for
        several.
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
    named = named_runs(result, compare)
    if is_round(result) or len(named) > _MOST_FANS:
        from .variants import variants_fan  # which draws on this module

        if variants:
            raise InputError("--variants adds the UN's, and a round shows its own. Leave it out.")
        return variants_fan(named, place, indicator, levels, out, overwrite, ax)
    runs = [all_places(run, place) for run in named.values()]
    count = sum(map(len, runs))
    if count > _MOST_FANS:
        raise InputError(
            f"A chart holds {_MOST_FANS} fans at most, not {count}. Name fewer places."
        )
    if count > 1 and isinstance(indicator, xr.DataArray):
        raise InputError("Your own values make one fan. Name one place, or an indicator.")
    if any(len({frozenset(one.members) for one in same}) > 1 for same in zip(*runs, strict=True)):
        raise InputError("The runs hold different places. Name places or a group that both have.")
    with style.canvas(ax, out, overwrite, (6.5, 4.6)) as ax:
        series, names = (
            [],
            [name[:1].upper() + name[1:] if name.endswith(" run") else name for name in named]
            if len(runs) > 1
            else [""],
        )
        for run_name, found in zip(names, runs, strict=True):
            for one in found:
                label = ", ".join(filter(None, [one.name * (len(found) > 1), run_name]))
                title, note, made = _series(one, indicator, label, variants and found is runs[0])
                series.append(made)
        notes = [" ".join(fixed_sentences(found)) for found in runs]
        if len(set(notes)) > 1:
            notes = [f"{name}: {text}" for name, text in zip(names, notes, strict=True) if text]
        if count == 1:
            (only,) = series
            # The variants come first, so that the axes are scaled to hold them.
            outer, medium = _draw_variants(ax, only.un, style.VERMILLION), only.un.get("medium")
            keys = draw_fan(ax, only.place.result, only.values, only.past, medium, levels) + outer
        else:
            keys = _draw_several(ax, series, [80] if levels is None else levels, variants)
        style.legend(ax, keys)
        subject = runs[0][0].name if len(runs[0]) == 1 else ""
        lowered = title[:1].lower() + title[1:]
        style.title(ax, f"{subject}: {lowered}" if subject and title else subject or title)
        style.footnote(ax, " ".join([*dict.fromkeys(notes), note]).strip())
    return ax


def _series(
    place: Place, indicator: str | Indicator | xr.DataArray, label: str, variants: bool
) -> tuple[str, str, _Series]:
    """An indicator's title and note, and its values for a place."""
    if isinstance(indicator, xr.DataArray):
        name, values, note = "", indicator, ""
        title = str(indicator.name or "").replace("_", " ")
    else:
        name, entry = single(place, indicator)
        values, title, note = evaluate(place, {name: entry})[name], entry.title, entry.note
        place.forget()
    if set(values.dims) not in ({"trajectory", "year"}, {"trajectory", "period"}):
        raise InputError(
            f"A fan shows values by trajectory and year or period, and {title or 'this'} is by "
            f"{', '.join(map(str, values.dims))}. Choose or select another."
        )
    if "period" in values.dims:
        note = f"{note} {period_remark(place.result.attrs)}".strip()
    un = history.un_variants(place, name) if variants else {}
    if variants and not un:
        raise InputError(
            f"The result has no high and low variants of {title.lower() or 'this'} for "
            f"{place.name}. A new run with the UN's inputs records them, for the total population "
            "and for a country's TFR."
        )
    if (medium := history.un_projection(place, name)) is not None:
        un["medium"] = medium
    return title, note, _Series(label, place, values, history.observed(place, name), un)


def _draw_variants(ax: Axes, un: dict[str, xr.DataArray], colour: str) -> list[Artist]:
    lines = [
        ax.plot(un[name]["time"], un[name], color=colour, ls=":", label=f"UN {name}")[0]
        for name in ("high", "low")
        if name in un
    ]
    return [style.line_key("UN high and low", colour, ls=":")] if lines else []


def _draw_several(ax: Axes, series: list[_Series], levels: Levels, variants: bool) -> list[Artist]:
    """Fans that show through one another, each in its colour."""
    first = series[0]
    units = first.values.attrs["units"]
    if units == "persons per period" and len({one.place.step for one in series}) > 1:
        raise InputError(
            "The runs' periods differ in length, so their counts cannot share an axis."
        )
    keys: list[Artist] = []
    uncertain, observed = False, set()
    shared_past = len({one.place.label for one in series}) == 1
    for one, colour in zip(series, _SERIES_COLOURS, strict=False):
        spread, times, varies = _spread(one.place.result, one.values, levels)
        keys += ax.plot(times, spread[len(spread) // 2], color=colour, lw=2, label=one.label)
        for low, high, _ in style.bands(levels).values() if varies else ():
            ax.fill_between(times, spread[low], spread[high], color=colour, alpha=0.2, lw=0)
        uncertain |= varies
        if one.past is not None and one.place.label not in observed:
            observed.add(one.place.label)
            shade = style.GREY if shared_past else colour
            ax.plot(one.past["time"], one.past, color=shade, lw=1, marker="o", ms=2)
        if "high" in one.un:
            _draw_variants(ax, one.un, colour)
            ax.plot(one.un["medium"]["time"], one.un["medium"], color=colour, lw=1, ls="--")
    if observed:
        keys.append(style.line_key("Observed", style.GREY, lw=1, marker="o", ms=2))
    if uncertain:
        for at, level in enumerate(chosen := checked_levels(levels)):
            opacity = 1 - 0.8 ** (len(chosen) - at)
            keys.append(Patch(color="#555555", alpha=opacity, lw=0, label=f"{level:g}% interval"))
    if variants:
        keys.append(style.line_key("UN medium", style.GREY, lw=1, ls="--"))
        keys.append(style.line_key("UN high and low", style.GREY, ls=":"))
    _label_axes(ax, first.place.result, first.values)
    return keys


def corridors(
    result: Result,
    place: Where = None,
    *,
    direction: Literal["in", "out", "both"] = "both",
    partners: int | Places = 3,
    out: Out = None,
    overwrite: bool = False,
) -> np.ndarray:
    """Fan charts of the flows into and out of a place.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int or dict, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result.
    direction : {"both", "in", "out"}, default "both"
        Whether to show arrivals, departures or both.
    partners : int or list of places, default 3
        The other ends, or how many of the largest to show in each direction. The largest are those
        of the observed past, or of the projection if the result has no past.
    out : path, optional
        A PNG, SVG or PDF file to write.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One panel for each corridor.
    """
    found = one_place(result, place)
    if direction not in ("in", "out", "both"):
        raise InputError(f"The direction is 'in', 'out' or 'both', not {direction!r}.")
    ways: list[Direction] = ["in", "out"] if direction == "both" else [direction]
    by_way = [chief_corridors(found, way, partners) for way in ways]
    if not by_way[0]:
        raise InputError(f"No corridor crosses the border of {found.name}. Name a smaller place.")
    shown = [corridor for way in by_way for corridor in way]
    columns = min(3, len(by_way[0]) if len(by_way[0]) > 1 else len(shown))
    rows = -(-len(shown) // columns)
    with style.sheet(out, overwrite, (max(6.5, 3.4 * columns), 0.4 + 3.4 * rows)) as figure:
        axes = [figure.add_subplot(rows, columns, at + 1) for at in range(len(shown))]
        keys = [draw_corridor(ax, found.result, *c) for ax, c in zip(axes, shown, strict=True)]
        in_one_unit(axes, found.result)
        caveat = textwrap.fill(held_fixed(found).sentence, int(15 * figure.get_figwidth()))
        look: dict = {"title": caveat, "title_fontproperties": {"size": 8, "style": "italic"}}
        figure.legend(handles=max(keys, key=len), loc="outside lower center", ncols=5, **look)
    return np.array(axes)


def chief_corridors(place: Place, way: Direction, partners: int | Places) -> list[Corridor]:
    require_flows(place)
    partners = plain(partners)
    if not isinstance(partners, int):
        named = separately(partners)
    else:
        past = history.observed_partners(place, way)
        if partners > 0 and past is not None and past.notnull().any():
            means = past.mean("flow_period").to_series()
            named = means.dropna().nlargest(partners).index.tolist()
        else:
            largest = top_partners(place.result, place, direction=way, count=partners)
            named = largest["partner"].values.tolist()
    own = Territory(place.label, place.name, place.members)
    others = [flow_end(place.result, partner) for partner in named]
    return [(other, own) if way == "in" else (own, other) for other in others]


def draw_corridor(ax: Axes, result: xr.Dataset, start: Territory, end: Territory) -> list[Artist]:
    values = corridor_total(result, "flow", start, end).assign_attrs(units="persons per period")
    names = (textwrap.shorten(place.name, 36, placeholder="...") for place in (start, end))
    style.title(ax, " to ".join(names))
    return draw_fan(ax, result, values, history.observed_corridor(result, start, end))


def in_one_unit(axes: list[Axes], result: xr.Dataset) -> None:
    """Label fans of moves alike: all in thousands, or all in millions."""
    largest = max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        style.count_axis(ax.yaxis, per_period(step_of(result)), largest=largest)


def draw_fan(
    ax: Axes,
    result: xr.Dataset,
    values: xr.DataArray,
    past: xr.DataArray | None = None,
    un: xr.DataArray | None = None,
    levels: Levels = None,
) -> list[Artist]:
    """Draw a fan and label its axes. Returns the keys for a legend."""
    spread, times, uncertain = _spread(result, values, levels)
    keys: list[Artist] = []
    if past is not None:
        marker = "o" if past.size < 30 else ""
        keys += ax.plot(past["time"], past, color=style.INK, marker=marker, ms=3, label="Observed")
    label = "Median" if uncertain else "Projection"
    keys += ax.plot(times, spread[len(spread) // 2], color=style.BLUE, linewidth=2, label=label)
    if uncertain:
        for low, high, strength in style.bands(levels).values():
            shade = style.tint(style.BLUE, strength)
            ax.fill_between(times, spread[low], spread[high], color=shade, linewidth=0)
        keys += style.band_keys(style.BLUE, levels)
    if un is not None:
        look: dict = {"color": style.VERMILLION, "marker": "D" if un.size == 1 else "", "ms": 4}
        keys += ax.plot(un["time"], un, linestyle="--", label="UN medium", **look)
    _label_axes(ax, result, values)
    return keys


def _spread(
    result: xr.Dataset, values: xr.DataArray, levels: Levels
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The quantiles by time, those times, and whether the quantiles differ."""
    step = step_of(result)
    spread = quantiles(values, list(bounds_of(levels).values())).values
    times = history.mid_times(values, step)
    if len(times) == 1:  # a band needs a width
        spread, times = spread.repeat(2, axis=1), times + np.array([-step, step]) / 2
    varies = np.ptp(spread, axis=0) > rounding_of(result) * np.abs(spread).max(axis=0)
    return spread, times, bool(varies.any())


def _label_axes(ax: Axes, result: xr.Dataset, values: xr.DataArray) -> None:
    units = values.attrs.get("units", "")
    _frame(ax, from_zero=units == "persons per period")
    if units in ("persons", "persons per period"):
        style.count_axis(ax.yaxis, per_period(step_of(result)) if "period" in values.dims else "")
    else:
        ax.ticklabel_format(axis="y", style="plain", useOffset=False)
        ax.set_ylabel("% of the population" if units == "%" else units[:1].upper() + units[1:])


def _frame(ax: Axes, *, from_zero: bool) -> None:
    style.time_axis(ax)
    ax.grid(axis="y")
    low, high = ax.dataLim.intervaly
    if from_zero and low >= 0:
        ax.set_ylim(0, max(1.05 * high, 1))
    elif from_zero or low < 0 < high:
        ax.axhline(0, color="#555555", linewidth=0.6, zorder=1.5)
    elif ax.get_ylim()[0] < 0 <= low:
        ax.set_ylim(bottom=0)
