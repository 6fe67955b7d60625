"""The standard indicators by name, as summaries, pictures and exports offer them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import xarray as xr

from fertility_mortality_io.errors import InputError

from ..result_file.reading import joined
from ..result_file.subpopulations import EVERYONE, subpopulations_of
from ..settings.arrays import Array, plain
from ..text import suggest
from . import moves, structure, vital
from .birthplaces import born_in
from .selection import Place
from .subpopulations import net_transitions, subpopulation_share
from .weighted import RatesSource, read_weights, weighted_by


@dataclass(frozen=True)
class Indicator:
    title: str
    function: Callable[..., xr.DataArray]
    time: str | None  # its dimension besides the trajectory
    available: Callable[[Place], bool] = lambda place: True
    note: str = ""  # what must be said beside its figures


Names: TypeAlias = str | Sequence[str | Indicator] | Array | None


def _has_old_ages(place: Place) -> bool:
    return int(place.result["age"][-1]) >= 65


def _has_spans(place: Place) -> bool:
    return bool(place.spanned)


def _has_rates(place: Place) -> bool:
    """A group's rates are weighted by its members' populations at both ends of a period."""
    return not place.is_group or _has_spans(place)


def _has_flows_within(place: Place) -> bool:
    return len(place.flow_positions) > 1


def _has_birthplaces(place: Place) -> bool:
    if "foreign_born" not in place.result:
        return False
    first = place.result["foreign_born"].isel(trajectory=0, year=0).compute()
    return bool(first.isel(location=place.positions).notnull().all())


def _has_border(place: Place) -> bool:
    """Nothing crosses the world's border but net figures that fail to balance."""
    return not place.is_world and moves.has_gross_flows(place)


def _share(title: str, ages: structure.Ages) -> Indicator:
    return Indicator(title, partial(structure.age_share, ages=ages), "year", _has_old_ages)


def _dependency(title: str, of: str) -> Indicator:
    function: Callable[..., xr.DataArray] = structure.dependency_ratio
    return Indicator(title, partial(function, of=of), "year", _has_old_ages)


def _crude(title: str, of: str) -> Indicator:
    function: Callable[..., xr.DataArray] = vital.crude_rate
    return Indicator(title, partial(function, of=of), "period", _has_spans)


def _share_of(name: str) -> Indicator:
    function = partial(subpopulation_share, subpopulation=name)
    return Indicator(f"Share of {name}", function, "year")


_SHARE_OF = "share_of_"
STANDARD = {
    "population": Indicator("Population", structure.population, "year"),
    "median_age": Indicator("Median age", structure.median_age, "year"),
    "share_under_15": _share("Share under 15", (0, 14)),
    "share_65_plus": _share("Share aged 65+", (65, None)),
    "dependency_ratio": _dependency("Dependency ratio", "both"),
    "old_age_dependency_ratio": _dependency("Old-age dependency ratio", "old"),
    "support_ratio": Indicator("Support ratio", structure.support_ratio, "year", _has_old_ages),
    "foreign_born_share": Indicator(
        "Foreign-born share", structure.foreign_born_share, "year", _has_birthplaces
    ),
    "subpopulation_share": Indicator(
        "Share of the whole population", subpopulation_share, "year", lambda p: EVERYONE in p.result
    ),
    "growth_rate": Indicator("Growth rate", structure.growth_rate, "period", _has_spans),
    "tfr": Indicator("Total fertility rate", vital.tfr, "period", _has_rates),
    "e0_female": Indicator(
        "Female life expectancy", partial(vital.e0, sex="female"), "period", _has_rates
    ),
    "e0_male": Indicator(
        "Male life expectancy", partial(vital.e0, sex="male"), "period", _has_rates
    ),
    "births": Indicator("Births", vital.births, "period"),
    "deaths": Indicator("Deaths", vital.deaths, "period"),
    "inflow": Indicator("Inflow", moves.inflow, "period", _has_border),
    "outflow": Indicator("Outflow", moves.outflow, "period", _has_border),
    "net_migration": Indicator("Net migration", moves.net_migration, "period"),
    "net_transitions": Indicator(
        "Net transitions", net_transitions, "period", lambda p: "net_transitions" in p.result
    ),
    "target_migration": Indicator(
        "Net migration for targets",
        vital.target_migration,
        "period",
        lambda p: "target_migration" in p.result,
    ),
    "moves_within": Indicator("Moves within", moves.moves_within, "period", _has_flows_within),
    "adjustment": Indicator(
        "Adjustment to the total", vital.adjustment, "period", lambda p: "adjustment" in p.result
    ),
    "peak_year": Indicator("Peak year", structure.peak_year, None, lambda p: p.has_every_year),
}
ON_REQUEST = {
    "crude_birth_rate": _crude("Crude birth rate", "births"),
    "crude_death_rate": _crude("Crude death rate", "deaths"),
    "net_migration_rate": _crude("Net migration rate", "net_migration"),
    "net_reproduction_rate": Indicator(
        "Net reproduction rate", vital.net_reproduction_rate, "period", _has_rates
    ),
    "mean_age_at_childbearing": Indicator(
        "Mean age at childbearing", vital.mean_age_at_childbearing, "period", _has_rates
    ),
}
BORN_IN = "born_in_"  # and then a birthplace
_NARROWED = re.compile(
    r"(?P<base>population|share|median_age|births|deaths|net_migration)"
    r"(_(?P<sex>female|male))?(_(?P<first>[0-9]+)_(?P<last>[0-9]+|plus))?"
)


