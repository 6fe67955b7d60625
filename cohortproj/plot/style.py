"""The look that all pictures share, and their way into files."""

import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination, whole_file

from ..indicators.statistics import Levels, checked_levels
from ..text import scale_of

Out = str | os.PathLike[str] | None

# The palette of Okabe and Ito.
BLUE, VERMILLION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
INK, GREY = "#1A1A1A", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, VERMILLION, SKY, PURPLE, YELLOW, GREY, "#444444")
SEX_COLOURS = {"male": BLUE, "female": VERMILLION}
# Each band's rows among the standard quantiles, and the strength of its tint. The widest is first.
BANDS = {"95% interval": (0, 4, 0.18), "80% interval": (1, 3, 0.42)}
MEDIAN = 2
FOOTNOTE = "footnote"  # the id of a caveat among the texts of axes
FORMATS = (".png", ".svg", ".pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.3,
    "legend.handlelength": 1.6,
    "savefig.dpi": 200,
    # Names of places are text, even with dollar signs in them.
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cohortproj",
    "pdf.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


@contextmanager
def sheet(out: Out, overwrite: bool, size: tuple[float, float]) -> Iterator[Figure]:
    """A new figure, which is saved after the block if ``out`` is given."""
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.1)
    if out is not None:
        path = destination(out, overwrite)
        with styled():
            figure = Figure(figsize=size, layout=layout)
            yield figure
            _save(figure, path, overwrite)
        return
    import matplotlib.pyplot as plt

    # The first figure switches on a notebook's display, which leaving the style would undo.
    figure = plt.figure(figsize=size, layout=layout)
    try:
        with styled():
            yield figure
    except BaseException:
        plt.close(figure)
        raise


@contextmanager
def canvas(
    ax: Axes | None, out: Out, overwrite: bool, size: tuple[float, float] = (6.5, 4.2)
) -> Iterator[Axes]:
    """The user's axes, or new ones."""
    if ax is None:
        with sheet(out, overwrite, size) as figure:
            yield figure.add_subplot()
        return
    path = None if out is None else destination(out, overwrite)
    # What the style would have set, had it made the axes.
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.tick_params(grid_color=_STYLE["grid.color"])
    with styled():
        yield ax
        if path and (root := ax.get_figure(root=True)):
            _save(root, path, overwrite)


def tint(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def bands(levels: Levels) -> dict[str, tuple[int, int, float]]:
    """As ``BANDS``, among the quantiles of ``bounds_of(levels)``."""
    widest_first = checked_levels(levels)[::-1]
    count = len(widest_first)
    tints = np.linspace(0.18, 0.42, count) if count > 1 else [0.3]
    return {
        f"{level:g}% interval": (at, 2 * count - at, float(tints[at]))
        for at, level in enumerate(widest_first)
    }


def band_keys(colour: str, levels: Levels = None) -> list[Artist]:
    return [
        Patch(color=tint(colour, band[2]), label=name)
        for name, band in reversed(bands(levels).items())
    ]


def line_key(label: str, colour: str, **style: Any) -> Line2D:
    return Line2D([], [], color=colour, label=label, **style)


def title(ax: Axes, text: str) -> None:
    width = int(10 * _inches(ax))
    parts = [text] if len(text) <= width else text.replace(": ", ":\n", 1).splitlines()
    ax.set_title("\n".join(textwrap.fill(part, width) for part in parts))


def legend(ax: Axes, keys: Sequence[Artist | tuple[Artist, ...]]) -> None:
    """A key below the axes, where it can cover nothing. A tuple shares one entry."""
    labels = [str((key[0] if isinstance(key, tuple) else key).get_label()) for key in keys]
    length = sum(0.42 + 0.065 * len(label) for label in labels)  # inches, roughly
    rows = math.ceil(length / (1.15 * _inches(ax)))
    below = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
    ax.legend(
        keys,
        labels,
        handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
        ncols=math.ceil(len(keys) / rows),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
    )


def footnote(ax: Axes, text: str) -> None:
    """A caveat under the axes and their key; or inside them, if the figure will not make room."""
    if not text:
        return
    look: dict = {"ha": "center", "va": "top", "style": "italic", "color": "#444444"}
    look |= {"text": textwrap.fill(text, int(18 * _inches(ax))), "size": 8, "gid": FOOTNOTE}
    look |= {"xytext": (0, -4), "textcoords": "offset points", "annotation_clip": False}
    if (root := ax.get_figure(root=True)) and root.get_layout_engine():
        ax.annotate(xy=(0.5, 0), xycoords=(ax.transAxes, ax.get_legend() or ax), **look)
    else:
        paper = {"color": "white", "alpha": 0.8, "pad": 1}
        ax.annotate(xy=(0.5, 0.93), xycoords=ax.transAxes, bbox=paper, **look)


def count_axis(axis: Axis, suffix: str = "", *, signed: bool = True, largest: float = 0) -> None:
    """Label an axis of persons, in thousands or millions if need be. The data stay in persons."""
    size, word = scale_of(max(largest, *map(abs, axis.get_view_interval())))

    def write(value: float, _: object) -> str:
        shown = value / size if signed else abs(value) / size
        spacing = np.diff(axis.get_majorticklocs()[:2]).item() / size
        decimals = max(0, math.ceil(-math.log10(spacing) - 1e-6))
        return f"{shown:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")

    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(write))
    axis.set_label_text(f"{f'{word.title()}s of persons' if word else 'Persons'} {suffix}".strip())


def time_axis(ax: Axes) -> None:
    bins = max(3, int(1.8 * _inches(ax)))
    ax.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], integer=True))
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.set_xlabel("Year")


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def destination(out: str | os.PathLike[str], overwrite: bool) -> Path:
    path = Path(out)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} is not the name of a plot. End it in {', '.join(FORMATS)}.")
    check_destination(path, overwrite)
    return path


def _save(figure: Figure, path: Path, overwrite: bool) -> None:
    with whole_file(path, overwrite=overwrite) as temporary:
        figure.savefig(temporary)
