"""One table of all the variants of a round."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..indicators.catalogue import Indicator, Names, chosen, evaluate
from ..indicators.fixed import held_fixed
from ..indicators.selection import Place, Places, all_places, check_time, separately
from ..indicators.statistics import Levels, bounds_of
from ..indicators.variants import in_variants, percentile, variant_caveats
from ..result_file.rounds import Round
from ..settings.arrays import Array, plain
from ..text import listing, percentile_label, period_label
from .answer import Answer, as_table, at_dates, basis, dates, table_rows
from .headlines import headlines
from .omissions import omissions

_CHIEF = (
    "population",
    "median_age",
    "share_65_plus",
    "tfr",
    "e0_female",
    "e0_male",
    "net_migration",
)

Values = dict[str, tuple[Place, dict[str, xr.DataArray]]]  # by variant, and then by indicator


@dataclass(frozen=True, repr=False)
class RoundAnswer(Answer):
    """Its table also has the columns ``variant`` and ``percentile``."""

    steps: Mapping[str, int] = field(default_factory=dict)  # by variant
    label_columns: ClassVar[int] = 3

    def cells(self, location: str) -> list[list[str]]:
        lines = [["Indicator", "Date", "Variant", *self._headings(), "Percentile"]]
        place = self.table[self.table["location"] == location]
        for name, rows in place.groupby("indicator", sort=False):
            rows = rows.sort_values(["year", "period"], kind="stable")
            unit, figures = self._figures(rows)
            title, last = self.titles[str(name)] + f" ({unit})" * bool(unit), None
            for row, cells in zip(rows.to_dict("records"), figures, strict=True):
                date, share = self._date(row), row["percentile"]
                rank = percentile_label(share, self.trajectories) if pd.notna(share) else ""
                labels = [title * (last is None), date * (date != last), row["variant"]]
                lines.append([*labels, *cells, rank])
                last = date
        if not any(cell for line in lines[1:] for cell in line[4:-1]):
            lines[0][3] = "Value"
        return self._without_empty_columns(lines)

    def across(self, location: str, indicator: str) -> tuple[str, list[list[str]]]:
        """An indicator's unit, and its medians with a row for each variant and the dates across."""
        table = self.table
        rows = table[(table["location"] == location) & (table["indicator"] == indicator)]
        unit, figures = self._figures(rows)
        medians = {
            (row["variant"], self._date(row)): cells[0]
            for row, cells in zip(rows.to_dict("records"), figures, strict=True)
        }
        variants, when = (list(dict.fromkeys(labels)) for labels in zip(*medians, strict=True))
        lines = [[name, *(medians.get((name, date), "") for date in when)] for name in variants]
        return unit, [["Variant", *when], *lines]

    def _date(self, row: Mapping[Any, Any]) -> str:
        if pd.notna(row["period"]):
            return period_label(row["period"], self.steps[row["variant"]])
        return super()._date(row)


def round_summary(
    runs: Round,
    places: Places,
    years: int | Sequence[int] | Array | None,
    indicators: Names,
    levels: Levels,
) -> RoundAnswer:
    found = all_places(next(iter(runs.values())), places)
    wanted = last_shared_year(runs) if years is None else separately(years)
    for year in wanted:
        if not any(year in run["year"].values.ravel().tolist() for run in runs.values()):
            check_time(found[0].result, "year", year)
    bounds_of(levels)
    values, entries = [], dict[str, Indicator]()
    for place in found:
        own, made = evaluate_variants(runs, place, indicators)
        entries |= own
        values.append(made)
    return summarise_round(runs, values, entries, wanted, levels)


def last_shared_year(runs: Round) -> list[int]:
    years = [set(run["year"].values.ravel().tolist()) for run in runs.values()]
    return [max(set.intersection(*years) or years[0])]


def evaluate_variants(
    runs: Round, place: Place, indicators: Names
) -> tuple[dict[str, Indicator], Values]:
    entries = chosen(place, indicators)
    if not plain(indicators):
        entries = {name: entry for name, entry in entries.items() if name in _CHIEF}
    values: Values = {}
    for name, own in in_variants(runs, place).items():
        # A variant without migration has no inflow, say. What the principal lacks is an error.
        offered = {key: one for key, one in entries.items() if own is place or one.available(own)}
        values[name] = own, evaluate(own, offered)
        own.forget()
    return entries, values


def summarise_round(
    runs: Round,
    places: Sequence[Values],
    entries: Mapping[str, Indicator],
    years: Sequence[int],
    levels: Levels = None,
) -> RoundAnswer:
    rows = [row for values in places for row in _rows(values, years, bounds_of(levels))]
    if not rows:
        raise InputError(f"No variant has these places in {listing(years)}. Choose other years.")
    table, (name, (first, _)) = as_table(rows), next(iter(places[0].items()))
    sentences, notes = {}, [f"The {name}: {_lowered(basis(first.result, levels))}"]
    for values in places:
        place, own = values[name]
        said = headlines(place, {key: own[key] for key in own.keys() & {"population"}})
        said = [text for text in said[:1] if text != held_fixed(place).sentence]
        sentences[place.label] = [f"In the {name}, {_lowered(text)}" for text in said]
        notes += variant_caveats(runs, {variant: one for variant, (one, _) in values.items()})
    if table["percentile"].notna().any():
        notes.insert(
            1,
            f"A percentile is the share of the {name}'s trajectories that lie below the variant, "
            "or below its median. It is not the probability of the variant. Whatever the "
            f"{name}'s intervals leave out makes a variant seem more extreme than it is.",
        )
        members = sorted({at for values in places for at in values[name][0].positions})
        notes += filter(None, [omissions(first.result, members)])
    for variant, run in runs.items():
        if lacking := sorted(set(years) - set(run["year"].values.ravel().tolist())):
            notes.append(f"{variant} does not have {listing(lacking)}.")
    if table["units"].eq("persons per period").any():
        notes.append("Births, deaths and moves are totals over the period.")
    notes += [entry.note for entry in entries.values() if entry.note]
    return RoundAnswer(
        table,
        first.step,
        sentences,
        list(dict.fromkeys(notes)),
        {key: entry.title for key, entry in entries.items()},
        first.result.sizes["trajectory"],
        {variant: int(run.attrs["step"]) for variant, run in runs.items()},
    )


def _rows(
    values: Values, years: Sequence[int], bounds: Mapping[str, float]
) -> Iterator[dict[str, Any]]:
    principal, theirs = next(iter(values.values()))
    for variant, (place, indicators) in values.items():
        own = [year for year in years if year in place.result["year"].values]
        for name, paths in indicators.items() if own else ():
            shown = at_dates(paths, dates(place.result, own))
            rank = percentile(place, shown, principal, theirs[name]).where(place is not principal)
            for row in table_rows(
                place, name, shown, bounds, held_fixed(place).label, percentile=rank
            ):
                yield {"variant": variant} | row


def _lowered(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]
