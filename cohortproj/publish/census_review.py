"""The quality of a base population, as text, tables, plots and a page."""

import base64
import io
import os
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import whole_file

from ..places import Gazetteer
from ..plot import census as panels
from ..plot.style import sheet, styled
from ..progress import progress
from .census_findings import Findings
from .notebook import html_block, html_table, html_text

MOST_PLOTTED = 60  # places on a page
_MOST_PRINTED = 40
_COLUMNS = {
    "population": ("counted", "{:,.0f}"),
    "unknown_age": ("no age %", "{:.1f}"),
    "whipple": ("Whipple", "{:.2f}"),
    "myers": ("Myers", "{:.1f}"),
    "age_sex_accuracy": ("age-sex", "{:.0f}"),
    "sex_ratio": ("sex ratio", "{:.0f}"),
    "short_0_4": ("short 0-4 %", "{:z.1f}"),
    "short_5_9": ("short 5-9 %", "{:z.1f}"),
    "whipple_repaired": ("Whipple after", "{:.2f}"),
    "population_repaired": ("repaired", "{:,.0f}"),
}
_KEY = (
    "Without heaping, Whipple's index is 1 and Myers's is near 0. The UN's age-sex score is under "
    "20 in an accurate census of a large, settled population. The sex ratio is of men per 100 "
    "women. Short is the share of the children implied by the run's rates who were not counted."
)


@dataclass(frozen=True, repr=False)
class CensusReview:
    """What ``census`` found. Printed, it is a table of indices and a verdict for each place.

    ``notes`` says what was repaired, and what the findings rest on.
    """

    source: str
    notes: list[str]
    _findings: list[Findings]
    _places: Gazetteer

    @property
    def table(self) -> pd.DataFrame:
        """The indices and the verdict by place, after those of all places if they are several."""
        rows = [
            {"location": one.code or one.name, "name": one.name}
            | one.figures()
            | {"verdict": one.verdict()}
            for one in self._findings
        ]
        return pd.DataFrame(rows).set_index("location")

    @property
    def survival(self) -> pd.DataFrame:
        """Each cohort's survival between two censuses, and the life table's. Empty with one."""
        rows = [
            (one.code or one.name, sex, 5 * i, *c.years, c.counted[s, i], expected[s, i])
            for one in self._findings
            if (c := one.cohorts) is not None
            for expected in [c.counted * np.nan if c.expected is None else c.expected]
            for s, sex in enumerate(("female", "male"))
            for i in range(c.counted.shape[-1])
        ]
        columns = ["location", "sex", "age", "earlier", "later", "survival", "life_table"]
        return pd.DataFrame(rows, columns=columns)

    def plot(
        self,
        place: str | int | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
    ) -> list[Axes]:
        """Plot a place's count before and after repair, its children, ratios and cohorts.

        Parameters
        ----------
        place : str or int, optional
            A code or a name. The default is the sum of all places.
        out : path, optional
            A PNG, SVG or PDF file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        list of matplotlib.axes.Axes
            The panels.
        """
        chosen = self._findings[0]
        if place is not None:
            code = self._places.singles([str(place)], "place")[0]
            if not (found := [one for one in self._findings if one.code == code]):
                raise InputError(f"{self.source} has no count for {place}. Name one of its places.")
            chosen = found[0]
        with sheet(out, overwrite, _size(chosen)) as figure:
            figure.suptitle(chosen.name, fontweight="bold")
            return _draw(figure, chosen)

    def __repr__(self) -> str:
        rows = self._written().head(_MOST_PRINTED)
        wrap = textwrap.TextWrapper(100, "- ", "  ", break_on_hyphens=False).fill
        verdicts = [f"{one.name}: {one.verdict()}" for one in self._findings[:_MOST_PRINTED]]
        if (more := len(self._findings) - _MOST_PRINTED) > 0:
            verdicts.append(f"{more:,} more places are on the page, and in the table in Python.")
        lists = {"Verdict": verdicts, "Notes": self.notes}
        parts = ["\n".join([title, *map(wrap, texts)]) for title, texts in lists.items() if texts]
        return "\n\n".join([rows.to_string(index=False), textwrap.fill(_KEY, 100), *parts])

    def _repr_html_(self) -> str:
        rows = self._written()
        table = html_table([list(rows.columns), *rows.to_numpy().tolist()], labels=1)
        verdicts = [f"{one.name}: {one.verdict()}" for one in self._findings[:_MOST_PRINTED]]
        return html_block([table, *map(html_text, [_KEY, *verdicts, *self.notes])])

    def _written(self) -> pd.DataFrame:
        table = self.table.dropna(axis="columns", how="all")
        columns = {
            heading: table[name].map(form.format, na_action="ignore").fillna("")
            for name, (heading, form) in _COLUMNS.items()
            if name in table
        }
        return pd.DataFrame({"place": table["name"], **columns})


def write_page(review: CensusReview, path: Path, overwrite: bool) -> None:
    """Among very many places, only the largest have plots."""
    found, rows = review._findings, review._written()
    plotted = sorted(range(len(found)), key=lambda i: -found[i].counted.sum())[:MOST_PLOTTED]
    pictures = {}
    with progress("Places", len(plotted)) as advance:
        for i in plotted:
            pictures[i] = _picture(found[i])
            advance(1)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = pages.get_template("census.html").render(
        review=review,
        headings=list(rows.columns),
        rows=rows.to_numpy().tolist(),
        key=_KEY,
        places=found,
        pictures=pictures,
    )
    with whole_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _picture(one: Findings) -> str:
    with styled():
        figure, buffer = Figure(figsize=_size(one)), io.BytesIO()
        # Fixed margins, since a layout engine takes most of the time for many places.
        height = figure.get_figheight()
        margins = {"left": 0.07, "right": 0.98, "top": 1 - 0.4 / height, "bottom": 0.85 / height}
        figure.subplots_adjust(wspace=0.3, hspace=0.62, **margins)
        _draw(figure, one)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _side_panels(one: Findings) -> list[Callable[[Axes], None]]:
    draws: list[Callable[[Axes], None]] = []
    if one.implied is not None:
        children = {"singles": one.singles, "implied": one.implied, "repaired": one.repaired}
        draws.append(partial(panels.draw_children, **children))  # type: ignore[arg-type]
    groups, bounds = one.counted[:, :-1], one.ages
    if (fives := one.fives) is not None:
        draws.append(partial(panels.draw_age_ratios, fives=fives))
        groups = fives[:, :18]
        bounds = 5 * np.arange(groups.shape[-1] + 1)
    draws.append(partial(panels.draw_sex_ratios, groups=groups, bounds=bounds))
    if (c := one.cohorts) is not None:
        draws.append(lambda ax: panels.draw_survival(ax, c.years, c.counted, c.expected))
    return draws


def _size(one: Findings) -> tuple[float, float]:
    return (12.5 if len(_side_panels(one)) > 2 else 10, 6.6)


def _draw(figure: Figure, one: Findings) -> list[Axes]:
    draws = _side_panels(one)
    columns = (len(draws) + 1) // 2
    grid = figure.add_gridspec(2, 1 + columns, width_ratios=[1.3, *[1] * columns])
    axes = [figure.add_subplot(grid[:, 0])]
    panels.draw_counts(axes[0], one.counted, one.ages, one.repaired)
    for i, draw in enumerate(draws):
        cell = grid[0, 1:] if len(draws) == 3 and i == 0 else None
        at = i + (len(draws) == 3)
        axes.append(figure.add_subplot(cell or grid[at // columns, 1 + at % columns]))
        draw(axes[-1])
    return axes
