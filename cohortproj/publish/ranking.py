"""Places in order of an indicator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import xarray as xr

from fertility_mortality_io.errors import InputError

from ..indicators.catalogue import Indicator, single
from ..indicators.fixed import each_held_fixed
from ..indicators.selection import Place, Places, all_places, check_time
from ..indicators.statistics import Levels, bounds_of
from ..indicators.sweep import change_since_start, change_units, sweep
from ..indicators.un_gap import far_from_un
from ..result_file.opening import Result
from ..result_file.subpopulations import with_subpopulation
from ..text import listing, period_label
from .answer import FIXED, NOTHING, REMARK, Answer, as_table, at_dates, basis, dates, table_rows

_LEVEL = "the population itself"


@dataclass(frozen=True, repr=False)
class Ranking(Answer):
    """One table of all the places, in order."""

    heading: str = ""

    def _parts(
        self,
        heading: Callable[[str], str],
        paragraph: Callable[[str], str],
        table: Callable[[list[list[str]]], str],
    ) -> Iterator[str]:
        unit, figures = self._figures(self.table)
        lines = [["Rank", "Place", *self._headings(), REMARK]]
        for row, cells in zip(self.table.to_dict("records"), figures, strict=True):
            lines.append([str(row["rank"]), row["name"], *cells, self._remark(row)])
        for line, fixed in zip(lines, ["Held fixed", *self.table[FIXED]], strict=True):
            line.append("" if fixed == NOTHING else fixed)
        yield heading(self.heading + (f" ({unit})" if unit else ""))
        yield table(self._without_empty_columns(lines))
        yield from map(paragraph, self.notes)


def rank(
    result: Result,
    places: Places = None,
    indicator: str | Indicator = "population",
    *,
    year: int | None = None,
    change: bool = False,
    lowest: bool = False,
    top: int = 0,
    levels: Levels = None,
) -> Ranking:
    """Places by their median. One group stands for its members, and ``top=0`` keeps all."""
    found = all_places(result, places)
    dataset, bounds = found[0].result, bounds_of(levels)
    if len(found) == 1:
        found = all_places(dataset, list(found[0].members))
    name, entry = single(found[0], indicator)
    if entry.time is None and (change or year is not None):
        raise InputError(f"{entry.title} has no year and no change. Leave these options out.")
    when = dates(dataset, [check_time(dataset, "year", year)])
    # If no place has the indicator, computing it says why.
    offered = [place for place in found if entry.available(place)] or found

    def compute(place: Place) -> dict[str, xr.DataArray]:
        values = entry.function(place.result, place)
        level = {_LEVEL: at_dates(values, when)} if name == "population" else {}
        if change:
            units = values.attrs["units"]
            values = values.copy(data=change_since_start(values.values, units))
            values = values.assign_attrs(units=change_units(units))
        return {name: at_dates(values, when), **level}

    computed = sorted(sweep(offered, compute), key=lambda one: one[0])
    rows = [
        row
        for (_, place, values), fixed in zip(computed, each_held_fixed(offered), strict=True)
        for row in table_rows(place, name, values[name], bounds, fixed.label)
    ]
    table = as_table(rows).dropna(subset="median")
    absent = [place.name for place in found if place.label not in set(table["location"])]
    if table.empty:
        raise InputError(f"{entry.title} is undefined for {listing(absent)}. Choose another.")
    table = table.sort_values("median", ascending=lowest, kind="stable", ignore_index=True)
    table.insert(0, "rank", table["median"].rank(method="min", ascending=lowest).astype(int))
    notes = [
        f"{basis(dataset, levels)} Places are ranked by their medians, so where intervals overlap "
        "the order is uncertain.",
        entry.note,
    ]
    if top and top < len(table):
        notes.append(f"These are the first {top} of {len(table)} places. `--top 0` gives all.")
    if absent:
        notes.append(f"There is no value for {listing(absent)}.")
    table = table.head(top or len(table))
    if (table[FIXED] != NOTHING).any():
        notes.append("What is held fixed has no uncertainty, and the intervals leave it out.")
    step, heading = found[0].step, with_subpopulation(found[0].result, entry.title)
    if entry.time:
        start, end = (
            str(time) if entry.time == "year" else period_label(time, step)
            for time in (int(dataset[entry.time][0]), when[entry.time][0])
        )
        heading += f": change from {start} to {end}" if change else f", {end}"
    if change:
        table = table.assign(indicator=f"{name}_change")
    gaps = {
        place.label: far_from_un(place, of[_LEVEL]) for _, place, of in computed if _LEVEL in of
    }
    notes = [note for note in notes if note]
    return Ranking(table, step, notes=notes, heading=heading, un_gaps=gaps)
