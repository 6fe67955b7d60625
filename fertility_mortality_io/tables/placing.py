"""Find the places of a table whose headings do not name them, and the direction of its flows."""

import re

from ..errors import listing
from .contents import end_named, may_be_arrivals, place_evidence, speaks_of_places
from .header import Sheet
from .headings import Labels, is_line
from .hints import Dimension
from .labels import is_total
from .places import to_iso3
from .quantities import Quantity, Request
from .table import Log, Reading

ENDS = {"origin", "destination"}
Guess = int | str  # a column, or the name of a line of headings


def find_places(
    sheet: Sheet, unknown: list[int], known: list[int], job: Request
) -> tuple[int | None, Guess | None]:
    """The column of places, and the same again if it is only a guess.

    Words that are no other kind of label may be places. They are taken so only while nothing else
    could be, which is known once the figures are read. Codes and blocks need evidence.
    """
    evidence = {}
    for j in unknown:
        labels = [label for label in sheet.labels(j) if not is_total(label)]
        found = place_evidence("" if j in sheet.added else sheet.headings[j], labels)
        if j in sheet.added and not found and len(labels) > 1:
            found = int(speaks_of_places(sheet.title) or place_evidence(sheet.headings[0], []) > 0)
        is_plain = j not in sheet.added and not sheet.holds_numbers(j)
        # One text throughout is more likely a remark, unless it comes first.
        is_remark = len(labels) == 1 and j > 0
        are_no_countries = job.countries and labels[1:] and not any(map(to_iso3, labels))
        if (
            labels
            and not is_remark
            and (found > 0 or (not found and is_plain and not are_no_countries))
        ):
            evidence[j] = found
    if not evidence:
        return None, None

    def rank(j: int) -> tuple[int, int, bool]:
        """Of a region and its districts, the districts; of a code and a name, the name."""
        share = sheet.body.kinds_of_row([*known, j]) / len(sheet.body)
        # A few names may occur twice, and footnotes fall in some columns only.
        return evidence[j], round(20 * share), not sheet.holds_numbers(j)

    best = max(evidence, key=rank) if len(evidence) > 1 else min(evidence)
    finer = [j for j in evidence if _is_within(sheet, j, best)]
    column = max([best, *finer], key=lambda j: rank(j)[1:]) if finer else best
    return column, None if evidence[best] else column


def _is_within(sheet: Sheet, inner: int, outer: int) -> bool:
    """Whether nearly every label of one column occurs with just one of the other's."""
    kinds = sheet.body.kinds_of_row
    return inner != outer and kinds([inner, outer]) <= 1.1 * kinds([inner])


def places_across(
    values: dict[int, Labels], keys: set[Dimension], told: Dimension | None, job: Request
) -> tuple[dict[int, Labels], Guess | None]:
    """With a role for the one line of headings that has none, if it can be ``told`` or guessed."""
    first, taken = next(iter(values.values())), (*job.hints.sum, *job.hints.filter)
    lines = [name for name in first if is_line(name) and name not in taken]
    evidence = {x: place_evidence("", {own[x] for own in values.values()}) for x in lines}
    if told and told not in first:
        dimension, chosen = told, lines
    elif not {"location", "origin"} & {*keys, *first}:
        best = max([0, *evidence.values()])
        dimension, chosen = "location", [line for line in lines if evidence[line] == best]
    else:
        return values, None
    if len(chosen) != 1:
        return values, None
    renamed = {
        j: {dimension if name == chosen[0] else name: label for name, label in own.items()}
        for j, own in values.items()
    }
    return renamed, None if dimension == told or evidence[chosen[0]] else chosen[0]


def find_ends(
    sheet: Sheet,
    keys: dict[Dimension, int],
    unknown: list[int],
    across: set[Dimension],
    quantity: Quantity,
    log: Log,
) -> dict[Dimension, int]:
    """``keys`` with the origin, the destination or both. A wrong guess would reverse every flow."""
    keys = dict(keys)
    columns = [keys.pop("location")] if "location" in keys else []
    if columns and quantity.name == "stock" and "origin" in keys:
        return {"destination": columns[0]} | keys
    for j in (j for j in unknown if j not in sheet.added):
        end = end_named(sheet.headings[j])
        if end and end not in (*keys, *across):
            keys[end] = j
            log.note(f"took {sheet.place(j)} for the {end}.", "found-by-contents", sheet.place(j))
        elif not end and (not sheet.holds_numbers(j) or not sheet.headings[j]):
            columns += [j] * (len(sheet.labels(j)) > 1 or j == 0)
    lacking = sorted(ENDS - {*keys, *across}, reverse=True)
    if len(lacking) == 1:
        ends = [set(sheet.labels(keys[end])) for end in ENDS & set(keys)]
        alike = [j for j in columns if all(labels & set(sheet.labels(j)) for labels in ends)]
        return keys | ({lacking[0]: alike[0]} if alike else {})
    if not lacking or not columns:
        return keys
    heads = {cell for line in (sheet.headings, *(t.cells for t in sheet.tiers)) for cell in line}
    j = max(columns, key=lambda j: len(heads & set(sheet.labels(j))))
    pair = [k for k in columns if k != j and set(sheet.labels(k)) & set(sheet.labels(j))][:1]
    if not pair and (end := _end_of_rows(sheet, j)):
        log.note(f"took the rows for the {end}s, as it says.", "found-by-contents", sheet.place(j))
        return keys | {end: j}
    is_doubted = may_be_arrivals(sheet.headings[j]) or end_named(_overhead(sheet, log)) == "origin"
    if not pair and not is_doubted:  # the plain layout of a matrix
        log.note(
            "took the rows for the origins. If that is wrong, set `columns`.",
            "assumed-origins",
            sheet.place(j),
        )
        return keys | {"origin": j}
    readings = [
        Reading(
            {"columns": dict(zip(ends, map(sheet.name, (j, *pair)), strict=False))},
            f"{sheet.place(j)} holds the {ends[0]}s",
        )
        for ends in (lacking, lacking[::-1])
    ]
    raise log.error(
        f"cannot tell whether {sheet.place(j)} ({listing(sheet.labels(j), 3)}) holds the origins "
        "or the destinations. Say which with `columns`.",
        readings,
        code="which-direction",
        place=sheet.place(j),
    )


def _overhead(sheet: Sheet, log: Log) -> str:
    """A lone text just above the columns, which may be their heading or a centred title."""
    row = log.view.rows.get(sheet.line - 1) or [""]
    return "" if row[0] or sum(map(bool, row)) != 1 else "".join(row)


def _end_of_rows(sheet: Sheet, j: int) -> Dimension | None:
    """From labels like "To West", a heading over all the columns, or the title's words."""
    opposite = {"origin": "destination", "destination": "origin"}
    firsts = {x.partition(" ")[0].lower() for x in sheet.labels(j) if not is_total(x)}
    if firsts in ({"from"}, {"to"}):
        return end_named(firsts.pop())
    for tier in sheet.tiers:
        if len(own := set(tier.cells[1:]) - {""}) == 1 and (end := end_named(own.pop())):
            return opposite[end]
    for clause in re.split(r"[,;.\n]| and ", sheet.title.lower()):
        if (end := end_named(clause)) and (axis := re.search(r"\b(row|column)s?\b", clause)):
            return end if axis[1] == "row" else opposite[end]
    return None
