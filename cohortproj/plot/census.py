"""The panels by which a census is judged. Counts are by sex and age."""

import numpy as np
from matplotlib.axes import Axes

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.census import age_ratios, sex_ratios

from .style import BLUE, GREEN, GREY, INK, SEX_COLOURS, count_axis, legend, line_key, tint, title

_SEXES = {"Women": SEX_COLOURS["female"], "Men": SEX_COLOURS["male"]}


def draw_counts(ax: Axes, counted: Floats, ages: Ints, repaired: Floats | None) -> None:
    """A pyramid, per year of age. An open group is left out, since it has no width."""
    for side, sex, (name, colour) in zip((1, -1), (0, 1), _SEXES.items(), strict=True):
        heights = side * counted[sex, :-1] / np.diff(ages)
        ax.stairs(heights, ages, orientation="horizontal", fill=True, color=tint(colour, 0.4))
        if repaired is not None:
            single = np.arange(repaired.shape[-1] - 1) + 0.5
            ax.plot(side * repaired[sex, :-1], single, color=INK, linewidth=1.1)
        ax.text(0.5 + 0.42 * side, 0.95, name, transform=ax.transAxes, ha="center", color=colour)
    widest = max(map(abs, ax.get_xlim()))
    ax.set(xlim=(-widest, widest), ylim=(0, None), ylabel="Age")
    count_axis(ax.xaxis, "per year of age", signed=False)
    title(ax, f"The count under age {ages[-1]}")
    keys = [line_key("Counted", tint(BLUE, 0.4), linewidth=6)]
    legend(ax, keys + [line_key("Repaired", INK)] * (repaired is not None))


def draw_children(ax: Axes, singles: Floats, implied: Floats, repaired: Floats | None) -> None:
    ages = np.arange(len(implied))
    ax.bar(ages, singles[:, ages].sum(axis=0), color=tint(GREY, 0.6))
    ax.plot(ages, implied, "o", color=GREEN, markersize=4)
    keys = [line_key("Counted", tint(GREY, 0.6), linewidth=6)]
    keys.append(line_key("Implied by the rates", GREEN, marker="o", markersize=4, linestyle=""))
    if repaired is not None:
        ax.plot(ages, repaired[:, ages].sum(axis=0), color=INK, linewidth=1.1)
        keys.append(line_key("Repaired", INK))
    ax.set(xlabel="Age", xticks=ages[::2])
    count_axis(ax.yaxis)
    title(ax, "Children")
    legend(ax, keys)


def draw_age_ratios(ax: Axes, fives: Floats) -> None:
    _by_sex(ax, age_ratios(fives[:, :17]), 100, "Age ratios", "% of the neighbours' mean")
    legend(ax, [line_key(name, colour) for name, colour in _SEXES.items()])


def draw_sex_ratios(ax: Axes, groups: Floats, bounds: Ints) -> None:
    """``bounds`` has one more than the groups."""
    ax.axhline(100, color=GREY, linewidth=0.8)
    ax.plot((bounds[:-1] + bounds[1:]) / 2, sex_ratios(groups), ".-", color=INK, linewidth=1.1)
    ax.set(xlabel="Age", ylabel="Men per 100 women")
    title(ax, "Sex ratios")


def draw_survival(
    ax: Axes, years: tuple[int, int], counted: Floats, expected: Floats | None
) -> None:
    _by_sex(ax, counted, 1, "Cohorts from {} to {}".format(*years), "Later count over earlier")
    ax.set_xlabel(f"Age in {years[0]}")
    keys = [line_key(name, colour) for name, colour in _SEXES.items()]
    if expected is not None:
        for row, colour in zip(expected, _SEXES.values(), strict=True):
            ax.plot(5 * np.arange(len(row)) + 2.5, row, "--", color=colour, linewidth=0.9)
        keys.append(line_key("By the life table", GREY, linestyle="--"))
    legend(ax, keys)


def _by_sex(ax: Axes, values: Floats, usual: float, heading: str, label: str) -> None:
    ax.axhline(usual, color=GREY, linewidth=0.8)
    for row, colour in zip(values, _SEXES.values(), strict=True):
        ax.plot(5 * np.arange(len(row)) + 2.5, row, ".-", color=colour, linewidth=1.1)
    ax.set(xlabel="Age", ylabel=label)
    title(ax, heading)
