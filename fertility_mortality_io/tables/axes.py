"""From labels as written to coordinates in the project's conventions."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SHOWN, listing
from . import labels as spelling
from .blank_flows import Hole
from .cells import Cells
from .contents import spellings
from .hints import Dimension, Hints
from .incomplete import lists_only_events
from .labels import OPEN, Age, Time, is_total, is_unknown, parse_age, parse_sex, parse_time, spacing
from .places import is_aggregate, to_iso3, usual_spellings
from .quantities import Quantity, squeeze
from .rows import matching
from .table import Log, Reading
from .totals import Slices


class LeftOut(Enum):
    """Why a label has no coordinate. The values stand in for positions."""

    TOTAL = -1
    UNKNOWN = -2
    OTHER = -3


FROM_BIRTH = ("population", "mortality_rate", "death_probability", "deaths")
_OF_WHICH = re.compile(r"(?i)\W*(of which|darunter|dar\.|dont|di cui|w tym|varav|в том числе)\W")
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
        pairs = zip(self._all_coordinates(dimension), self._chosen(dimension), strict=True)
        return [label if keep else LeftOut.OTHER for label, keep in pairs]

    def _chosen(self, dimension: Dimension) -> NDArray[np.bool_]:
        """Columns were filtered already, but a dimension may run across or have another heading."""
        labels = self.cells.keys[dimension].labels
        chosen = np.ones(len(labels), bool)
        for name, wanted in self.hints.filter.items():
            if dimension == ("year" if name == "period" else name):
                chosen &= matching(labels, wanted, name, self.log)
        return chosen

    def _all_coordinates(self, dimension: Dimension) -> list[Any]:
        renamed = self.hints.labels_of(dimension)
        labels = self.cells.keys[dimension].labels
        if dimension in ("origin", "destination"):
            labels = _without_direction(labels, renamed)
        labels = [renamed.get(label, label) for label in labels]
        if self.cells.layout.name == "Eurostat":  # "DE:Germany"
            labels = [re.sub(r"^([A-Z0-9_-]+):.+", r"\1", label) for label in labels]
        if dimension in spelling.PARSERS:
            plain = spellings(dimension, labels)
            labels = [plain.get(label, label) for label in labels]
        if dimension == "year":
            return self._years(labels)
        if dimension in ("age", "sex") and self.quantity.name == "weight":
            # Each series may have age groups of its own, and a rate may serve both sexes.
            parse = parse_sex if dimension == "sex" else _age_range
            return self._parse(dimension, labels, parse)
        if dimension == "age":
            return self._ages(labels)
        if dimension == "sex":
            return self._sexes(labels)
        if dimension == "trajectory":
            return self._parse("trajectory", labels, spelling.parse_trajectory)
        if dimension in self.quantity.further:
            return self._parse(dimension, labels, lambda x: None if is_total(x) else x or None)
        return self._places(dimension, labels)

    def _parse(
        self, dimension: Dimension, labels: list[str], parse: Callable[[str], Any]
    ) -> list[Any]:
        return self._refuse_unread(dimension, labels, _parsed(labels, parse))

    def _sexes(self, labels: list[str]) -> list[Any]:
        parsed = [LeftOut.TOTAL if sex == "total" else sex for sex in _parsed(labels, parse_sex)]
        if {"h", "m"} <= set(letters := [label.lower() for label in labels]):
            parsed[letters.index("m")] = None  # beside hombres or homens, it may be the women
        parts = [code for code, sex in enumerate(parsed) if isinstance(sex, str)]
        if len({parsed[code] for code in parts}) == 2:
            parsed = self._by_arithmetic("sex", labels, parsed, parts)
        elif len(labels) == 3 and LeftOut.TOTAL not in parsed and self.quantity.is_count:
            total = self._slices("sex").total()
            parsed = [LeftOut.TOTAL if n == total and not x else x for n, x in enumerate(parsed)]
        unread = [code for code, sex in enumerate(parsed) if sex is None]
        lacking = [sex for sex in ("male", "female") if sex not in parsed]
        readings = []
        if len(unread) == len(lacking):
            written = self.cells.keys["sex"].labels
            ordered = [written[code] for code in sorted(unread, key=self._mean_age)]
            for sexes in [lacking, lacking[::-1]][: len(lacking)]:
                named = dict(zip(ordered, sexes, strict=True))
                meaning = " and ".join(f"{label!r} is {sex}" for label, sex in named.items())
                readings.append(Reading({"labels": {"sex": named}}, meaning))
        return self._refuse_unread("sex", labels, parsed, readings)

    def _mean_age(self, code: int) -> float:
        """Of one sex. As women are older nearly everywhere, one reading is the likelier."""
        if (ages := self.cells.keys.get("age")) is None:
            return 0
        sexes = self.cells.keys["sex"]
        firsts = np.array([one.first if (one := parse_age(x)) else np.nan for x in ages.labels])
        age = np.expand_dims(firsts[ages.codes], 1 - ages.axis)
        counts = self.cells.values * np.expand_dims(sexes.codes == code, 1 - sexes.axis) + 0 * age
        return round(float(np.nansum(counts * age) / (np.nansum(counts) or 1)), 2)

    def _slices(self, dimension: Dimension) -> Slices:
        return Slices(self.cells, self.cells.keys[dimension])

    def _by_arithmetic(
        self, dimension: Dimension, labels: list[str], parsed: list[Any], parts: list[int]
    ) -> list[Any]:
        """Labels that cannot be read, beside ``parts`` that leave nobody out but the unknown.

        One may be their total, and one the unknown who make it up. The others are then extras.
        """
        unread = [code for code, value in enumerate(parsed) if value is None]
        if not unread or not self.quantity.is_count:
            return parsed
        slices = self._slices(dimension)
        totals = [code for code, value in enumerate(parsed) if value is LeftOut.TOTAL]
        total = max(totals or unread, key=slices.sizes.__getitem__)
        parts = parts + [code for code, value in enumerate(parsed) if value is LeftOut.UNKNOWN]
        others = [code for code in unread if code != total]
        gaps = {
            c: abs(slices.sizes[total] - slices.sizes[[*parts, *c]].sum())
            for c in [(), *zip(others)]
        }
        unknown = min(gaps, key=gaps.__getitem__)
        # A mother's age may be missing at either end, and the sum would show it only if large.
        is_open_to_doubt = self.quantity.is_fertility and others
        if is_open_to_doubt or not slices.is_sum(total, [*parts, *unknown]):
            return parsed
        found = dict.fromkeys(others, LeftOut.OTHER) | dict.fromkeys(unknown, LeftOut.UNKNOWN)
        found |= {} if totals else {total: LeftOut.TOTAL}
        roles = {
            LeftOut.TOTAL: "the total",
            LeftOut.UNKNOWN: f"unknown {dimension}",
            LeftOut.OTHER: "an extra",
        }
        said = listing(f"{labels[code]!r} for {roles[role]}" for code, role in found.items())
        self.log.note(
            f"by the sums over {dimension}, took {said}.",
            "found-by-sums",
            self._first(dimension, unread[0]),
        )
        return [found.get(code, value) for code, value in enumerate(parsed)]

    def _refuse_unread(
        self,
        dimension: Dimension,
        labels: list[str],
        parsed: list[Any],
        readings: Sequence[Reading] = (),
    ) -> list[Any]:
        chosen = self._chosen(dimension)
        if unread := [code for code, value in enumerate(parsed) if value is None and chosen[code]]:
            cases = [f"{labels[c][:60]!r} ({self._first(dimension, c)})" for c in unread[:SHOWN]]
            cause = ""
            if dimension == "age" and any(spelling.date_numbers(labels[code]) for code in unread):
                cause = " A spreadsheet seems to have turned age groups into dates."
            self.log.problem(
                f"cannot read the {dimension} {listing(cases, total=len(unread))}.{cause} Write it "
                f"like {_EXAMPLES.get(dimension, 'the others')}, or translate it with "
                f"labels.{dimension}.",
                list(readings),
                code="unread-labels",
                place=self._first(dimension, unread[0]),
            )
        return [LeftOut.OTHER if value is None else value for value in parsed]

    def _first(self, dimension: Dimension, code: int) -> str:
        key = self.cells.keys[dimension]
        return self.cells.place(key.axis, int(np.argmax(key.codes == code)))

    def _places(self, dimension: Dimension, labels: list[str]) -> list[Any]:
        places: list[Any] = []
        groups = []
        if usual := usual_spellings(labels, self.cells.keys[dimension].codes):
            self.log.note(
                f"took {listing(usual)} for the same as in another case of letters, or without "
                "the last mark."
            )
            labels = [usual.get(label, label) for label in labels]
        extras = self._parts_of_places(dimension, labels)
        among = self.cells.layout.has_aggregates
        grouped = {label for label in labels if (among or self.countries) and is_aggregate(label)}
        codes = {label for label in grouped if label.isdecimal()}
        # Municipalities are numbered like the UN's groups, which are fewer than its countries.
        if not among and codes and len(codes) > sum(bool(to_iso3(label)) for label in labels):
            grouped -= codes
        total = self._total_of_places(dimension, labels)
        for code, label in enumerate(labels):
            place: Any = label
            if code == total:
                place = LeftOut.TOTAL
            elif code in extras:
                place = LeftOut.OTHER
            elif not label:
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

    def _parts_of_places(self, dimension: Dimension, labels: list[str]) -> list[int]:
        """Rows "of which", if the total shows that their people are in another place too."""
        extras = [code for code, label in enumerate(labels) if _OF_WHICH.match(label)]
        if not extras or not self.quantity.is_count:
            return []
        totals = [code for code, label in enumerate(labels) if is_total(label)]
        rest = [code for code in range(len(labels)) if code not in (*extras, *totals)]
        slices, names = self._slices(dimension), listing(repr(labels[code]) for code in extras)
        if any(slices.is_sum(total, rest + extras) for total in totals):
            return []
        if rest and any(slices.is_sum(total, rest) for total in totals):
            self.log.note(f"left out {names}, as the total is complete without.", "found-by-sums")
            return extras
        self.log.note(
            f"{names} may be part of another place, and counted twice. If so, use `filter`.",
            "maybe-part",
        )
        return []

    def _total_of_places(self, dimension: Dimension, labels: list[str]) -> int | None:
        """A row without a place may be their sum, and so may a margin of a matrix of flows."""
        is_margin = self.quantity.name == "flow" and len(labels) > 3 and not self.countries
        if not self.quantity.is_count or any(map(is_total, labels)):
            return None
        if "" in labels:
            return self._slices(dimension).total([labels.index("")])
        return self._slices(dimension).total(must_vary=True) if is_margin else None

    def _one_date_a_year(self, parsed: list[Any], written: list[str]) -> list[Any]:
        """A year stands before its months. Of several days in a year, the user must choose."""
        chosen = self._chosen("year")
        times = {n: time for n, time in enumerate(parsed) if isinstance(time, Time) and chosen[n]}
        whole = {time.year for time in times.values() if not time.part}
        is_dated = self.quantity.is_dated
        spare = [n for n, t in times.items() if t.part and (t.year in whole or not is_dated)]
        if spare and not whole:
            cause = f"{listing(written[n] for n in spare)} are parts of years"
            self.log.problem(
                f"{cause}. Give whole years.",
                code="parts-of-years",
                place=self._first("year", spare[0]),
            )
        elif spare:
            self.log.note(
                f"left out {listing(written[n] for n in spare)}, which are parts of years.",
                "parts-of-years",
            )
        dates = {n: time.part or time.day for n, time in times.items() if n not in spare}
        by_year: dict[float, dict[str | None, int]] = {}
        for n, date in dates.items():
            by_year.setdefault(times[n].year, {})[date] = n
        crowded = [own for _, own in sorted(by_year.items()) if len(own) > 1]
        if is_dated and crowded:
            readings = [
                Reading(
                    {"filter": {"year": [written[n] for n in dates if dates[n] in (date, None)]}},
                    f"the count of {written[code]} is wanted",
                )
                for date, code in crowded[-1].items()
            ]
            several = listing(written[n] for n in crowded[-1].values())
            raise self.log.error(
                f"it has several counts in a year: {several}. Keep one with `filter`.",
                readings,
                code="which-date",
                place=self._first("year", min(crowded[-1].values())),
            )
        is_out = [
            n in spare or (isinstance(t, Time) and bool(t.part or t.day) and not chosen[n])
            for n, t in enumerate(parsed)
        ]
        return [LeftOut.OTHER if out else time for out, time in zip(is_out, parsed, strict=True)]

    def _years(self, labels: list[str]) -> list[Any]:
        # At a change of territory, the HMD's 1959- has the old borders, and 1959+ the new.
        is_hmd = self.cells.layout.name == "HMD"

        def parse(label: str) -> Time | None:
            month = self.quantity.is_dated and spelling.part_of_year(label)  # 2001-06 is no period
            return month or parse_time(label.rstrip("+-") if is_hmd else label)

        parsed = self._one_date_a_year(
            self._parse("year", labels, parse), self.cells.keys["year"].labels
        )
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

        parsed = _parsed(labels, parse)
        dates = [
            label for label in labels if not parse_age(label) and spelling.age_behind_date(label)
        ]
        written = {age: x for age, x in zip(parsed, labels, strict=True) if isinstance(age, Age)}
        if not written:
            return self._parse("age", labels, parse)
        is_sparse = self.hints.absent == "zero" and not self.quantity.is_dated
        is_sparse |= lists_only_events(self.cells.values, self.quantity)
        groups = _bounds(list(written), self.as_counted, is_sparse)
        finest = self._without_subtotals(groups, written)
        if max(finest.values())[1] == OPEN or self.quantity.is_fertility:
            parts = [code for code, age in enumerate(parsed) if age in finest]
            parsed = self._by_arithmetic("age", labels, parsed, parts)
        parsed = self._refuse_unread("age", labels, parsed)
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


def _parsed(labels: list[str], parse: Callable[[str], Any]) -> list[Any]:
    """Each label's value, or why it is left out, or None if it cannot be read."""

    def otherwise(label: str) -> LeftOut | None:
        return LeftOut.TOTAL if is_total(label) else LeftOut.UNKNOWN if is_unknown(label) else None

    return [otherwise(label) if (value := parse(label)) is None else value for label in labels]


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
