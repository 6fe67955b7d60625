"""Where totals of migration find their ages and sexes: in each place's own data, if it has any."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.tables import Table
from migration.net.own_ages import OwnMovers
from migration.protocol import Floats

from ..inputs.provenance import Ledger
from ..inputs.sources import TYPED
from ..text import listing
from .age_schedule import NEWBORN_SHARE
from .own_figures import GROSS, OwnFigures
from .own_migration import OwnTables
from .past_migration import past_migration, past_span
from .past_residual import past_residual
from .plan import MigrationRequest
from .un_migration import un_net_migration

_RECENT_YEARS = 10


@dataclass(frozen=True)
class AgedPart:
    """Places whose totals take their ages from the same source: ``movers``, or else a schedule."""

    own: OwnTables
    movers: OwnMovers | None = None


@dataclass(frozen=True)
class _Pattern:
    net: Floats  # period of the run, place, sex, age: migrants a year
    at_risk: Floats
    source: str


def with_ages(
    own: OwnTables,
    figures: OwnFigures,
    with_flows: Container[str],
    request: MigrationRequest,
    ledger: Ledger,
) -> list[AgedPart]:
    """``own``, parted by where its totals get their ages."""
    migration = request.migration
    totals = {level for level, table in own.tables.items() if _takes_ages(table, request)}
    if not totals:
        return [AgedPart(own)]
    if migration.schedule in ("own", "un"):
        ledger.use("migration.schedule")
    # Residuals are of all migration, by age at a period's end.
    derived = migration.schedule in (None, "own", "un") and not own.at_move
    derived &= migration.outflow_schedule is None
    open_to_all = [place for place in own.places if derived and place not in with_flows]

    tabled = {place: _tables_by_age(figures, place) for place in own.places}
    lacking = [p for p in open_to_all if "net" not in tabled[p] and len(tabled[p]) < 2]
    counted = request.whole or request
    nets = _derived_nets(lacking, counted, ledger)
    alike: dict[tuple, list[str]] = {}
    for place in own.places:
        key = tuple(tabled[place].items()), id(nets.get(place)), place in lacking
        alike.setdefault(key, []).append(place)

    parts = []
    for places in alike.values():
        part, keys = replace(own, places=places), tabled[places[0]]
        patterns = {
            level: _pattern(figures.tables[key], figures.columns[key], part, level, request, ledger)
            for level, key in keys.items()
        }
        if (net := nets.get(places[0])) is not None:
            columns = {place: i for i, place in enumerate(net.values["location"].values)}
            patterns["net"] = _pattern(net, columns, part, "net", counted, ledger)
        elif migration.schedule == "un" and places[0] in lacking and not patterns:
            inputs = request.inputs
            none = np.zeros((len(inputs.years) - 1, len(places), *inputs.population.shape[1:]))
            patterns["net"] = _Pattern(none, none, "the UN's record of all countries that gain")
        aged = _aged(part, patterns, totals, net is not None or not keys, ledger)
        ledger.use(*(f"migration.{key}" for key in keys.values() if aged.movers))
        parts.append(aged)
    return parts


def _takes_ages(table: Table, request: MigrationRequest) -> bool:
    if {"age", "sex"} & set(table.values.dims):
        return False
    migration = request.migration
    return table.layout == TYPED or migration.schedule in ("own", "un") or migration.has_level


def _tables_by_age(figures: OwnFigures, place: str) -> dict[str, str]:
    """The keys of the place's tables that have ages. Both directions make net figures needless."""
    found = {
        level: key
        for level in (*GROSS, "net")
        for key in reversed(figures.tabled(level, place))
        if figures.tables[key].values.sizes.get("age", 1) > 1
    }
    return {level: found[level] for level in GROSS} if set(GROSS) <= set(found) else found


