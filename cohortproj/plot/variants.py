"""All the variants of a round in one chart: lines over the principal's fan, named at their ends."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fertility_mortality_io.errors import InputError

from ..indicators import history, quantiles
from ..indicators.catalogue import Indicator, evaluate, single
from ..indicators.selection import Place, Places, check_time, one_place
from ..indicators.statistics import Levels
from ..indicators.variants import in_variants, percentile, variant_caveats
from ..text import age_group, listing, percentile_label, period_remark
from . import style
from .fans import draw_fan
from .style import Out

MOST_VARIANTS = 30
_COLOURS = (style.VERMILLION, style.GREEN, "#A8457F", "#9A6A00", "#555555", "#5B4FB5")
_DASHES = ("-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2)), (0, (9, 2)))
_PAST_YEARS = 25

Lines = Mapping[str, tuple[Place, xr.DataArray]]  # by variant, with the principal first


def variants_fan(
    runs: Mapping[str, xr.Dataset],
    place: Places,
    indicator: str | Indicator | xr.DataArray,
    levels: Levels,
    out: Out,
    overwrite: bool,
    ax: Axes | None,
) -> Axes:
    if isinstance(indicator, xr.DataArray):
        raise InputError("Your own values make one fan. Name one result, or an indicator.")
    found = _places(runs, place)
    principal = next(iter(found.values()))
    name, entry = single(principal, indicator)
    if entry.time is None:
        raise InputError(
            f"A chart shows values over time, and {entry.title} is one. Choose another."
        )
    with style.canvas(ax, out, overwrite, (8.5, max(5.4, 2.2 + 0.2 * len(found)))) as ax:
        lines = {}
        for variant, one in found.items():
            if one is principal or entry.available(one):
                lines[variant] = one, evaluate(one, {name: entry})[name]
                one.forget()
        notes = [draw_variants(ax, lines, name, levels), *variant_caveats(runs, found), entry.note]
        if lacking := [variant for variant in found if variant not in lines]:
            notes.append(f"There is no such figure in {listing(lacking)}.")
        notes += [period_remark(principal.result.attrs)] * (entry.time == "period")
        style.title(ax, f"{principal.name}: {entry.title[:1].lower()}{entry.title[1:]}")
        style.footnote(ax, " ".join(filter(None, notes)))
    return ax


def draw_variants(ax: Axes, lines: Lines, indicator: str, levels: Levels = None) -> str:
    """Returns what must be said under the chart."""
    (name, (principal, theirs)), *others = lines.items()
    if theirs.attrs["units"] == "persons per period" and any(
        place.step != principal.step for place, _ in lines.values()
    ):
        raise InputError(
            "The runs' periods differ in length, so their counts cannot share an axis."
        )
    times = history.mid_times(theirs, principal.step)
    ends = [(name, style.BLUE, times[-1], _median(theirs)[-1])]
    ranked, same = False, []
    for at, (variant, (place, values)) in enumerate(others):
        own, median = history.mid_times(values, place.step), _median(values)
        if np.array_equal(own, times) and np.allclose(median, _median(theirs), rtol=1e-6, atol=0):
            same.append(variant)
            continue
        ax.plot(own, median, lw=1.3, zorder=2.5, label=variant, **_look(at))
        share = float(percentile(place, values, principal, theirs)[-1])
        if not np.isnan(share):
            variant += f" ({percentile_label(share, theirs.sizes['trajectory'])})"
            ranked = True
        ends.append((variant, _look(at)["color"], own[-1], median[-1]))
    past = history.observed(principal, indicator)
    if past is not None:  # a long history would squeeze the variants together
        past = past.sel(time=slice(times[0] - _PAST_YEARS, None))
    keys = draw_fan(
        ax,
        principal.result,
        theirs,
        past if past is not None and past.size else None,
        levels=levels,
    )
    for key in keys:
        if key.get_label() in ("Median", "Projection"):
            key.set_label(name + ", median" * (key.get_label() == "Median"))
    style.legend(ax, keys)
    _name_lines(ax, ends)
    notes = [f"In brackets: the variant's percentile among the trajectories of {name}, at the end."]
    notes *= ranked
    if any(values.sizes["trajectory"] > 1 for _, (_, values) in others):
        notes.insert(0, "Each line is a median.")
    if same:
        notes.append(f"The same as {name}: {listing(same, 10)}.")
    return " ".join(notes)


def variants_pyramid(
    runs: Mapping[str, xr.Dataset],
    place: Places,
    year: int | None,
    out: Out,
    overwrite: bool,
    ax: Axes | None,
) -> Axes:
    found = _places(runs, place)
    with style.canvas(ax, out, overwrite, (7.5, 6)) as ax:
        style.footnote(ax, draw_variant_pyramids(ax, found, year))
    return ax


def draw_variant_pyramids(ax: Axes, found: Mapping[str, Place], year: int | None) -> str:
    """The outline of each variant's median. Returns what must be said under the chart."""
    principal = next(iter(found.values()))
    year, step = check_time(principal.result, "year", year), principal.step
    keys, unlike = [], []
    for at, (name, place) in enumerate(found.items(), start=-1):
        if place.step != step or year not in place.result["year"].values:
            unlike.append(name)
            continue
        then = Place(place.result.sel(year=[year]), place.label, place.name, place.members)
        people = then.total("population").isel(year=0).median("trajectory")
        ages = people["age"].values
        edges = np.append(ages, ages[-1] + step).repeat(2)[1:-1] if step > 1 else ages + 0.5
        look = {"color": style.BLUE, "lw": 2} if place is principal else _look(at) | {"lw": 1.1}
        for sign, sex in ((-1, "male"), (1, "female")):
            widths = sign * people.sel(sex=sex).values.repeat(1 + (step > 1))
            (line,) = ax.plot(widths, edges, label=name, **look)
            if place is principal:
                ax.fill_betweenx(edges, widths, color=style.tint(style.BLUE, 0.12), lw=0)
        keys.append(line)
    reach = max(map(abs, ax.get_xlim()))
    ax.set(xlim=(-reach, reach), ylabel="Age")
    ax.set_ylim(bottom=0)
    ax.axvline(0, color="#555555", linewidth=0.6)
    for x, side in ((0.03, "left"), (0.97, "right")):
        text = "Male" if side == "left" else "Female"
        ax.text(x, 0.97, text, ha=side, va="top", transform=ax.transAxes)
    style.count_axis(ax.xaxis, f"per {age_group(step)}", signed=False)
    style.title(ax, f"{principal.name}: population by age and sex, {year}")
    style.legend(ax, keys)
    sampled = any(place.result.sizes["trajectory"] > 1 for place in found.values())
    notes = ["Each line is a median, without its intervals."] * sampled
    notes += [f"Left out for their other years or ages: {listing(unlike)}."] * bool(unlike)
    return " ".join(notes)


