"""The parts of the difference between two rounds, by year and by age."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fertility_mortality_io.errors import InputError

from . import style
from .style import Out

MOST_PLACES = 12
_COLOURS = {
    "base_population": style.GREY,
    "fertility": style.ORANGE,
    "mortality": style.SKY,
    "migration": style.GREEN,
    "constraint": style.PURPLE,
}


def draw_revision(data: xr.Dataset, year: int, out: Out, overwrite: bool) -> np.ndarray:
    count, ages = data.sizes["location"], data["age"].values
    if count > MOST_PLACES:
        raise InputError(f"A revision's plot holds {MOST_PLACES} places at most. Name fewer.")
    step = int(ages[1] - ages[0])
    with style.sheet(out, overwrite, (10, 0.5 + 3.7 * count)) as figure:
        axes = figure.subplots(count, 2, squeeze=False)
        for at, (left, right) in enumerate(axes):
            place = data.isel(location=at).sum("sex")
            name = data["name"].values[at]
            keys = _stack(left, place.sum("age"), data["year"].values, step)
            style.time_axis(left)
            style.title(left, f"{name}: new round less old")
            _stack(right, place.sel(year=year), ages + (step - 1) / 2, step)
            right.set_xlabel(f"Age (the last group is {ages[-1]}+)")
            style.title(right, f"By age in {year}")
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return axes


def _stack(ax: Axes, parts: xr.Dataset, positions: np.ndarray, step: int) -> list[Artist]:
    keys: list[Artist] = []
    gains, losses = np.zeros((2, len(positions)))
    width = step * (0.8 if len(positions) < 30 else 1)
    for name, colour in _COLOURS.items():
        if name in parts:
            heights = parts[name].values
            ax.bar(positions, heights, width, np.where(heights > 0, gains, losses), color=colour)
            gains, losses = gains + heights.clip(min=0), losses + heights.clip(max=0)
            keys.append(Patch(color=colour, label=name.replace("_", " ").capitalize()))
    keys += ax.plot(positions, parts["difference"], color=style.INK, label="Whole difference")
    ax.use_sticky_edges = False
    ax.update_datalim([(positions[0], -1), (positions[0], 1)])  # or no change would have no scale
    ax.autoscale_view()
    ax.axhline(0, color="#555555", linewidth=0.6)
    ax.grid(axis="y")
    style.count_axis(ax.yaxis)
    return keys
