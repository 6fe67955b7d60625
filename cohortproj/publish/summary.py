"""The chief indicators of some places, with their intervals."""

from collections.abc import Mapping, Sequence

import xarray as xr

from ..indicators.birthplaces import unknown_birthplaces
from ..indicators.catalogue import BORN_IN, Indicator, Names, chosen, evaluate
from ..indicators.fixed import held_fixed
from ..indicators.selection import Place, Places, all_places, check_time, separately
from ..indicators.statistics import Levels, bounds_of, checked_levels
from ..indicators.un_gap import far_from_un
from ..result_file.opening import open_result
from ..result_file.reading import recorded
from ..result_file.rounds import Results, is_round, open_round
from ..settings.arrays import Array
from .answer import Answer, as_table, at_dates, basis, dates, table_rows
from .headlines import headlines
from .omissions import omissions
from .round_summary import round_summary


def summary(
    result: Results,
    places: Places = None,
    *,
    years: int | Sequence[int] | Array | None = None,
    indicators: Names = None,
    levels: Levels = None,
) -> Answer:
    """The medians of the chief indicators, with their intervals.

    Parameters
    ----------
    result : xarray.Dataset, path or dict
        A result of ``run``, or its file. Or a round: its folder, or results by name with the
        principal first. The table then has every variant, by default for the chief indicators in
        the last year, with its percentile among the principal's trajectories.
    places : str, int, dict or list, optional
        One place or several, each taken on its own. A place is a code, a name, a UN region or area,
        "World", or an own group such as ``{"Benelux": ["BEL", "NLD", "LUX"]}``. The default is the
        sum of all places in the result.
    years : int or list of int, optional
        The default is the first and the last year. Indicators of periods are given for the period
        that ends in each year.
    indicators : str or list of str, optional
        Names such as "tfr" or "population_20_64". The default is all that the result has for the
        place.
    levels : float or list of float, optional
        The levels of the intervals, in percent. The default is 80 and 95.

    Returns
    -------
    Answer
        It prints as text and shows as tables in a notebook. Its ``table`` is a tidy DataFrame.
    """
    if is_round(result):
        return round_summary(open_round(result), places, years, indicators, levels)
    found = all_places(open_result(result), places)
    wanted = None if years is None else separately(years)
    for year in wanted or ():
        check_time(found[0].result, "year", year)
    checked_levels(levels)
    values, entries = {}, dict[str, Indicator]()
    for place in found:
        entries |= (own := chosen(place, indicators))
        values[place] = evaluate(place, own)
        place.forget()
    return summarise(values, wanted, levels, entries)


def summarise(
    values: Mapping[Place, Mapping[str, xr.DataArray]],
    years: Sequence[int] | None = None,
    levels: Levels = None,
    entries: Mapping[str, Indicator] | None = None,
) -> Answer:
    first, bounds, entries = next(iter(values)), bounds_of(levels), entries or {}
    when = dates(first.result, years or first.result["year"].values[[0, -1]].tolist())
    rows = [
        row
        for place, indicators in values.items()
        for name, paths in indicators.items()
        for row in table_rows(place, name, at_dates(paths, when), bounds, held_fixed(place).label)
    ]
    level = checked_levels(levels)[0]
    sentences = {place.label: headlines(place, values[place], level) for place in values}
    notes = [_basis(first, levels), *(note for place in values for note in caveats(place))]
    members = sorted({position for place in values for position in place.positions})
    notes += filter(None, [omissions(first.result, members)])
    notes += dict.fromkeys(entry.note for entry in entries.values() if entry.note)
    for place, shown in values.items():
        if any(name.startswith(BORN_IN) for name in shown):
            notes += unknown_birthplaces(place)
    titles = {name: entry.title for name, entry in entries.items()}
    gaps = {
        p.label: far_from_un(p, of["population"]) for p, of in values.items() if "population" in of
    }
    return Answer(as_table(rows), first.step, sentences, notes, titles, un_gaps=gaps)


def caveats(place: Place) -> list[str]:
    without = len(place.members) - len(place.flow_positions)
    if not (place.flow_positions and without):
        return []
    counted = (
        "inflow or outflow" if not place.is_world else "net migration, which is therefore not zero"
    )
    return [
        f"{without} of the {len(place.members)} members of {place.name} have no flows. They add "
        f"nothing to the moves within it, and their joint net figure to its {counted}."
    ]


def _basis(place: Place, levels: Levels) -> str:
    text = f"{basis(place.result, levels)} Births, deaths and moves are totals over the period."
    if notes := recorded(place.result, "notes"):
        text += f" The run left {len(notes)} note{'s' * (len(notes) > 1)}: see the report."
    return text