def indicator(name: str) -> Indicator:
    """An indicator by name, which may add a sex and a range of ages.

    >>> indicator("population_female_15_49").title, indicator("share_80_plus").title
    ('Female population aged 15-49', 'Share aged 80+')
    """
    if name in (named := STANDARD | ON_REQUEST):
        return named[name]
    if name.startswith(_SHARE_OF):
        return _share_of(name.removeprefix(_SHARE_OF))
    if name.startswith(BORN_IN):
        where = name.removeprefix(BORN_IN)
        title = "Birthplace unknown" if where.casefold() == "unknown" else f"Born in {where}"
        note = "A count for a named birthplace leaves out those whose birthplace is unknown."
        return Indicator(title, partial(born_in, birthplace=where), "year", note=note)
    parts = _NARROWED.fullmatch(name)
    base = parts["base"] if parts else ""
    if not parts or (base != "population" and bool(parts["first"]) != (base == "share")):
        raise InputError(
            f"There is no indicator {name!r}. {suggest(name, named)} For a sex or a range of ages, "
            "write population_female_15_49, share_80_plus or deaths_male."
        )
    entry = STANDARD.get(base, Indicator("Share", structure.age_share, "year"))
    title, options = entry.title, dict[str, object](sex=parts["sex"])
    if sex := parts["sex"]:
        people = "women" if sex == "female" else "men"
        title = f"Share of {people}" if base == "share" else f"{sex.title()} {title.lower()}"
    if parts["first"]:
        first, last = int(parts["first"]), None if parts["last"] == "plus" else int(parts["last"])
        options["ages"] = first, last
        title += f" aged {first}" + ("+" if last is None else f"-{last}" * (last != first))
    return Indicator(title, partial(entry.function, **options), entry.time)


def weighted(rates: RatesSource) -> Indicator:
    weights = read_weights(rates)
    note = f"The rates of {weights.source} are taken as certain."
    return Indicator(
        f"Total weighted by {weights.source}", partial(weighted_by, weights), "year", note=note
    )


def chosen(place: Place, wanted: Names) -> dict[str, Indicator]:
    """The indicators with these names, or all that the place has."""
    if not (names := plain(wanted)):
        place.require("population")
        dated = {n: e for n, e in STANDARD.items() if place.result.sizes.get(e.time, 1)}
        shares = {_SHARE_OF + name: _share_of(name) for name in subpopulations_of(place.result)}
        return {name: entry for name, entry in dated.items() if entry.available(place)} | shares
    entries = {}
    for name in [names] if isinstance(names, str | Indicator) else names:
        if isinstance(name, Indicator):
            entries["weighted_total"] = name
        elif name.startswith((BORN_IN, _SHARE_OF)):  # these names keep their hyphens
            entries[name] = indicator(name)
        else:
            entries[name.replace("-", "_")] = indicator(name.replace("-", "_"))
    return entries


def single(place: Place, wanted: str | Indicator) -> tuple[str, Indicator]:
    return next(iter(chosen(place, [wanted]).items()))


def evaluate(place: Place, indicators: Mapping[str, Indicator]) -> dict[str, xr.DataArray]:
    """Several indicators, from one pass through the file."""
    blocks = [
        {name: entry.function(block.result, block) for name, entry in indicators.items()}
        for block in place.blocks()
    ]
    return {name: joined([block[name] for block in blocks]) for name in indicators}
