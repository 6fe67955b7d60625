"""A population pyramid whose bars are divided into subpopulations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..indicators.selection import Place
from ..result_file.reading import summed
from ..result_file.subpopulations import required_subpopulations
from . import style

_HATCHES = ("", "////", "....")  # tell subpopulations apart when the colours run out


def draw_stacked(ax: Axes, place: Place, year: int, signs: dict[str, int]) -> float:
    """Stack the means, which add up as medians do not. Returns the length of the longest bar."""
    names, variable = required_subpopulations(place.result), "population_by_subpopulation"
    in_year = place.result[[variable]].sel(year=[year])
    means = summed(in_year, variable, location=place.positions).mean(["trajectory", "year"])
    ages, keys = means["age"].values, []
    across: dict = {"edges": np.append(ages, ages[-1] + place.step), "orientation": "horizontal"}
    outer = means.cumsum("subpopulation")
    for at, name in enumerate(names):
        turn, colour = divmod(at, len(style.PALETTE))
        look: dict = {
            "facecolor": style.PALETTE[colour],
            "hatch": _HATCHES[turn % len(_HATCHES)],
            "edgecolor": "white",
            "linewidth": 0,
        }
        for sex, sign in signs.items():
            top, own = (
                sign * one.sel(subpopulation=name, sex=sex).values for one in (outer, means)
            )
            ax.stairs(top, baseline=top - own, fill=True, **across, **look)
        keys.append(Patch(label=name, **look))
    style.legend(ax, keys)
    if place.result.sizes["trajectory"] > 1:
        style.footnote(ax, "The bars are means over the trajectories, and show no uncertainty.")
    return float(outer.max())