def _places(runs: Mapping[str, xr.Dataset], place: Places) -> dict[str, Place]:
    if len(runs) > MOST_VARIANTS:
        raise InputError(
            f"A chart holds {MOST_VARIANTS} runs at most, not {len(runs)}. Plot the principal, and "
            "name some variants' files with --compare."
        )
    return in_variants(runs, one_place(next(iter(runs.values())), place))


def _look(at: int) -> dict:
    return {
        "color": _COLOURS[at % len(_COLOURS)],
        "ls": _DASHES[at // len(_COLOURS) % len(_DASHES)],
    }


def _median(values: xr.DataArray) -> np.ndarray:
    return quantiles(values, 0.5).values[0]


def _name_lines(ax: Axes, ends: list[tuple[str, str, float, float]]) -> None:
    """Names beside the axes, in the order of the lines' ends and no closer than a line of text."""
    from scipy.optimize import isotonic_regression

    ends = sorted((end for end in ends if np.isfinite(end[3])), key=lambda end: end[3])
    if not ends:
        return
    low, high = ax.get_ylim()
    ax.set_xlim(right=max(end[2] for end in ends))
    gaps = np.arange(len(ends)) * min(0.045, 1 / len(ends))
    heights = np.array([(end[3] - low) / (high - low) for end in ends])
    heights = isotonic_regression(heights - gaps).x.clip(0, 1 - gaps[-1]) + gaps
    for (name, colour, time, value), height in zip(ends, heights, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": (0, 0.5), "shrinkB": 1}
        ax.annotate(
            name,
            (time, value),
            (1.04, height),
            textcoords="axes fraction",
            va="center",
            color=colour,
            size=8.5,
            arrowprops=leader | {"patchA": None},
            annotation_clip=False,
        )
