"""From labels as written to coordinates in the project's conventions."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import SHOWN, listing
from . import labels as spelling
from .blank_flows import Hole
from .cells import Cells
from .hints import Dimension, Hints
from .incomplete import lists_only_events
from .labels import OPEN, Age, is_total, is_unknown, parse_age, parse_sex, parse_time, spacing
from .places import is_aggregate, to_iso3
from .quantities import Quantity, squeeze
from .table import Log


class LeftOut(Enum):
    """Why a label has no coordinate. The values stand in for positions."""

    TOTAL = -1
    UNKNOWN = -2
    OTHER = -3


FROM_BIRTH = ("population", "mortality_rate", "death_probability", "deaths")
_EXAMPLES = {
    "age": "0, 5-9 or 85+",
    "sex": "female or male",
    "year": "2020 or 2020-2025",
    "trajectory": "1, 2, 3",
}


@dataclass
class Labeller:
    """Gives each written label its coordinate, or a ``LeftOut``."""

    cells: Cells
    quantity: Quantity
    hints: Hints
    countries: bool
    run_step: int | None
    log: Log
    as_counted: bool = False
    step: int | None = None
    open_ended: bool | None = None
    date: str | None = None
    year_end_in_title: bool = False
    spans: bool = False
    age_width: int | None = None  # of the groups, if those that have no row can be told from it
    holes: list[Hole] = field(default_factory=list)

    def coordinates(self, dimension: Dimension) -> list[Any]:
        renamed = self.hints.labels_of(dimension)
        labels = self.cells.keys[dimension].labels
        if dimension in ("origin", "destination"):
            labels = _without_direction(labels, renamed)
        labels = [renamed.get(label, label) for label in labels]
        if self.cells.layout.name == "Eurostat":  # "DE:Germany"
            labels = [re.sub(r"^([A-Z0-9_-]+):.+", r"\1", label) for label in labels]
        if dimension == "year":
            return self._years(labels)
        if dimension in ("age", "sex") and self.quantity.name == "weight":
            # Each series may have age groups of its own, and a rate may serve both sexes.
            parse = parse_sex if dimension == "sex" else _age_range
            return self._parse(dimension, labels, parse)
        if dimension == "age":
            return self._ages(labels)
        if dimension == "sex":
            sexes = self._parse("sex", labels, parse_sex)
            return [LeftOut.TOTAL if sex == "total" else sex for sex in sexes]
        if dimension == "trajectory":
            return self._parse("trajectory", labels, spelling.parse_trajectory)
        if dimension in self.quantity.further:
            return self._parse(dimension, labels, lambda x: None if is_total(x) else x or None)
        return self._places(dimension, labels)

    def _parse(
        self, dimension: Dimension, labels: list[str], parse: Callable[[str], Any]
    ) -> list[Any]:
        parsed = []
        for label in labels:
            if (value := parse(label)) is None:
                value = LeftOut.UNKNOWN if is_unknown(label) else LeftOut.OTHER
                value = LeftOut.TOTAL if is_total(label) else value
            parsed.append(value)
        if unread := [code for code, value in enumerate(parsed) if value is LeftOut.OTHER]:
            cases = [f"{labels[c][:60]!r} ({self._first(dimension, c)})" for c in unread[:SHOWN]]
            cause = ""
            if dimension == "age" and any(spelling.date_numbers(labels[code]) for code in unread):
                cause = " A spreadsheet seems to have turned age groups into dates."
            self.log.problem(
                f"cannot read the {dimension} {listing(cases, total=len(unread))}.{cause} Write it "
                f"like {_EXAMPLES.get(dimension, 'the others')}, or translate it with "
                f"labels.{dimension}.",
                {},
            )
        return parsed

    def _first(self, dimension: Dimension, code: int) -> str:
        key = self.cells.keys[dimension]
        return self.cells.place(key.axis, int(np.argmax(key.codes == code)))

    def _places(self, dimension: Dimension, labels: list[str]) -> list[Any]:
        places: list[Any] = []
        groups = []
        capitals_first = sorted(labels, key=str.isupper, reverse=True)
        spellings = {label.casefold(): label for label in capitals_first if len(label) > 3}
        if odd := [label for label in labels if spellings.get(label.casefold(), label) != label]:
            self.log.note(f"took {listing(odd)} for the same as in another case of letters.")
            labels = [spellings.get(label.casefold(), label) for label in labels]
        among = self.cells.layout.has_aggregates
        grouped = {label for label in labels if (among or self.countries) and is_aggregate(label)}
        codes = {label for label in grouped if label.isdecimal()}
        # Municipalities are numbered like the UN's groups, which are fewer than its countries.
        if not among and codes and len(codes) > sum(bool(to_iso3(label)) for label in labels):
            grouped -= codes
        for code, label in enumerate(labels):
            place: Any = label
            if not label:
                cause = f"{self._first(dimension, code)} has no {dimension}"
                self.log.problem(f"{cause}. Fill it in. (pandas and R may blank out the name NA.)")
                place = LeftOut.OTHER
            elif self.countries and (country := to_iso3(label)):
                place = country
            elif is_total(label) and label != "ALL" and len(labels) > 1:
                place = LeftOut.TOTAL
            elif (self.quantity.name, dimension) == ("stock", "origin") and (
                is_unknown(label) or squeeze(label) in ("other", "others", "ooo", "stateless")
            ):
                place = "unknown"
            elif is_unknown(label) and label != "UNK":
                place = LeftOut.UNKNOWN
            elif label in grouped:
                place = LeftOut.OTHER
                groups.append(self.cells.names.get(label) or label)
            places.append(place)
        if groups:
            self.log.note(f"left out groups of countries: {listing(groups)}.")
        return places

    def _years(self, labels: list[str]) -> list[Any]:
        # At a change of territory, the HMD's 1959- has the old borders, and 1959+ the new.
        is_hmd = self.cells.layout.name == "HMD"
        parsed = self._parse("year", [x.rstrip("+-") if is_hmd else x for x in labels], parse_time)
        if not (times := [time for time in parsed if not isinstance(time, LeftOut)]):
            return parsed
        spans = {time.span for time in times}
        years = sorted({int(time[0]) for time in times})
        if len(spans) > 1:
            self.log.problem(f"it mixes periods of different lengths: {listing(labels)}. Use one.")
        span = spans.pop()
        if span and len(years) > 1 and spacing(years) == span + 1:
            span += 1  # the labels include their last year
        self.step, self.spans = span or spacing(years), bool(span)
        if span and (spacing(years) or span) % span:
            self.log.problem(f"the periods {listing(labels)} overlap. Each must follow the last.")
        if span and self.quantity.is_dated:
            self.log.problem(f"a population has a year, but {labels[0]!r} is a period. Change it.")
        shift = 0 if span else self._shift(years)
        days = {int(time[0]): time[2] or self.cells.layout.date for time in times}
        moves = self.quantity.is_dated and self.hints.year_marks is None
        late = {year for year, day in days.items() if moves and day == "12-31"}
        if late:
            self.log.note("took 31 December as 1 January of the next year; see `year_marks`.")
            self.year_end_in_title = not any(time[2] for time in times)
        self.date = "01-01" if years[-1] in late or shift == 1 else days[years[-1]]
        new = {time: int(time.year) + shift + (int(time.year) in late) for time in times}
        pairs = zip(labels, parsed, strict=True)
        return [LeftOut.OTHER if is_hmd and x[-1:] == "-" else new.get(t, t) for x, t in pairs]

    def _shift(self, years: list[int]) -> int:
        """What to add to a bare year to reach the first year of its period."""
        marks = self.hints.year_marks
        if self.quantity.is_dated:
            return int(marks == "end")
        mid_years = all(year % 5 == 3 for year in years)
        step = self.step or self.run_step
        if marks is None and self.cells.layout.bayespop_years:
            step = step or (5 if mid_years else 1)
            marks = "end" if step == 1 else "middle" if mid_years else None
        if marks is None and mid_years and self.step == 5 and not self.cells.layout.says_period:
            self.log.note(
                f"took {years[0]} as the first year of a period. If it stands for "
                f'{years[0] - 3}-{years[0] + 2}, set year_marks = "middle".'
            )
        if marks in (None, "start"):
            return 0
        if step is None:
            raise self.log.error(f"write {years[0]} as a period, like 2020-2025.")
        self.step = step
        shift = step if marks == "end" else (step + 1) // 2 if step > 1 else 0
        if shift and self.hints.year_marks is None:
            first = years[-1] - shift
            self.log.note(
                f"as in bayesPop, the figures labelled {years[-1]} take the population of {first} "
                f'to {first + step}. If they start in {years[-1]}, set year_marks = "start".'
            )
        return -shift

    def _ages(self, labels: list[str]) -> list[Any]:
        before = len(self.log.problems)
        closed = [age for label in labels if (age := parse_age(label))]
        after_last = max((age.last or age.first for age in closed), default=-1) + 1

        def parse(label: str) -> Age | None:
            if squeeze(label) in ("yopen", "openendedageclass", "open"):
                return Age(after_last, OPEN)
            return parse_age(label) or spelling.age_behind_date(label)

        parsed = self._parse("age", labels, parse)
        dates = [
            label for label in labels if not parse_age(label) and spelling.age_behind_date(label)
        ]
        written = {age: x for age, x in zip(parsed, labels, strict=True) if isinstance(age, Age)}
        if not written:
            return parsed
        is_sparse = self.hints.absent == "zero" and not self.quantity.is_dated
        is_sparse |= lists_only_events(self.cells.values, self.quantity)
        groups = _bounds(list(written), self.as_counted, is_sparse)
        finest = self._without_subtotals(groups, written)
        self._check_open_groups(parsed, written)
        if len(self.log.problems) == before:
            self._check_sequence(finest, written, dates)
        if dates and len(self.log.problems) == before:
            mended = [f"{date} as {'-'.join(map(str, parse(date) or ()))}" for date in dates]
            self.log.note(f"a spreadsheet turned ages into dates. Read {listing(mended)}.")
        last = max(finest, key=lambda age: finest[age])
        self.open_ended = None if last.last is None else last.last == OPEN
        starts = {age: group[0] for age, group in finest.items()}
        if self.quantity.is_fertility and len(set(starts.values())) > 2:
            second, third = sorted(set(starts.values()))[1:3]
            for age, (first, end) in finest.items():
                if first == 0 and end >= 9:  # "under 15" is not fifteen years of childbearing
                    starts[age] = second - (third - second)
                    self.log.note(f"counted age {written[age]!r} from {starts[age]}.")
        return [starts.get(age, LeftOut.OTHER) if isinstance(age, Age) else age for age in parsed]

    def _without_subtotals(
        self, groups: dict[Age, tuple[int, int]], written: dict[Age, str]
    ) -> dict[Age, tuple[int, int]]:
        """The finest groups that cover all ages once; in five years if the finest are uneven."""
        spans = set(groups.values())
        kept = _cover(spans, spans)
        widths = [last - first + 1 for first, last in kept if last < OPEN]
        if len(set(widths)) > 1 and widths[:2] != [1, 4] and not self.as_counted:
            fives = _cover({s for s in spans if s[1] - s[0] == 4 or s[1] == OPEN}, spans)
            kept = fives if len(fives) > 1 and fives[-1] == kept[-1] else kept
        spare = [age for age in groups if groups[age] not in kept]
        if not kept or any(age.last is None and groups[age][1] > age.first for age in spare):
            return groups  # the gap or the overlap is named later
        for age in (age for age in spare if groups[age][0] >= kept[-1][0] and kept[-1][1] == OPEN):
            self.log.problem(f"the age {written[age]!r} overlaps the open group. Use one grouping.")
        if spare:
            names = listing(written[age] for age in spare)
            self.log.note(f"left out the age groups {names}, which other groups cover.")
        return {age: group for age, group in groups.items() if group in kept}

    def _check_open_groups(self, parsed: list[Any], written: dict[Age, str]) -> None:
        """85+ beside 100+ is a subtotal only if every series goes on to 100+."""
        open_groups = sorted(age for age in written if age.last == OPEN)
        uses = np.bincount(self.cells.keys["age"].codes)
        oldest = sum(uses[n] for n, age in enumerate(parsed) if [age] == open_groups[-1:])
        if len(open_groups) > 1 and oldest < uses.max():
            ages = listing(written[age] for age in open_groups)
            self.log.problem(f"its series are open at different ages: {ages}. Use one throughout.")

    def _check_sequence(
        self, groups: dict[Age, tuple[int, int]], written: dict[Age, str], dates: list[str]
    ) -> None:
        label = {group: written[age] for age, group in groups.items()}
        ordered = sorted(label)
        cause = f" A spreadsheet seems to have made dates of {listing(dates)}." if dates else ""
        # A workbook with a sheet for each age may be a selection, and is refused only by a run.
        is_whole = "age" not in self.hints.sum and self.cells.layout.name != "Eurostat workbook"
        widths = {last - first + 1 for first, last in ordered if 5 <= last < OPEN}
        if len(widths) == 1 and self.quantity.is_count:
            width = widths.pop()
            regular = all(
                (ordered[-1][0] - first) % width == 0 for first, _ in ordered if first > 1
            )
            self.age_width = width if regular else None
        filled = self.age_width and self.hints.absent == "zero"
        advice, offer = None, ""
        if self.age_width and lists_only_events(self.cells.values, self.quantity):
            advice, offer = (
                {"absent": "zero"},
                ' If rows of zero are left out, set absent = "zero".',
            )
        from_birth = self.quantity.name in FROM_BIRTH and is_whole
        if ordered[0][0] > 0 and from_birth and (self.quantity.is_dated or not filled):
            start = f"the young ages are missing: it starts at {label[ordered[0]]!r}"
            self.log.problem(f"{start}. Give every age from 0.{cause}{offer}", advice)
        for young, old in pairwise(ordered):
            if young[1] >= old[0]:
                self.log.problem(f"the ages {label[young]!r} and {label[old]!r} overlap.{cause}")
            elif young[1] + 1 < old[0] and not (self.quantity.is_bilateral or filled):
                gap = f"the ages between {label[young]!r} and {label[old]!r} are missing"
                self.log.problem(
                    f"{gap}. Add them, with 0 if there is nobody.{cause}{offer}", advice
                )


def _age_range(label: str) -> str | None:
    age = parse_age(label) or spelling.age_behind_date(label)
    return age and "-".join(str(bound) for bound in age if bound is not None)


def _cover(spans: set[tuple[int, int]], whole: set[tuple[int, int]]) -> list[tuple[int, int]]:
    """The longest unbroken chain of ``spans`` over the ages of ``whole``, if there is one."""
    chains: dict[int, list[tuple[int, int]]] = {min(whole)[0]: []}
    for first, last in sorted(spans):
        if first in chains and len(chains[first]) >= len(chains.get(last + 1, [])):
            chains[last + 1] = [*chains[first], (first, last)]
    return chains.get(max(last for _, last in whole) + 1, [])


def _bounds(ages: list[Age], may_be_uneven: bool, is_sparse: bool) -> dict[Age, tuple[int, int]]:
    """The first and last age of each group. A sparse table may lack any of them."""
    ranges = [age for age in ages if age.last is not None and age.first < age.last < OPEN]
    bare = sorted(age.first for age in ages if age.last is None)
    # In 0-5, 5-10 ... each group stops short of its second number.
    starts = {age.first for age in ages}
    touching = sum(age.last in starts for age in ranges)
    short = len(ranges) > 1 and not bare[1:] and touching >= len(ranges) - 1
    # A bare number is a lower bound, and its group as wide as most.
    points = sorted({*bare, *(age.first for age in ages if age.last == OPEN)})
    gaps = np.diff(points)
    width = int(np.bincount(gaps).argmax()) if len(gaps) and len(bare) > len(ranges) else 1
    abridged = points[:3] == [0, 1, 5] and 1 not in gaps[1:]
    if is_sparse and width > 1:
        width = math.gcd(*gaps)
    uneven = may_be_uneven and not ranges and all(age % 5 == 0 or age == 1 for age in points)
    bounds = {}
    for age in ages:
        if age.last is not None:
            last = age.last - (short and age in ranges)
        elif uneven and age.first < points[-1]:
            last = points[points.index(age.first) + 1] - 1
        elif abridged:
            last = {0: 0, 1: 4}.get(age.first, age.first + 4)
        else:
            last = age.first + width - 1
        bounds[age] = (age.first, last)
    return bounds


def _without_direction(labels: list[str], renamed: dict[str, str]) -> list[str]:
    """PX-Web writes "From West" and "To West" for one place."""
    direction = re.compile(r"(?i)(from|to) ")
    if all(direction.match(label) or is_total(label) for label in labels):
        return [label if label in renamed else direction.sub("", label, 1) for label in labels]
    return labels
