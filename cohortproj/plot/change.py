"""What moves a population, and what makes it uncertain."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..indicators import quantiles, uncertainty_shares
from ..indicators.catalogue import chosen, evaluate
from ..indicators.fixed import held_fixed
from ..indicators.history import mid_times
from ..indicators.selection import Place, Where, one_place
from ..result_file.opening import Result
from ..text import per_period, period_remark
from . import style
from .style import Out

_COLOURS = {
    "fertility": style.ORANGE,
    "mortality": style.SKY,
    "migration": style.GREEN,
    "base": style.PURPLE,
    "unexplained": "#D9D9D9",
}
# Each component of change: its sign and its colour.
_COMPONENTS = {
    "births": (1, _COLOURS["fertility"]),
    "deaths": (-1, _COLOURS["mortality"]),
    "net_migration": (1, _COLOURS["migration"]),
    "net_transitions": (1, style.YELLOW),
    "adjustment": (1, style.PURPLE),
}


def components_of(place: Place) -> list[str]:
    """The indicators that add up to the place's change."""
    optional = ("net_transitions", "adjustment")
    return [name for name in _COMPONENTS if name not in optional or name in place.result]


def components(
    result: Result,
    place: Where = None,
    *,
    out: Out = None,
    overwrite: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Births, deaths and net migration in each period, and the change that they add up to.

    They are means over the trajectories, because means add up and medians do not. A
    constrained run also shows its adjustment, which closes the balance.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int or dict, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result.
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
    found = one_place(result, place)
    with style.canvas(ax, out, overwrite) as ax:
        names = components_of(found)
        entries = chosen(found, names)
        parts = [_COMPONENTS[name][0] * part for name, part in evaluate(found, entries).items()]
        change = sum(parts[1:], parts[0])
        times, mean = mid_times(change, found.step), change.mean("trajectory").values
        width = found.step * (0.8 if len(times) < 30 else 1)
        keys: list[Artist] = []
        gains, losses = np.zeros((2, len(times)))
        for name, part in zip(names, parts, strict=True):
            heights, colour = part.mean("trajectory").values, _COMPONENTS[name][1]
            ax.bar(times, heights, width, np.where(heights > 0, gains, losses), color=colour)
            gains, losses = gains + heights.clip(min=0), losses + heights.clip(max=0)
            keys.append(Patch(color=colour, label=entries[name].title))
        marker = "o" if len(times) < 30 else ""
        keys += ax.plot(times, mean, color=style.INK, marker=marker, ms=4, label="Total change")
        low, high = quantiles(change, [0.1, 0.9]).values
        if (high > low).any():
            ax.vlines(times, low, high, color=style.INK, linewidth=0.8)
            keys.append(style.line_key("80% interval", style.INK, marker="|", ms=9, linestyle=""))
        ax.use_sticky_edges = False
        ax.axhline(0, color="#555555", linewidth=0.6)
        ax.grid(axis="y")
        ax.update_datalim([(year, 0) for year in found.result["year"].values[[0, -1]]])
        ax.autoscale_view()  # even one annual bar then has whole years to either side
        style.time_axis(ax)
        style.count_axis(ax.yaxis, per_period(found.step))
        style.title(ax, f"{found.name}: mean components of change")
        style.legend(ax, keys)
        remarks = held_fixed(found).sentence, period_remark(found.result.attrs)
        style.footnote(ax, " ".join(remarks).strip())
    return ax


def uncertainty(
    result: Result,
    place: Where = None,
    *,
    out: Out = None,
    overwrite: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The shares of fertility, mortality and migration in the variance of the total population.

    An uncertain base population has a share too. ``indicators.uncertainty_shares`` gives the
    figures and the method.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file.
    place : str, int or dict, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result.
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
    found = one_place(result, place)
    with style.canvas(ax, out, overwrite) as ax:
        shares = 100 * uncertainty_shares(found.result, found)
        years, below = shares["year"].values, np.zeros(shares.sizes["year"])
        width = found.step * (0.8 if len(years) < 30 else 1)
        keys: list[Artist] = []
        for source in shares["source"].values.tolist():
            share, colour = shares.sel(source=source).fillna(0).values, _COLOURS[source]
            ax.bar(years, share, width, below, color=colour)
            keys.append(
                Patch(color=colour, label="Base population" if source == "base" else source.title())
            )
            below = below + share
        if not below.any():
            ax.text(0.5, 0.5, "All trajectories are the same", ha="center", transform=ax.transAxes)
        ax.set(ylim=(0, 100), ylabel="Share of the total's variance (%)")
        style.time_axis(ax)
        if len(years) <= 6:
            ax.set_xticks(years)
        style.title(ax, f"{found.name}: sources of population uncertainty")
        style.legend(ax, keys)
        style.footnote(ax, held_fixed(found).sentence)
    return ax
