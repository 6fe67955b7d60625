"""Decide which columns hold labels and which hold values, and what their headings say."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import listing
from .grid import clean, distinct
from .header import Sheet
from .headings import BESIDE, Labels, largest_family, parse_heading, read_tiers, respell
from .hints import Dimension
from .labels import PARSERS, is_total, look_like_ages, mostly, parse_sex, parse_time
from .places import to_iso3
from .quantities import (
    Quantity,
    Request,
    dimension_named,
    is_called,
    is_measure,
    other_key,
    squeeze,
)
from .table import Log

# Columns that describe the rows without being one of their dimensions.
DESCRIPTIVE = re.compile(
    r"(sortorder|notes?|comments?|remarks?|source|index|row|unnamed\d*|flags?|status|type"
    r"|(obs|conf)(flag|status)|flagandfootnotes|dataflow|lastupdate|structure\w*|freq|units?(ofmeasure)?"
    r"|variant|varid|scenario|series\w*|indic(ator\w*|de)|measure|variable|sdmxcode|loctype\w*|parent\w*"
    r"|midperiod|sexid|\w+span|includecode|locationtype|lastobserved|firstobserved)"
)
Dimensions = set[Dimension]
_ENDS: Dimensions = {"origin", "destination"}


@dataclass(frozen=True)
class ColumnRoles:
    keys: dict[Dimension, int]  # the column of each dimension that runs down the rows
    values: dict[int, Labels]  # the value columns, with the labels that their headings carry
    names: int | None = None  # a column that names the places whose codes are the keys
    parts: list[int] = field(default_factory=list)  # the columns to add up over


def plan_columns(sheet: Sheet, job: Request, log: Log) -> ColumnRoles:
    quantity, hints, countries = job.quantity, job.hints, job.countries

    def find(name: str, is_label: bool = True) -> int:
        if (j := sheet.column(name, is_label)) is None:
            raise log.error(f"there is no column {name!r}. It has {_listed(sheet)}.", {})
        return j

    given = {role: find(name) for role, name in hints.columns.items() if role != "value"}
    for further in quantity.further:
        named_so = (j for j, h in enumerate(sheet.headings) if is_called(h, further))
        is_open = further not in (*given, *hints.sum, hints.wide, hints.blocks)
        if is_open and (j := next(named_so, None)) is not None:
            given[further] = j
    parts = [find(name) for name in hints.sum if name not in ("sex", "age")]
    value, name = None, hints.columns.get("value")
    if name is not None and sum(tier.cells.count(name) for tier in sheet.tiers) < 2:
        value = find(name, is_label=False)
    matrix = _matrix_columns(sheet) if quantity.is_bilateral else set()
    aside: set[int | None] = {*given.values(), *parts, value}
    named = _named_columns(sheet, quantity, aside | matrix)
    taken = aside.union(*named.values(), (sheet.column(name, True) for name in hints.filter))
    if quantity.name == "population" and "destination" in named:  # the place of residence
        named.setdefault("location", named["destination"])
    if quantity.is_count and not quantity.is_bilateral:  # as people by birthplace are
        named = {dimension: js for dimension, js in named.items() if dimension not in _ENDS}
    keys = {dimension: columns[0] for dimension, columns in named.items()} | given
    free = [
        j
        for j, heading in enumerate(sheet.headings)
        if j not in taken
        and (j in matrix or not DESCRIPTIVE.fullmatch(squeeze(heading)))
        and not (j == 0 and squeeze(heading) == "id")
        and not re.search(r"yearofbirth|birthyear|denaissance|geburtsjahr", squeeze(heading))
    ]
    wide = hints.wide or sheet.across
    across = {wide, hints.blocks, *(tier.role for tier in sheet.tiers)}
    place: Dimension = "location"
    if quantity.is_bilateral:
        place = "destination" if "origin" in across else "origin"
        _orient(keys, place, quantity, log)
    for j in list(free):
        last = j == free[-1] and value is None
        dimension = None if last else _dimension_by_content(sheet, j, quantity, place, free)
        if dimension not in quantity.dimensions or dimension in {*keys, *across}:
            continue
        # In a run of countries, labels that are no countries may be of marital status.
        is_kind = countries and sheet.labels(j)[1:] and not any(map(to_iso3, sheet.labels(j)))
        if dimension == place and ("destination" in keys or is_kind):
            continue
        keys[dimension] = j
        free.remove(j)
        log.note(f"took column {sheet.name(j)!r} for the {dimension}.")
    log.view.reading["columns"] = {d: sheet.numbers[j] or sheet.name(j) for d, j in keys.items()}
    if len(matrix) > 1 and not across & _ENDS and len(side := _ENDS - set(keys)) == 1:
        wide = wide or side.pop()
    values: dict[int, Labels] = {} if value is None else {value: {}}
    if sheet.tiers and not values:
        if matrix and wide in _ENDS:  # the line that repeats the rows' places
            best = max(sheet.tiers, key=lambda tier: len(_row_places(sheet) & {*tier.cells}))
            tiers = [replace(t, role=t.role or wide) if t is best else t for t in sheet.tiers]
            sheet = replace(sheet, tiers=tiers)
        place = wide or ("destination" if quantity.is_bilateral else "location")
        values = read_tiers(sheet, free, set(keys), place, job, log)
    values = values or _value_columns(sheet, free, set(keys), wide, job, log)
    if any(values.values()):
        _account_for_rest(sheet, free, values, log)
    worded = [j for j in named.get("location", [])[1:] if not sheet.holds_numbers(j)]
    plan = ColumnRoles(keys, values, worded[-1] if worded else None, parts)
    if "location" not in (*given, wide):
        _doubt_places(sheet, plan, countries, log)
    return plan


def _account_for_rest(sheet: Sheet, free: list[int], values: dict[int, Labels], log: Log) -> None:
    headings = [sheet.headings[j] for j in free if j not in values and sheet.holds_numbers(j)]
    unread = [heading for heading in headings if heading and not is_total(heading)]
    if unread:
        log.note(f"left out the columns {listing(map(repr, unread))}.")
    years = [time.year for own in values.values() if (time := parse_time(own.get("year", "")))]
    marked = {h: re.match(r"\W*(\d{4})(?!\d)", h) for h in unread if not BESIDE.search(h)}
    if newer := {h: m[1] for h, m in marked.items() if m and years and int(m[1]) > max(years)}:
        cause = f"cannot read the headings {listing(map(repr, newer))}, which hold its newest years"
        raise log.error(f"{cause}. Translate them with labels.year.", {"labels": {"year": newer}})


def _doubt_places(sheet: Sheet, plan: ColumnRoles, countries: bool, log: Log) -> None:
    """Refuse places that are years, and codes that are not those of the countries beside them."""
    labels = [own["location"] for own in plan.values.values() if "location" in own]
    labels = sheet.labels(plan.keys["location"]) if "location" in plan.keys else labels
    dated = "year" in plan.keys or any("year" in own for own in plan.values.values())
    if not dated and len(labels) > 1 and all(re.search(r"\b(19|20)\d\d$", x) for x in labels):
        raise log.error(f"its places {listing(labels)} look like years. Set `columns`.", {})
    names = place_names(sheet, plan) if countries else {}
    pairs = [(code, to_iso3(code), name) for code, name in names.items() if to_iso3(name)]
    wrong = [f"{a} is {iso3}, not {b}" for a, iso3, b in pairs if iso3 not in (None, to_iso3(b))]
    if wrong and len(set(names.values())) > len(names) / 2:  # and not regions beside their country
        raise log.error(
            f"its codes and names disagree: as an ISO code, {listing(wrong, between='; ')}. "
            f'To go by the names, set columns = {{location = "{sheet.name(plan.names or 0)}"}}.',
            {"columns": {"location": sheet.name(plan.names or 0)}},
        )


def place_names(sheet: Sheet, plan: ColumnRoles) -> dict[str, str]:
    if plan.names is None or "location" not in plan.keys:
        return {}
    codes, labels = distinct(sheet.body.columns[plan.keys["location"]])
    written = sheet.body.columns[plan.names].take(np.unique(codes, return_index=True)[1])
    return dict(zip(labels, map(clean, written.to_pylist()), strict=True))


def _named_columns(
    sheet: Sheet, quantity: Quantity, told: set[int | None]
) -> dict[Dimension, list[int]]:
    """The columns whose headings name each dimension, the best first."""
    ranks: dict[Dimension, dict[int, int]] = {}
    for j, heading in enumerate(sheet.headings):
        named = dimension_named(heading)
        if named and j not in told and sheet.labels(j):
            ranks.setdefault(named[0], {})[j] = named[1]

    def order(dimension: Dimension, j: int) -> tuple[float, ...]:
        rank = ranks[dimension][j]
        if dimension == "year":
            readable = any(map(parse_time, sheet.labels(j)))
            return not readable, -rank if quantity.is_dated else rank
        if dimension in PARSERS:  # of a code and its label, the one that can be read
            return not mostly(dimension, sheet.labels(j)), rank
        if dimension == "location" and len(ranks[dimension]) > 1:
            if sheet.column("LocID") is not None:  # the UN's names are not unique
                return (squeeze(sheet.headings[j]) not in ("iso3code", "locid"), rank)
            # Of a country and its regions, or of regions and their countries, the finer.
            return rank > 0, -len(sheet.body.columns[j].unique()), rank
        return (rank,)

    return {d: sorted(columns, key=lambda j: order(d, j)) for d, columns in ranks.items()}


def _row_places(sheet: Sheet) -> set[str]:
    texts = [c for j, c in enumerate(sheet.body.columns[:4]) if not sheet.holds_numbers(j)]
    return {clean(label) for c in texts for label in c[:10_000].unique().to_pylist()} - {""}


def _matrix_columns(sheet: Sheet) -> set[int]:
    """The columns headed by places that also label rows. Such a place may be called TO or N."""
    places, lines = _row_places(sheet), [sheet.headings, *(tier.cells for tier in sheet.tiers)]
    matrix = {j for line in lines for j, cell in enumerate(line) if cell in places}
    return {j for j in matrix if j > 3 or sheet.holds_numbers(j)}


def _orient(keys: dict[Dimension, int], rows: Dimension, quantity: Quantity, log: Log) -> None:
    """In a matrix whose corner names only a kind of place, the rows are taken for ``rows``."""
    column = keys.pop("location", None)
    if column is not None and quantity.name == "stock" and "origin" in keys:
        keys.setdefault("destination", column)
    elif column is not None and not _ENDS & set(keys):
        keys[rows] = column
        log.note(f"took the rows for the {rows}s. If that is wrong, set `columns`.")


def _dimension_by_content(
    sheet: Sheet, j: int, quantity: Quantity, place: Dimension, free: list[int]
) -> Dimension | None:
    """The dimension in a column whose heading is blank or in another language."""
    heading = sheet.headings[j]
    # Labels stand to the left of the values, and their heading is no label itself.
    if ((numeric := sheet.holds_numbers(j)) and j != free[0]) or BESIDE.search(heading):
        return None
    if heading and parse_heading(heading, quantity) is not None:
        return None
    labels = [label for label in sheet.labels(j) if not is_total(label)]
    if not labels or is_measure(heading):
        return None
    if found := next((d for d in PARSERS if d != "age" and mostly(d, labels)), None):
        # Counts may lie around 2000 too.
        years = sorted(time.year for label in labels if numeric and (time := parse_time(label)))
        return found if max(np.diff(years), default=0) <= 10 or not heading else None
    unnamed_end = quantity.is_bilateral and not heading
    if mostly("age", labels) and (not numeric or look_like_ages(labels)):
        return place if unnamed_end and j == 0 and numeric else "age"
    # One text throughout is more likely a remark, unless it comes first.
    is_remark = len(labels) == 1 and j > 0
    return place if (not numeric or unnamed_end) and not is_remark else None


def _value_columns(
    sheet: Sheet, free: list[int], keys: Dimensions, wide: Dimension | None, job: Request, log: Log
) -> dict[int, Labels]:
    quantity, hints = job.quantity, job.hints
    headings = {j: sheet.headings[j] for j in free if sheet.headings[j]}
    parsed = {j: parse_heading(h, quantity, wide) for j, h in respell(headings, hints).items()}
    if wide:
        if all(labels and wide in labels and len(labels) > 1 for labels in parsed.values()):
            return {j: labels for j, labels in parsed.items() if labels}
        return {j: {wide: h} for j, h in headings.items() if sheet.holds_numbers(j, empty=True)}
    single = [j for j, labels in parsed.items() if labels == {}]
    single = [j for j in single if quantity.is_named(headings[j])] or single
    numeric = [j for j in headings if sheet.holds_numbers(j)]
    single = [j for j in single if j in numeric] or single
    if quantity.is_bilateral and len(other := _ENDS - keys) == 1:
        side = other.pop()
        if not any(labels and side in labels for labels in parsed.values()):
            if single or not numeric or not all(sheet.holds_numbers(j, True) for j in headings):
                raise log.error(f"found no {side}. Name its column with `columns`.", {})
            return {j: {side: heading} for j, heading in headings.items()}
    across = largest_family(parsed, keys)
    across = {j: own for j, own in across.items() if not BESIDE.search(headings[j])} or across
    unread = [j for j in numeric if parsed[j] is None]
    sexes = {parse_sex(labels.get("sex", "")) for labels in across.values()}
    lettered = all(re.search(r"(?i)(^|[ _.])[a-z]$", headings[j]) for j in across)
    doubtful = "location" not in keys or lettered
    if doubtful and len(unread) >= len(across) and not {"female", "male"} <= sexes:
        across = {}  # among the places or scenarios A, B and C, B does not stand for both sexes
    if len(across) > 1 or (across and not single):
        _refuse_bare_numbers(across, headings, log)
        return across
    if len(single) == 1:
        return {single[0]: {}}
    foreign = [headings[j] for j in numeric if is_measure(headings[j])]
    if numeric and not single and not foreign and (len(numeric) == 1 or not quantity.is_bilateral):
        is_country = job.countries and to_iso3(headings[numeric[0]])
        if "location" not in keys and (len(numeric) > 1 or is_country):
            _refuse_bare_numbers({}, headings, log)
            log.note(f"took the headings {listing(headings[j] for j in numeric)} for places.")
            return {j: {"location": headings[j]} for j in numeric}
        if len(numeric) == 1:
            log.note(f"took column {headings[numeric[0]]!r} for the {quantity.words}.")
            return {numeric[0]: {}}
    if foreign and not single and (len(foreign) == 1 or quantity.units == "rate"):
        cause = f"it holds {listing(map(repr, foreign))}, but {quantity.words} is needed here"
        raise log.error(f"{cause}. {other_key(*foreign)}")
    raise log.error(
        f"cannot tell which column holds the {quantity.words} among {_listed(sheet)}. Name it with "
        'columns = {value = "..."}, or say what the headings are with `wide` or `header`.',
        {},
    )


def _refuse_bare_numbers(chosen: dict[int, Labels], headings: dict[int, str], log: Log) -> None:
    """Headings 1, 2, 3 may be trajectories, ages or codes of places."""
    unread = [h for j, h in headings.items() if h.isdecimal() and j not in chosen]
    ages = [labels.get("age") for labels in chosen.values()]
    if unread or ages[:2] == ["1", "2"]:
        cause = f"cannot tell what the headings {listing(unread or ages)} are"
        raise log.error(f'{cause}. Set `wide` to "trajectory", "location", "age" or "year".', {})


def _listed(sheet: Sheet) -> str:
    return listing((repr(heading[:40]) for heading in sheet.headings), 15)