def _derived_nets(places: list[str], request: MigrationRequest, ledger: Ledger) -> dict[str, Table]:
    """For each place that has one, its net migration by age: from its populations, or the UN's."""
    inputs, nets = request.inputs, {}
    with suppress(InputError):  # a run does not fail for a hole in a past that it can do without
        if places and (table := past_residual(places, request, ledger, for_ages=True)):
            nets = dict.fromkeys(table.values["location"].values.tolist(), table)
    if request.migration.schedule != "un" or inputs.un is None:
        return nets
    record = un_net_migration(inputs.un, inputs.wpp)
    over = record["period"] + 5 <= min(inputs.years[0], BASE_YEAR[inputs.wpp])
    rest = [place for place in places if place not in nets and place in record["location"]]
    if rest and (past := over & (record["from_residual"] == 1)).any():
        values = record.isel(period=past).sel(location=rest).reset_coords(drop=True).copy()
        if inputs.step == 1:  # the run itself then adds the children born to migrants
            values[..., 0] = NEWBORN_SHARE * values[..., 1]
        source = f"the UN's record in WPP {inputs.wpp}"
        nets |= dict.fromkeys(rest, Table(values, "persons", source, step=5, open_ended=True))
    return nets


def _pattern(
    table: Table,
    columns: dict[str, int],
    part: OwnTables,
    level: str,
    request: MigrationRequest,
    ledger: Ledger,
) -> _Pattern:
    """The table's own periods serve where it has them, and its last ten years after that."""
    inputs, start = request.inputs, request.inputs.years[0]
    values, step = table.values * (-1 if level == "emigration" else 1), table.step or inputs.step
    if timeless := "period" not in values.dims:
        values = values.expand_dims(period=[start - step])
    own = replace(part, tables={"net": replace(table, values=values)}, columns={"net": columns})
    span = past_span(own, None, request)
    if not len(span.periods):
        raise InputError(
            f"{table.source} has no period with all ages and sexes for {listing(part.places, 5)}, "
            "so it cannot give migrants their ages. Fill in its empty cells, or remove it."
        )
    end = int(span.periods[-1]) + step
    span = replace(
        span, periods=span.periods[span.periods + step > min(end - _RECENT_YEARS, start)]
    )
    lenient = replace(request, inputs=replace(inputs, may_convert=True))
    with ledger.apart(keep=("open-group-spread", "no-sexes")) as aside:
        past = past_migration(own, span, lenient, aside)
    net = past.arrivals - past.departures
    at_risk = np.maximum(past.people - net * inputs.step / 2 ** (inputs.step > 1), 1e-9)

    recent, nets, risks = span.periods + step > end - _RECENT_YEARS, [], []
    for year in inputs.years[:-1]:
        if year + inputs.step <= end:
            since = max(year, span.periods[0])
            now = (span.periods + step > since) & (span.periods < since + inputs.step)
            nets.append(net[now].mean(axis=0))
            risks.append(np.zeros(net.shape[1:]))
        else:
            nets.append(net[recent].mean(axis=0))
            risks.append(at_risk[recent].mean(axis=0))
    years = "" if timeless else f", {span.periods[0]}-{end}"
    return _Pattern(np.array(nets), np.array(risks), table.source + years)


def _aged(
    part: OwnTables, patterns: dict[str, _Pattern], totals: set[str], derived: bool, ledger: Ledger
) -> AgedPart:
    coming, going, net = (patterns.get(level) for level in (*GROSS, "net"))
    arrivals, departures = coming.net if coming else None, -going.net if going else None
    if net is not None and coming is None and going is None:
        arrivals, departures = np.maximum(net.net, 0), np.maximum(-net.net, 0)
    elif net is not None:
        arrivals = np.maximum(net.net - going.net, 0) if going else arrivals
        departures = np.maximum(coming.net - net.net, 0) if coming else departures
    known = {"immigration": arrivals is not None, "emigration": departures is not None}
    known["net"] = all(known.values())
    if not (aged := frozenset(level for level in totals if known[level])):
        return AgedPart(part)

    levels = listing(part.tables[level].source for level in part.tables if level in aged)
    sources = " and ".join(dict.fromkeys(one.source for one in patterns.values()))
    old = ' For the general schedules instead, set schedule = "standard" under [migration].'
    ledger.note(
        "own-ages",
        f"{levels}: the migrants of {listing(part.places, 5)} take their ages and sexes from "
        f"{sources}.{old * derived}",
        key="migration.schedule",
    )
    leavers = going or net or coming
    assert leavers is not None
    # Only two totals can both be made up from net figures.
    net_only = not (coming or going) and len(aged) == len(part.tables)
    return AgedPart(
        replace(part, aged=aged), OwnMovers(arrivals, departures, leavers.at_risk, net_only)
    )
