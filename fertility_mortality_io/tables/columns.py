"""Decide which columns hold labels and which hold values, and what their headings say."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import listing
from .contents import holds
from .grid import clean, distinct
from .header import Sheet
from .headings import (
    BESIDE,
    Labels,
    is_line,
    largest_family,
    on_line,
    parse_heading,
    read_tiers,
    respell,
    take_apart,
)
from .hints import Dimension
from .labels import (
    OPEN,
    PARSERS,
    is_total,
    look_like_ages,
    mostly,
    parse_age,
    parse_sex,
    parse_time,
)
from .places import to_iso3
from .placing import ENDS, Guess, find_ends, find_places, places_across
from .quantities import (
    Quantity,
    Request,
    dimension_named,
    is_called,
    is_measure,
    other_key,
    squeeze,
)
from .table import Log, Reading

# Columns that describe the rows without being one of their dimensions.
DESCRIPTIVE = re.compile(
    r"(sortorder|notes?|comments?|remarks?|source|index|row|unnamed\d*|flags?|status|type"
    r"|(obs|conf)(flag|status)|flagandfootnotes|dataflow|lastupdate|structure\w*|freq|units?(ofmeasure)?"
    r"|variant|varid|scenario|series\w*|indic(ator\w*|de)|measure|variable|statistics?(label)?|sdmxcode|loctype\w*|parent\w*"
    r"|midperiod|sexid|\w+span|includecode|locationtype|lastobserved|firstobserved)"
)
Dimensions = set[Dimension]
_OFFERED = 4


@dataclass(frozen=True)
class ColumnRoles:
    keys: dict[Dimension, int]  # the column of each dimension that runs down the rows
    values: dict[int, Labels]  # the value columns, with the labels that their headings carry
    names: int | None = None  # a column that names the places whose codes are the keys
    parts: list[int] = field(default_factory=list)  # the columns to add up over
    others: list[int] = field(default_factory=list)  # the columns of labels that are no dimension
    guess: Guess | None = None  # where the places were found, if nothing says that they are places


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
    parts = [find(name) for name in hints.sum if name not in ("sex", "age") and not is_line(name)]
    value, name = None, hints.columns.get("value")
    if name is not None and sum(tier.cells.count(name) for tier in sheet.tiers) < 2:
        value = find(name, is_label=False)
    matrix = _matrix_columns(sheet) if quantity.is_bilateral else set()
    aside: set[int | None] = {*given.values(), *parts, value, *sheet.spent}
    named = _named_columns(sheet, quantity, aside | matrix)
    taken = aside.union(*named.values(), (sheet.column(name, True) for name in hints.filter))
    if quantity.name == "population" and "destination" in named:  # the place of residence
        named.setdefault("location", named["destination"])
    if quantity.is_count and not quantity.is_bilateral:  # as people by birthplace are
        named = {dimension: js for dimension, js in named.items() if dimension not in ENDS}
    keys = {dimension: columns[0] for dimension, columns in named.items()} | given
    free = [
        j
        for j, heading in enumerate(sheet.headings[: len(sheet.numbers)])
        if j not in taken
        and (j in matrix or not DESCRIPTIVE.fullmatch(squeeze(heading)))
        and not (j == 0 and squeeze(heading) == "id")
        and not re.search(r"yearofbirth|birthyear|denaissance|geburtsjahr", squeeze(heading))
    ]
    wide = hints.wide or sheet.across
    across = {d for d in (wide, *(tier.role for tier in sheet.tiers)) if d}
    added = {j: _dimension_in(sheet.labels(j)) for j in sheet.added if j not in taken}
    unnamed = [j for j, dimension in added.items() if not dimension]
    if hints.blocks and unnamed and hints.blocks not in (*keys, *added.values()):
        keys[hints.blocks] = unnamed[0]
    labelling = [j for j in free if _holds_labels(sheet, j, free, value is None, quantity)]
    for j in list(labelling):
        dimension = _dimension_by_content(sheet, j, quantity)
        if dimension in quantity.dimensions and dimension not in {*keys, *across, hints.blocks}:
            keys[dimension] = j
            log.note(
                f"took {sheet.place(j)} for the {dimension}.", "found-by-contents", sheet.place(j)
            )
    labelling = _without_figures(sheet, labelling, [*keys.values(), *added])
    unknown = [
        j
        for j in labelling
        if j not in keys.values() and not _dimension_by_content(sheet, j, quantity)
    ]
    unknown += [j for j in unnamed if j not in keys.values()]
    guess = None
    if quantity.is_bilateral:
        keys = find_ends(sheet, keys, unknown, across, quantity, log)
    elif "location" not in (*keys, *across):
        known = [*keys.values(), *parts, *(j for j in added if added[j])]
        column, guess = find_places(sheet, unknown, known, job)
        keys |= {} if column is None else {"location": column}
    free = [j for j in free if j not in keys.values()]
    log.view.reading["columns"] = {
        d: sheet.numbers[j] or sheet.name(j) for d, j in keys.items() if j not in sheet.added
    }
    side = ENDS - set(keys) if quantity.is_bilateral else set()
    if len(matrix) > 1 and not across & ENDS and len(side) == 1:
        wide = wide or min(side)
    values: dict[int, Labels] = {} if value is None else {value: {}}
    if sheet.tiers and not values:
        if matrix and wide in ENDS:  # the line that repeats the rows' places
            best = max(sheet.tiers, key=lambda tier: len(_row_places(sheet) & {*tier.cells}))
            tiers = [replace(t, role=t.role or wide) if t is best else t for t in sheet.tiers]
            sheet = replace(sheet, tiers=tiers)
        values = read_tiers(sheet, free, set(keys), job, log)
    values = values or _value_columns(sheet, free, labelling, set(keys), wide, job, log)
    if values:
        values, line = places_across(values, set(keys), wide or min(side, default=None), job)
        guess = line if guess is None else guess
    for j, dimension in added.items():
        if dimension in quantity.dimensions and dimension not in (
            *keys,
            *next(iter(values.values()), ()),
        ):
            keys[dimension] = j
            log.note(f"took {sheet.place(j)} for the {dimension}.", "found-by-contents")
    if any(values.values()):
        _account_for_rest(sheet, [j for j in free if j not in labelling], values, log)
    worded = [j for j in named.get("location", [])[1:] if not sheet.holds_numbers(j)]
    used = {*keys.values(), *values, *sheet.spent}
    others = [
        j
        for j in range(len(sheet.headings))
        if j not in used and (j in (*labelling, *taken, *added) or not sheet.holds_numbers(j, True))
    ]
    plan = ColumnRoles(keys, values, worded[-1] if worded else None, parts, others, guess)
    if "location" not in (*given, wide):
        _doubt_places(sheet, plan, countries, log)
    return plan


def _account_for_rest(sheet: Sheet, free: list[int], values: dict[int, Labels], log: Log) -> None:
    rest = [j for j in free if j not in values and sheet.holds_numbers(j)]
    unread = [j for j in rest if sheet.headings[j] and not is_total(sheet.headings[j])]
    if unread:
        names = listing(repr(sheet.headings[j]) for j in unread)
        log.note(f"left out the columns {names}.", "columns-left-out", sheet.place(unread[0]))
    ages = [age for own in values.values() if (age := parse_age(own.get("age", "")))]
    after = max((age.last or age.first for age in ages), default=OPEN) + 1
    older = [j for j in unread if re.search(rf"(?<!\d){after}(?!\d)", sheet.headings[j])]
    if older := [j for j in older if not BESIDE.search(sheet.headings[j])]:
        cause = f"cannot read {sheet.place(older[0])}, which seems to hold its oldest ages"
        raise log.error(
            f"{cause}. Translate it with labels.age.",
            {"labels": {"age": {sheet.headings[older[0]]: f"{after}+"}}},
            code="unread-labels",
            place=sheet.place(older[0]),
        )
    years = [time.year for own in values.values() if (time := parse_time(own.get("year", "")))]
    lines = [tier.cells for tier in sheet.tiers] or [sheet.headings]
    cells = [line[j] for j in unread for line in lines if not BESIDE.search(sheet.headings[j])]
    marked = {cell: re.match(r"\W*(\d{4})(?!\d)", cell) for cell in cells}
    if newer := {h: m[1] for h, m in marked.items() if m and years and int(m[1]) > max(years)}:
        cause = f"cannot read the headings {listing(map(repr, newer))}, which hold its newest years"
        raise log.error(
            f"{cause}. Translate them with labels.year.",
            {"labels": {"year": newer}},
            code="unread-labels",
            place=f"line {sheet.line}",
        )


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
        # A corner may name the blocks, or the headings, as well as its own column.
        parts = filter(None, map(dimension_named, re.split(r"[/,]", heading)[1:]))
        held = (one for one in parts if one[0] in PARSERS and holds(one[0], sheet.labels(j)))
        named = (next(held, None) if sheet.added else None) or dimension_named(heading)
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


def _holds_labels(
    sheet: Sheet, j: int, free: list[int], needs_values: bool, quantity: Quantity
) -> bool:
    """Labels stand to the left of the figures, and their heading is no label itself."""
    heading, labels = sheet.headings[j], sheet.labels(j)
    if not labels or (j == free[-1] and needs_values) or BESIDE.search(heading):
        return False
    if not sheet.holds_numbers(j):
        return not is_measure(heading) and (
            not heading or parse_heading(heading, quantity) is None or j == 0
        )
    if heading and (parse_heading(heading, quantity) is not None or is_measure(heading)):
        return False
    if j == free[0] and (not heading or _dimension_by_content(sheet, j, quantity)):
        return True
    # Each code comes again and again, about as often as the others.
    counts = np.bincount(distinct(sheet.body.columns[j])[0])
    usual = np.median(counts)
    are_whole = all(x.isdecimal() or parse_time(x) or not re.search(r"\d", x) for x in labels)
    is_regular = usual > 3 and (counts == usual).mean() >= 0.5
    follows_words = sheet.has_words(slice(j + 1, free[-1]))
    return are_whole and (is_regular or follows_words)


def _without_figures(sheet: Sheet, labelling: list[int], keys: list[int]) -> list[int]:
    """Numbers to the right of all labels are codes only if the rows need them to be told apart."""
    sure = {*keys, *(j for j in labelling if not sheet.holds_numbers(j))}
    edge = max((j for j in keys if j not in sheet.added), default=0)
    doubtful = [j for j in labelling if j > edge and j not in sure]
    if doubtful and sheet.body.kinds_of_row(sure) > 0.6 * len(sheet.body):
        return [j for j in labelling if j not in doubtful]
    return labelling


def _dimension_in(labels: list[str]) -> Dimension | None:
    return next((d for d in PARSERS if holds(d, labels)), None)


def _dimension_by_content(sheet: Sheet, j: int, quantity: Quantity) -> Dimension | None:
    """The sex, year or age in a column whose heading is blank or in another language."""
    labels = [label for label in sheet.labels(j) if not is_total(label)]
    found = _dimension_in(labels)
    if not sheet.holds_numbers(j):
        return found
    if found == "year" and sheet.headings[j]:  # counts may lie around 2000 too
        years = sorted(time.year for label in labels if (time := parse_time(label)))
        return found if max(np.diff(years), default=0) <= 10 else None
    is_end = quantity.is_bilateral and j == 0 and not sheet.headings[j]
    return None if found == "age" and (is_end or not _start_young(labels)) else found


def _start_young(labels: list[str]) -> bool:
    """Ages start at 0, or in the teens. What starts at 1 is numbered."""
    return look_like_ages(labels) and min(age.first for age in map(parse_age, labels) if age) != 1


def _value_columns(
    sheet: Sheet,
    free: list[int],
    labelling: list[int],
    keys: Dimensions,
    wide: Dimension | None,
    job: Request,
    log: Log,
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
    numeric = [j for j in numeric if j not in labelling] or numeric
    single = [j for j in single if j in numeric] or single
    if quantity.is_bilateral and len(other := ENDS - keys) == 1:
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
    apart = {} if single else take_apart((headings[j] for j in numeric), quantity)
    if apart and not keys & set(next(iter(apart.values()))):
        words = {word for heading in apart for word in re.findall(r"[^\W\d_]{3,}", heading)}
        if not (
            foreign := list(
                filter(quantity.other_named, words - {*filter(quantity.is_named, words)})
            )
        ):
            found = " and ".join(d for d in next(iter(apart.values())) if d in PARSERS)
            said = f"found the {found} in the headings {listing(map(repr, apart), 3)}."
            log.note(said, "found-by-contents", f"line {sheet.line}")
            return {j: on_line(apart[h], sheet.line) for j, h in headings.items() if h in apart}
    numeric = [j for j in numeric if not BESIDE.search(headings[j])] or numeric
    foreign = [heading for heading in foreign if not BESIDE.search(heading)]
    if numeric and not single and not foreign and (len(numeric) == 1 or not quantity.is_bilateral):
        is_country = job.countries and to_iso3(headings[numeric[0]])
        if "location" not in keys and (len(numeric) > 1 or is_country):
            _refuse_bare_numbers({}, headings, log)
            name = "location" if len(numeric) == 1 else f"line {sheet.line}"
            return {j: {name: headings[j]} for j in numeric}
        if len(numeric) == 1:
            log.note(
                f"took column {headings[numeric[0]]!r} for the {quantity.words}.",
                "found-by-contents",
                sheet.place(numeric[0]),
            )
            return {numeric[0]: {}}
    readings = [
        Reading({"columns": {"value": headings[j]}}, f"{sheet.place(j)} holds the {quantity.words}")
        for j in single or [j for j in numeric if not is_measure(headings[j])]
        if single or not all(map(parse_time, sheet.labels(j)))
    ][:_OFFERED]
    if len(numeric) > 1 and quantity.is_count and not single and not foreign:
        readings += [Reading({"wide": "sex"}, "the columns are the sexes")] * (
            len(numeric) < 4 and "sex" not in keys
        )
    if foreign and not single and (len(foreign) == 1 or quantity.units == "rate"):
        cause = f"it holds {listing(map(repr, foreign))}, but {quantity.words} is needed here"
        raise log.error(f"{cause}. {other_key(*foreign)}", readings or None, code="other-measure")
    raise log.error(
        f"cannot tell which column holds the {quantity.words} among {_listed(sheet)}. Name it with "
        'columns = {value = "..."}, or say what the headings are with `wide` or `header`.',
        readings,
        code="which-column",
        place=f"line {sheet.line}",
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
