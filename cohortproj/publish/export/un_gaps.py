"""Exported medians of population that are far from the UN's."""

import logging

from ...indicators.selection import Place
from ...indicators.structure import population
from ...indicators.sweep import sweep
from ...indicators.un_gap import FAR, far_from_un
from ...text import listing
from .tables import STARRED, Tidy

HEADING = "Far from the UN's"


def with_un_gaps(
    table: Tidy, places: list[Place], *, starred: bool
) -> tuple[Tidy, list[tuple[str, str]]]:
    """A table of indicators, with a column that marks such medians if wanted, and remarks on them.

    A CSV file has no place for remarks, so the user is told as well.
    """
    if "un_population" not in places[0].result:
        return table, []
    swept = sweep(places, lambda place: {"total": population(place.result, place)})
    gaps = {at: far_from_un(place, values["total"]) for at, place, values in swept}
    far = [(place, gaps[at]) for at, place in enumerate(places) if gaps[at]]
    if not far:
        return table, []
    logging.getLogger("cohortproj").warning(
        f"Note: The median population of {listing([place.name for place, _ in far])} is over "
        f"{FAR:.0%} from the UN's in some years. Say so if you publish it."
    )
    remarks = []
    for place, by_year in far:
        years = ", ".join(f"{gap.label} in {year}" for year, gap in by_year.items())
        remarks.append((HEADING, f"{place.name}: the median population is {years}."))
    if not starred:
        return table, remarks
    far_years = {place.label: list(by_year) for place, by_year in far}
    frames = (
        frame.assign(
            **{
                STARRED: (frame["indicator"] == "population")
                & (frame["quantile"] == 0.5)
                & frame["year"].isin(far_years.get(frame["location"].iloc[0], []))
            }
        )
        for frame in table.frames  # one for each place
    )
    return Tidy(table.rows, frames), remarks
