"""The difference between two runs, trajectory by trajectory."""

import warnings
from collections.abc import Sequence

from fertility_mortality_io.errors import InputError

from ..indicators.catalogue import Indicator, Names, chosen, evaluate
from ..indicators.fixed import held_fixed
from ..indicators.selection import Place, Places, all_places, separately
from ..indicators.statistics import Levels, bounds_of, probability, quantiles
from ..result_file.opening import Result
from ..result_file.reading import rounding_of, step_of
from ..result_file.slices import usable
from ..settings.arrays import Array, plain
from ..text import day_label, listing, period_remark
from .answer import Answer, as_table, at_dates, dates, table_rows
from .pairing import shared_part, unshared_draws, unshared_settings

_ROUNDING = 1e-12  # a smaller relative difference comes of the order of additions
# A compact result keeps its totals over the ages to single precision, and fewer digits of the rest.
_TOTALS, _SINGLE = {"population", "births", "deaths", "inflow", "outflow"}, 1e-6


def compare(
    baseline: Result,
    scenario: Result,
    places: Places = None,
    *,
    years: int | Sequence[int] | Array | None = None,
    indicators: Names = None,
    levels: Levels = None,
) -> Answer:
    """``scenario`` less ``baseline`` in each trajectory, and then its median and intervals.

    Two runs with one seed share their noise, so the interval is that of the effect alone. Runs with
    different seeds are refused, and runs that share only part of their noise give a warning.

    Parameters
    ----------
    baseline : xarray.Dataset or path
        The result to compare with, or its file.
    scenario : xarray.Dataset or path
        A result with the same seed and step, or its file.
    places : str, int, dict or list, optional
        One place or several, each taken on its own. A place is a code, a name, a UN region or area,
        "World", or an own group such as ``{"Benelux": ["BEL", "NLD", "LUX"]}``. The default is the
        sum of all places in the result.
    years : int or list of int, optional
        The default is the last year that both results have. Indicators of periods are given for the
        period that ends in each year.
    indicators : str or list of str, optional
        Names such as "tfr" or "population_20_64". The default is all that the result has for the
        place.
    levels : float or list of float, optional
        The levels of the intervals, in percent. The default is 80 and 95.

    Returns
    -------
    Answer
        The differences, as in ``summary``. Its ``table`` also has the median of the ``baseline``
        and ``probability_higher``.
    """
    runs = usable(baseline), usable(scenario)
    first, second, doubts = shared_part(*runs)
    bounds = bounds_of(levels)
    pairs = list(zip(all_places(first, places), all_places(second, places), strict=True))
    for old, new in pairs:
        if apart := sorted(set(old.members) ^ set(new.members)):
            raise InputError(
                f"Only one of the runs has {listing(apart)} in {old.name}. Compare single places, "
                "or an own group of places that both have."
            )
    members = list(dict.fromkeys(code for old, _ in pairs for code in old.members))
    if causes := unshared_settings(*runs, members) + unshared_draws(first, second, members):
        doubts.append(
            f"The runs are only partly paired: they differ in {', and in '.join(causes)}. So the "
            "intervals hold noise as well as the effect."
        )
    days = [run.attrs.get("population_date") for run in runs]
    if all(days) and days[0] != days[1]:
        doubts.append(
            f"The baseline counts its population on {day_label(str(days[0]))}, and the scenario on "
            f"{day_label(str(days[1]))}. The difference includes the change between those days."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    when = dates(first, separately(years) if plain(years) else [int(first["year"][-1])])
    # Two results of one precision round the same number alike, so only a mixed pair needs room.
    finer, coarser = sorted(rounding_of(run) for run in runs)
    rounding = coarser if coarser > finer else _ROUNDING
    rows: list[dict] = []
    sentences, entries = {}, dict[str, Indicator]()
    for old, new in pairs:
        offered = chosen(new, indicators)
        shared = {name: entry for name, entry in chosen(old, indicators).items() if name in offered}
        before, after = evaluate(old, shared), evaluate(new, shared)
        old.forget()
        new.forget()
        entries |= shared
        fixed, sentences[old.label] = _held_fixed(old, new)
        for name in shared:
            start = at_dates(before[name], when)
            change = (at_dates(after[name], when) - start).assign_attrs(start.attrs)
            least = min(rounding, _SINGLE) if name in _TOTALS else rounding
            more = {
                "baseline": quantiles(start, 0.5).isel(quantile=0),
                "probability_higher": probability(change > least * abs(start)).where(
                    change.notnull().all("trajectory")
                ),
            }
            rows.extend(table_rows(old, name, change, bounds, fixed, **more))
    basis = (
        f"Scenario less baseline in each of {first.sizes['trajectory']:,} paired trajectories. "
        f"Baseline and difference are medians. {period_remark(first.attrs)}"
    ).strip()
    notes = [basis, *(entry.note for entry in entries.values() if entry.note), *doubts]
    if coarser > finer:
        notes.append(
            f"Only one result is compact, so a rise of under {rounding:.3%} ({_SINGLE:.4%} for a "
            "total of persons) may be its rounding, and does not count as higher."
        )
    titles = {name: entry.title for name, entry in entries.items()}
    return Answer(
        as_table(rows), step_of(first), sentences, notes, titles, first.sizes["trajectory"]
    )


def _held_fixed(old: Place, new: Place) -> tuple[str, list[str]]:
    """What has no uncertainty in either run: in a few words, and in sentences."""
    before, after = held_fixed(old), held_fixed(new)
    if before.label == after.label:
        return before.label, [before.sentence] * bool(before.label)
    runs = {name: one for name, one in (("baseline", before), ("scenario", after)) if one.label}
    sentences = [f"In the {name}: {fixed.sentence}" for name, fixed in runs.items()]
    if before.components.keys() != after.components.keys():
        sentences.append("What varies in only one run adds all of its spread to the difference.")
    return "; ".join(f"{name}: {fixed.label}" for name, fixed in runs.items()), sentences
