"""Find the headings among titles, and the body among notes."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import listing
from .contents import holds
from .grid import TEXT, Grid, as_text, clean
from .hints import Dimension, Hints
from .labels import PARSERS, is_total, look_like_ages, mostly, parse_sex, parse_time
from .numbers import is_blank, is_missing, is_number
from .quantities import OTHER_MEASURES, Quantity, bare_heading, dimension_named, squeeze
from .table import Log

_SEARCHED_ROWS = 100
_UNIT = r"(?i)\W*(in )?(no\.|number|persons|count|estimate|thousands?|rate|%|per ?cent|per 1.*)\W*"


@dataclass(frozen=True)
class Tier:
    """One of several lines of headings, with its merged cells filled in."""

    line: int
    role: Dimension | None  # what it holds, if the user or the table's corner says
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    title: str
    headings: list[str]  # all tiers joined
    body: Grid
    across: Dimension | None = None  # what the headings of the values are, if the file says
    tiers: list[Tier] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # by which a user finds the file's columns
    line: int = 0  # of the headings
    spent: set[int] = field(default_factory=set)  # columns that were split into added ones

    @property
    def added(self) -> range:
        """The columns of labels that the reader made, which follow the file's own."""
        return range(len(self.numbers), len(self.headings))

    def adding(self, columns: dict[str, pa.Array]) -> "Sheet":
        tiers = [replace(tier, cells=tier.cells + [""] * len(columns)) for tier in self.tiers]
        body = replace(self.body, columns=[*self.body.columns, *columns.values()])
        return replace(self, headings=[*self.headings, *columns], body=body, tiers=tiers)

    def column(self, name: str, is_label: bool = False) -> int | None:
        """The column with this heading, apart from case and punctuation, or at this position."""
        placed = name.isdecimal() and int(name) in self.numbers
        # Among ages across, "1" for a column of labels is a position, not the heading of age 1.
        if not (placed and is_label and not self.headings[0].isdecimal()):
            for spell in (str, squeeze):
                if spell(name) in (headings := list(map(spell, self.headings))):
                    return headings.index(spell(name))
        return self.numbers.index(int(name)) if placed else None

    def name(self, j: int) -> str:
        """What to call a column in a hint."""
        return self.headings[j] or str(self.numbers[j])

    def place(self, j: int) -> str:
        is_lifted = j in self.added and self.headings[j].startswith("blocks")
        return "the rows above the blocks" if is_lifted else f"column {self.name(j)!r}"

    def labels(self, j: int) -> list[str]:
        """Some of a column's labels."""
        return [clean(label) for label in self._top[j].unique()[:200].to_pylist() if label]

    def holds_numbers(self, j: int, empty: bool = False) -> bool:
        present, numbers = self._counts
        return bool(numbers[j] > present[j] / 2) if present[j] else empty

    def has_words(self, columns: slice) -> bool:
        """Whether any of these columns, of which there may be thousands, is not of numbers."""
        present, numbers = (counts[columns] for counts in self._counts)
        return bool(((present > 0) & (numbers <= present / 2)).any())

    @cached_property
    def _counts(self) -> list[NDArray[np.intp]]:
        """Of each column's first cells, those that are not missing and those that are numbers."""
        cells = pa.concat_arrays([c[: min(2000, 10**6 // len(self._top))] for c in self._top])
        kinds = (~is_missing(cells), is_number(cells))
        return [kind.reshape(len(self._top), -1).sum(axis=1) for kind in kinds]

    @cached_property
    def _top(self) -> list[pa.Array]:
        """The first rows, without the footnotes, which may outnumber them."""
        top = self.body.part(slice(5000))
        return top.part(
            slice(max(np.flatnonzero(top.filled(len(self.numbers)) > 1), default=5000) + 1)
        ).columns


def find_header(grid: Grid, quantity: Quantity, hints: Hints, log: Log) -> Sheet:
    roles = hints.header if isinstance(hints.header, dict) else {}
    told = [hints.header] if isinstance(hints.header, int) else sorted(roles)
    rows = grid.head(max([_SEARCHED_ROWS - 10, *told]) + 10)
    if not any(map(any, rows)):
        raise log.error("it is empty.")
    top = int(grid.lines[0])
    log.view.rows = dict(enumerate(rows, top))
    if told:
        first, at = told[0] - top, told[-1] - top
        if at >= len(rows):
            raise log.error(f"`header` is {told[-1]}, but there are only {len(rows)} lines.")
    elif stacks := _stacked_lines(rows):
        first, at = 0, stacks
    else:
        first = at = 0 if grid.title is not None else _best_row(rows, quantity, hints)
        if _is_data(rows[at]):
            raise log.error("it has no headings. Add some, or set header = 0 and `columns`.", {})
    last, zone = at, _first_figures(rows[at + 1 :])
    # Blank lines may part the tiers, if what lies beyond is plainly one.
    for n in (n for n in reversed(range(first)) if any(rows[n]) and (roles or not told)):
        is_plain = _are_labels(rows[n][zone:]) and rows[n][zone:] != rows[first][zone:]
        are_units = all(re.fullmatch(_UNIT, cell) for cell in rows[first][zone:])
        is_plain |= are_units and len(rows[n][zone:]) > 1 and all(rows[n][zone:])
        is_next = all(map(any, rows[n:first]))
        is_between = n and first - n == 1 and sum(map(bool, rows[n - 1][zone:])) > 1
        if is_between and not any(rows[n][zone:] + rows[first][:zone]):
            continue  # the headings of the labels run on
        if not is_plain and not (is_next and _is_upper_tier(rows[n], rows[first])):
            break
        first = n
    for n in (n for n in range(at + 1, len(rows)) if any(rows[n]) and at >= 0):
        is_plain = _are_labels(rows[n][zone:]) or _numbers_columns(rows[n], rows[at])
        if _is_lower_tier(rows[n], rows[at], zone) and (n - last == 1 or is_plain):
            last = n
        elif any(rows[n][zone:]) or n - last > 2:  # but the headings of labels may run on
            break
    if not any(map(any, rows[last + 1 :])):
        raise log.error("there are no rows under the headings.")
    block = rows[first : last + 1] if at >= 0 else [[""] * len(rows[0])]
    given = [Tier(n, roles.get(n), row) for n, row in enumerate(block, first + top)]
    given = _without_numbering(given, at - first, rows[last + 1 :])
    headings, across, tiers = _join_tiers(given, at - first, rows[last + 1 :])
    log.view.reading["header"] = {t.line: t.role for t in tiers if t.role} or at + top
    preamble = [[cell for cell in row if cell] for row in rows[: max(first, 0)]]
    title = grid.title or "\n".join(" ".join(row) for row in preamble if row)
    body = _without_repeats(grid.part(slice(last + 1, None)), block, log)
    is_numbered = all(row[0].isdecimal() and row[-1] for row in body.head(3) if any(row))
    if any(headings) and not headings[-1] and is_numbered:
        headings, tiers = ["", *headings[:-1]], []  # R leaves out the heading of its row names
    used = [j for j, c in enumerate(body.columns) if headings[j] or not is_blank(c).all()]
    used = _without_side_cells(body, headings, used, hints, log)
    is_counter = not headings[0] and not quantity.is_bilateral and _is_row_counter(body, headings)
    used = [j for j in used if j or not is_counter or "1" in hints.columns.values()]
    stated: list[list[str]] = []
    if "[ESTAT]" in title:  # each sheet states its age, sex or unit above the table
        stated = [row for row in preamble if len(row) == 2 and not row[0].endswith(":")]
        used = [j for j in used if headings[j] or j == 0]  # the others hold flags
        body = body.where(np.logical_and.accumulate(body.filled() > 0))  # and a legend follows
    columns = [pa.repeat(pa.scalar(label, TEXT), len(body)) for _, label in stated]
    sheet = Sheet(
        title,
        [*(name for name, _ in stated), *(headings[j] for j in used)],
        replace(body, columns=[*columns, *(body.columns[j] for j in used)]),
        across,
        [replace(t, cells=[*[""] * len(stated), *(t.cells[j] for j in used)]) for t in tiers],
        [*[0] * len(stated), *(j + 1 for j in used)],
        at + top,
    )
    return _split_eurostat_keys(sheet)


def _stacked_lines(rows: list[list[str]]) -> int:
    """pandas gives each level of the columns a line, and the index's names a line under those."""
    at = next((n for n, row in enumerate(rows[:5]) if row[0] and not row[-1] and n > 1), 0)
    names = [cell for cell in rows[at] if cell]
    corners = ["".join(row[: len(names)]) for row in rows[:at]]
    is_full = all("".join(row[len(names) :]) for row in rows[:at])
    return at if is_full and all(map(dimension_named, [*names, *filter(None, corners)])) else 0


def _best_row(rows: list[list[str]], quantity: Quantity, hints: Hints) -> int:
    """The first row with the most known names, among those about as full as the data."""
    known = quantity.generic_headings | OTHER_MEASURES | set(map(squeeze, hints.columns.values()))
    filled = np.array([sum(map(bool, row)) for row in rows])
    cells = as_text(cell for row in rows for cell in row[:50])
    has_number = is_number(cells).reshape(len(rows), -1).sum(axis=1) > 0
    usual = float(np.median(filled[has_number] if has_number.any() else filled))
    ends = np.array([max((j + 1 for j, cell in enumerate(row) if cell), default=0) for row in rows])
    reach = np.median(ends[has_number] if has_number.any() else ends)

    def score(at: int) -> float:
        row = rows[at][:50]
        if filled[at] < min(2, usual - (not row[0])) or not filled[at] or row[0].startswith("# "):
            return -1
        words = {cell for cell in row if re.search(r"[^-\d.,]", cell)}
        # "Population" beside numbers labels a row, unless those are years.
        measures = () if has_number[at] and not any(map(parse_time, row[-3:])) else known
        names = sum(
            squeeze(bare_heading(word)) in measures or bool(dimension_named(word.split(",")[-1]))
            for word in words
        )
        if filled[at] > reach + 2 and len(words) > 2 * names and not any(map(parse_time, row[-3:])):
            names = min(names, 1)  # a sentence that was split at its spaces or commas
        names += {"female", "male"} <= set(map(parse_sex, words))
        # The columns of labels may have no headings.
        is_full = filled[at] >= usual - 1 or (
            (names > 1 or (names and not row[0])) and ends[at] == reach
        )
        if _is_run(rows[at]):
            names, is_full = names + 1, True
        return min(names, 3) + 2.5 * is_full + 0.1 * (names and filled[at] >= usual)

    # Headings come before the data, so the search ends in the first run of rows with numbers.
    is_data = has_number & (filled >= max(usual, 2))
    end = next((at + 2 for at in range(len(rows)) if is_data[at : at + 5].all()), len(rows))
    best = max(range(min(end, len(rows))), key=score)
    # Merged headings in unknown words lose to a row of figures, but labels stand above them.
    is_named = any(dimension_named(cell) for cell in rows[best][:50] if cell)
    if is_number(as_text(rows[best][-2:])).all() and not is_named and not _is_run(rows[best]):
        zone = _first_figures(rows[best:])
        above = (n for n in range(max(best - 6, 0), best) if _are_labels(rows[n][zone:]))
        return (
            best
            if look_like_ages(rows[best][zone:][:6]) and rows[best][zone] == "0"
            else next(above, best)
        )
    return best


def _is_data(row: list[str]) -> bool:
    """Whether ``row`` has one sex, and then a number, where headings would have names."""
    cells = [cell for cell in row if cell]
    if len(cells) < 3 or not row[0] or any(map(dimension_named, cells)):
        return False
    one_sex = sum(parse_sex(cell) in ("female", "male") and len(cell) > 1 for cell in cells) == 1
    return one_sex and bool(is_number(as_text(cells[-1:]))[0])


def _first_figures(rows: list[list[str]]) -> int:
    """The column at which the figures begin: the first after the last one of words."""
    cells = np.array([row[:50] for row in rows if sum(map(bool, row)) > 1][:20], object)
    if not cells.size:
        return 1
    text = as_text(cells.ravel())
    is_figure, is_word = is_number(text), ~is_number(text) & ~is_missing(text)
    figures, words = (kind.reshape(cells.shape).mean(axis=0) > 0.5 for kind in (is_figure, is_word))
    return int(np.flatnonzero(words[: np.flatnonzero(figures).max(initial=0)]).max(initial=0)) + 1


def _is_run(row: list[str]) -> bool:
    """Whether ``row`` has years in even steps, as no figures do, or with nothing beside them."""
    cells = [cell for cell in row[:50] if cell]
    years = [time.year for cell in cells if (time := parse_time(cell))]
    if not row[0] and len(set(years)) == len(cells) > 1:
        return True
    return len(years) > max(4, len(cells) / 2) and set(np.diff(years)) in ({1}, {5}, {-1})


def _are_labels(cells: list[str]) -> bool:
    """Whether the cells above the figures hold sexes, years, or ages that are more than numbers."""
    cells = [cell for cell in cells[:400] if cell]
    if len(cells) < 2 or all(map(parse_time, cells)):
        return len(cells) > 1
    are_words = not is_number(as_text(cells)).all()
    return are_words and (
        holds("sex", cells) or holds("year", cells) or (len(set(cells)) > 2 and holds("age", cells))
    )


def _numbers_columns(row: list[str], header: list[str]) -> bool:
    """Whether ``row`` counts the columns, as census tables do under their headings."""
    found = [re.fullmatch(r"\W?(\d+)\W?", cell) for cell in row[1:] if cell]
    numbers = [int(number[1]) for number in found if number]
    if (
        len(numbers) < max(len(found), 3 if row[0] else 2)
        or numbers[0] > 3
        or set(np.diff(numbers)) != {1}
    ):
        return False
    first = row[0].strip("()[]")
    return (
        not first or (first == str(numbers[0] - 1) == "1" and len(numbers) > 3) or first != row[0]
    )


def _without_numbering(tiers: list[Tier], main: int, body: list[list[str]]) -> list[Tier]:
    """Without a last line that counts columns which the lines above have told apart."""
    if len(tiers) - 1 <= main or tiers[-1].role or not _numbers_columns(tiers[-1].cells, []):
        return tiers
    headings = _join_tiers(tiers[:-1], main, body)[0]
    own = [heading for heading, cell in zip(headings, tiers[-1].cells, strict=True) if cell]
    return tiers[:-1] if len(set(own)) == len(own) else tiers


def _without_repeats(body: Grid, block: list[list[str]], log: Log) -> Grid:
    """Without the headings that each page or block of a long table repeats."""
    repeats = np.zeros(len(body), bool)
    for row in block:
        if len(own := [j for j, cell in enumerate(row) if cell]) < 2:
            continue
        same = (pc.equal(body.columns[j], row[j]).to_numpy(False) for j in own[:50])
        named = [j for j in own if dimension_named(row[j])]
        if not (found := next(same)).any() and not named:
            continue
        if found.any():
            found = np.all([found, *same], axis=0)
        if is_number(as_text(row[j] for j in own)).all():  # as figures might be too
            found &= body.filled() == len(own)
        repeats |= found
        if named:
            others = np.all([pc.equal(body.columns[j], row[j]) for j in named], axis=0) & ~found
            for at in np.flatnonzero(others)[:100].tolist():
                again = body.part(slice(at, at + 1)).head(1)[0]
                if any(again[j] and squeeze(again[j]) != squeeze(row[j]) for j in own):
                    cause = f"another table, with other headings, begins in {body.place(at)}"
                    raise log.error(
                        f"{cause}. Give it a file or sheet of its own.",
                        code="second-table",
                        place=body.place(at),
                    )
            repeats |= others
    return body.where(~repeats)


def _without_side_cells(
    body: Grid, headings: list[str], used: list[int], hints: Hints, log: Log
) -> list[int]:
    """Without what stands to the right of the last heading, unless it spilt from a row of text."""
    told = [int(name) - 1 for name in hints.columns.values() if name.isdecimal()]
    last = max([j for j in used if headings[j] or j in told], default=len(headings))
    side = [j for j in used if j > last and is_number(body.columns[j]).any()]
    if not any(headings) or not side or (body.separator and last + 1 in used):
        return used
    columns = listing(j + 1 for j in side)
    log.note(
        f"left out the cells beside the table, in column {columns}.",
        "side-cells",
        f"column {side[0] + 1}",
    )
    return [j for j in used if j <= last]


def _is_upper_tier(row: list[str], below: list[str]) -> bool:
    """Whether ``row`` groups the headings below it. Only one of the two has a corner."""
    cells = [cell for cell in row if cell]
    if row[0]:
        named = dimension_named(row[0])
        spans = len(cells) > 2 and ("" in row[: row.index(cells[-1])] or cells[-1] == cells[-2])
        listed = named and len(cells) > 2 and mostly(named[0], cells[1:])
        listed = listed or (not row[-1] and {"female", "male"} <= set(map(parse_sex, cells)))
        return bool(listed or ((named or spans) and cells[1:] and not below[0] and any(below)))
    if len(cells) == 1:
        return parse_time(cells[0]) is not None or parse_sex(cells[0]) in ("female", "male")
    return bool(cells) and any(below)


def _is_lower_tier(row: list[str], header: list[str], zone: int) -> bool:
    """Whether ``row`` divides the headings above it, as sexes do years, or gives their unit."""
    cells = [cell for cell in row[1:] if cell]
    if all(dimension_named(cell) for cell in row if cell):
        return any(row)
    over = [cell for cell in row[zone:] if cell]
    if (over and all(re.fullmatch(_UNIT, cell) for cell in over)) or _numbers_columns(row, header):
        return True
    if row[0] == header[0] and any(row[:zone]) and row[:zone] == header[:zone]:
        return row != header
    if len(over) > 2 and len(set(over)) == 1 and re.fullmatch(r"[^\W\d]{3,}", over[0]):
        return not is_missing(as_text(over[:1]))[0]  # a unit in any language
    are_words = not (is_number(as_text(over)) | is_missing(as_text(over))).any()
    if are_words and len(set(over)) > 1 and not any(header[:zone]):
        return True
    if (row[0] and not dimension_named(row[0])) or len(cells) < 2:
        return False
    numbers = is_number(as_text(cells)) | is_missing(as_text(cells))
    if _are_labels(cells) or look_like_ages(cells[:6]):
        return True
    under_names = any(row[j] for j, cell in enumerate(header) if j and dimension_named(cell))
    return not numbers.any() and (not under_names or mostly("age", cells))


def _join_tiers(
    tiers: list[Tier], main: int, body: list[list[str]]
) -> tuple[list[str], Dimension | None, list[Tier]]:
    """The headings, the dimension that they stand for if the table says, and the tiers."""
    rows = [list(tier.cells) for tier in tiers]
    if len(rows) == 1 and sum("!!" in cell for cell in rows[0]) > 1:  # tiers flattened to one
        parts = [cell.split("!!") if "!!" in cell else [] for cell in rows[0]]
        rows = [list(row) for row in zip_longest(*parts, fillvalue="")]
        return tiers[0].cells, None, [Tier(tiers[0].line, None, row) for row in rows]
    for tier, row in zip(tiers[:main], rows, strict=False):
        start = next((j for j, cell in enumerate(row) if cell), 0)
        named, rest = dimension_named(row[start]), row[start + 1 :]
        codes = rest and all(map(str.isdecimal, rest)) and not tiers[main].role
        if (
            named and start and codes and not tier.role and len(rows) == 2
        ):  # bayesTFR's wide export: LocID, codes
            return [*rows[main][: start + 1], *rest], named[0], []
    roles, names = [tier.role for tier in tiers], [""] * len(rows[0])
    for n, j in product(reversed(range(len(rows))), range(len(names))):
        if not (named := dimension_named(rows[n][j])):
            continue
        if n and squeeze(rows[n][j]) in ("name", "code") and rows[n - 1][j]:
            continue  # the end of a heading that runs on
        below = [row[j] for row in rows[n + 1 :] if row[j]]
        lists = mostly(named[0], rows[n][j + 1 :]) and not mostly(named[0], (r[j] for r in body))
        other = names[j] and (dimension_named(names[j]) or named)[0] != named[0]
        if (lists and any(map(bool, rows[n][j + 2 :]))) or other or roles[n] == named[0]:
            roles[n] = roles[n] or named[0]  # the corner names its row, not its column
        elif not (below and any(mostly(d, below[-1:]) or is_total(below[-1]) for d in PARSERS)):
            names[j] = rows[n][j]
        rows[n][j] = ""
    if len(rows) == 1 and not roles[0]:
        return tiers[0].cells, None, []
    own = [list(row) for row in rows]
    for n, j in product(range(len(rows)), range(1, len(names))):
        # A merged cell has its text in its first column only, and ends with the one above it.
        goes_on = all(row[j] == row[j - 1] for row in rows[:n]) and not names[j]
        if not rows[n][j] and goes_on and any(row[j] for row in own[n + 1 :]):
            rows[n][j] = rows[n][j - 1]
    joined = (" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True))
    tiers = [Tier(t.line, role, row) for t, role, row in zip(tiers, roles, rows, strict=True)]
    return [name or text for name, text in zip(names, joined, strict=True)], None, tiers


def _is_row_counter(body: Grid, headings: list[str]) -> bool:
    """Whether an unnamed first column is the index that R or pandas wrote, not ages."""
    has_others = any(map(dimension_named, headings))
    numbers = [row[0] for row in body.head(_SEARCHED_ROWS) if any(row)]
    counts = all(n.isdecimal() for n in numbers) and len(set(numbers)) == len(numbers)
    return has_others and counts and not all(map(parse_time, numbers))


def _split_eurostat_keys(sheet: Sheet) -> Sheet:
    r"""Eurostat's TSV has all its keys in the first column: ``unit,sex,age,geo\time``."""
    keys, backslash, _ = sheet.headings[0].partition("\\")
    names = keys.split(",")
    if not backslash or len(names) == 1:
        return sheet
    commas = [pa.scalar(text, TEXT) for text in ("," * len(names), "")]
    parts = pc.split_pattern(pc.binary_join_element_wise(sheet.body.columns[0], *commas), ",")
    columns = [pc.list_element(parts, j) for j in range(len(names))]
    body = replace(sheet.body, columns=[*columns, *sheet.body.columns[1:]])
    numbers = [*[0] * len(names), *sheet.numbers[1:]]
    return Sheet(
        f"{sheet.title} Eurostat",
        [*names, *sheet.headings[1:]],
        body,
        numbers=numbers,
        line=sheet.line,
    )
