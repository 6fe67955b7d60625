"""The report's small pictures."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import plot
from ...indicators import history
from ...indicators.catalogue import STANDARD, chosen, evaluate
from ...indicators.moves import Direction
from ...indicators.selection import Place
from ...indicators.variance import LEAST_TRAJECTORIES, uncertainty_shares
from ...plot import fans, style
from ...plot.change import components_of
from ...text import per_period

_FANS = {
    "Population": ("population", "median_age", "share_65_plus", "foreign_born_share"),
    "Fertility and mortality": ("tfr", "e0_female", "e0_male"),
    "Migration": ("net_migration", "inflow", "outflow", "moves_within"),
}
_NO_GLYPH = "Glyph .* missing from font"
_CORRIDORS: dict[str, Direction] = {"Largest flows in": "in", "Largest flows out": "out"}


@dataclass(frozen=True)
class Panel:
    title: str
    source: str  # an SVG picture as a data address


def panels(place: Place, values: Mapping[str, xr.DataArray]) -> dict[str, list[Panel]]:
    with page_style():
        return {heading: [*map(_panel, axes)] for heading, axes in drawn(place, values) if axes}


def change_panels(place: Place) -> list[Panel]:
    with page_style():
        return [*map(_panel, _change(place))]


def change_rows(place: Place) -> list[dict[str, Any]]:
    """The data of those panels."""
    result, rows = place.result, []

    def add(name: str, values: xr.DataArray, units: str) -> None:
        for time, value in values.to_series().dropna().items():
            ends = time + place.step if "period" in values.dims else ""
            labels = {"name": place.name, "indicator": name, "year": time, "end_year": ends}
            rows.append(labels | {"units": units, "value": float(f"{value:.5g}")})

    for name, values in evaluate(place, chosen(place, components_of(place))).items():
        add(f"mean_{name}", values.mean("trajectory"), f"persons {per_period(place.step)}")
    if result.sizes["trajectory"] >= LEAST_TRAJECTORIES:
        for share in uncertainty_shares(result, place).transpose("source", ...):
            add(f"variance_{share['source'].item()}", 100 * share, "% of the total's variance")
    return rows


@contextmanager
def page_style() -> Iterator[None]:
    with style.styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NO_GLYPH)
        yield


def drawn(place: Place, values: Mapping[str, xr.DataArray]) -> Iterator[tuple[str, list[Axes]]]:
    """Each heading with its pictures."""
    result = place.result
    for heading, names in _FANS.items():
        yield heading, [_fan(place, name, values[name]) for name in names if name in values]
    for heading, way in _CORRIDORS.items():
        if place.flow_positions and (corridors := fans.chief_corridors(place, way, 3)):
            axes = [_axes() for _ in corridors]
            for ax, ends in zip(axes, corridors, strict=True):
                style.legend(ax, fans.draw_corridor(ax, result, *ends))
            fans.in_one_unit(axes, result)
            yield heading, axes
    yield "Change", _change(place)


def _change(place: Place) -> list[Axes]:
    result = place.result
    change = {"Mean components of change": plot.components(result, place, ax=_axes())}
    if result.sizes["trajectory"] >= LEAST_TRAJECTORIES:
        change["Sources of uncertainty"] = plot.uncertainty(result, place, ax=_axes())
    for title, ax in change.items():
        style.title(ax, title)
    return list(change.values())


def _axes() -> Axes:
    # Fixed margins align the panels, and take half the time of a computed layout.
    return Figure(figsize=(3.9, 3.7)).add_axes((0.2, 0.26, 0.74, 0.57))


def _fan(place: Place, name: str, values: xr.DataArray) -> Axes:
    ax = _axes()
    past, un = history.observed(place, name), history.un_projection(place, name)
    style.legend(ax, fans.draw_fan(ax, place.result, values, past, un))
    style.title(ax, STANDARD[name].title)
    return ax


def _panel(ax: Axes) -> Panel:
    figure, legend = ax.get_figure(root=True), ax.get_legend()
    assert figure and legend
    for text in [text for text in ax.texts if text.get_gid() == style.FOOTNOTE]:
        text.remove()  # the page says it, once for all panels
    legend.set_bbox_to_anchor((0.5, 0.145), figure.transFigure)  # it is wider than the axes
    return as_picture(ax)


def as_picture(ax: Axes) -> Panel:
    figure = ax.get_figure(root=True)
    assert figure
    try:
        # Letters as outlines fit the layout whatever fonts the reader has.
        with warnings.catch_warnings():
            warnings.filterwarnings("error", _NO_GLYPH)
            data = _svg(figure, "path")
    except UserWarning:  # a name in a script that only the reader's fonts may have
        data = _svg(figure, "none")
    return Panel(ax.get_title("left").replace("\n", " "), f"data:image/svg+xml;base64,{data}")


def _svg(figure: Figure, letters: str) -> str:
    svg = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": letters}):
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(svg.getvalue()).decode()
