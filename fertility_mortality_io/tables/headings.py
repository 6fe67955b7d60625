"""The labels that the headings of value columns carry, in one line or in several."""

import re
from collections.abc import Iterable

from .contents import ages_within, is_just_a_place, spellings
from .header import Sheet
from .hints import Dimension, Hints
from .labels import (
    PARSERS,
    YEARS,
    begins_as_total,
    date_numbers,
    is_total,
    is_unknown,
    look_like_ages,
    parse_age,
    parse_sex,
    parse_time,
    sex_within,
)
from .quantities import Quantity, Request, bare_heading, fold, squeeze
from .table import Log

Labels = dict[Dimension, str]  # what is of no dimension comes under the line's name, as "line 3"

REST = "*"
# What stands beside an estimate.
BESIDE = re.compile(
    r"(?i)\b(moe|margin of error|standard error|per ?cent(age)?|(lower|upper) (bound|limit))\b"
    r"|%|^(se|flag|lower|upper)$|\b(males|men|females|women) per 1[ ,.]?000? (fe|wo)?(males|men)\b"
)
_TRAJECTORY = r"\b(?:trajectory|traj|sim|simulation|draw|sample|run|v) ?(\d+)\b"


def parse_heading(heading: str, quantity: Quantity, rest: Dimension | None = None) -> Labels | None:
    """The labels in the heading of a value column. What else it holds is a label of ``rest``.

    >>> from .quantities import QUANTITIES
    >>> parse_heading("1998 Males", QUANTITIES["population"])
    {'year': '1998', 'sex': 'male'}
    >>> parse_heading("Under 1 year To West", QUANTITIES["flow"])
    {'age': 'Under 1 year', 'destination': 'West'}
    """
    if quantity.is_bilateral:
        for match in re.finditer(r"(?i)(?:^|[ _])(to|from)[ _]", heading):
            before = parse_heading(heading[: match.start()], quantity)
            if before is not None and not parse_age(heading):
                side: Dimension = "origin" if match[1].lower() == "from" else "destination"
                return before | {side: heading[match.end() :]}
    text = bare_heading(heading)
    measures = quantity.headings | quantity.generic_headings
    by_age = "age" in quantity.dimensions and quantity.name != "e0"
    if not text or squeeze(text) in measures:
        return {}
    has_range = by_age and re.search(r"(^|\s)\d\d?[-~\u2013]\d\d?(?![\d-])", text)  # "2020 5-9"
    if parse_time(text) and not PARSERS["age"](text) and not has_range:
        return {"year": text}
    if by_age and PARSERS["age"](text) and not (has_range and re.search(YEARS, text)):
        return {"age": text}
    labels: Labels = {}
    joined = re.fullmatch(r"(\w+?)(female|male|total|f|m|b)(1july)?", squeeze(text))
    if joined and joined[1] + (joined[3] or "") in measures:
        return {"sex": joined[2]}
    text = re.sub(r"\b(number of|nombre d[e'])", " ", fold(text))
    if year := re.search(YEARS, text):
        labels["year"], text = year[0], re.sub(rf"{re.escape(year[0])}( year\b|年)?", " ", text)
    text = re.sub(r"(?<=[a-z])(?=\d)|[_,;:|]|(?<=[a-z])\.", " ", text).replace("both sexes", "both")
    text = re.sub(r"\b(all ages|i alt|whole country)\b", "total", text) if rest == REST else text
    if trajectory := re.search(_TRAJECTORY, text):
        labels["trajectory"], text = trajectory[1], text.replace(trajectory[0], " ")
    words = []
    for word in re.sub(r"\be 0", "e0", text).split():
        is_spare = rest == REST and parse_sex(word) == "total" and sex_within(text) != "total"
        if (
            (sex := parse_sex(word))
            and "sex" not in labels
            and word not in measures
            and not is_spare
        ):
            labels["sex"] = sex
        elif word not in measures and (len(word) < 5 or f"{word}s" not in measures):
            words.append(word)
    remainder = " ".join(words).strip("- ")
    if not remainder:
        return labels
    if "year" in labels and len(date_numbers(remainder)) == 2 and not PARSERS["age"](remainder):
        return labels  # with the day of the count
    if by_age and (parse_age(remainder) or is_unknown(remainder)):
        return labels | {"age": remainder}
    if rest and (written := _as_written(remainder, heading)):
        return labels | {rest: written}
    if rest == REST:  # its words stand on both sides of the labels
        return labels | {rest: " ".join(_as_written(word, heading) or word for word in words)}
    return None


def take_apart(texts: Iterable[str], quantity: Quantity) -> dict[str, Labels]:
    """Labels that hold a sex, a year or an age among other words, which come under ``REST``.

    None is given unless most are alike. What all have in common is dropped.

    >>> from .quantities import QUANTITIES
    >>> take_apart(["North men", "North women", "South men"], QUANTITIES["deaths"])["South men"]
    {'sex': 'male', '*': 'South'}
    """
    parsed = {x: parse_heading(x, quantity, REST) or {} for x in dict.fromkeys(texts) if x}
    if "age" in quantity.dimensions:
        rests = {own[REST] for own in parsed.values() if REST in own}
        ages = {rest: (age, "") for rest, age in spellings("age", rests).items()}
        within = ages_within(rests)
        firsts = {age for age, _ in within.values()}
        if not ages and look_like_ages(list(firsts)) and not all(map(str.isdecimal, firsts)):
            ages = within
        for own in parsed.values():
            if own.get(REST) in ages:
                own["age"], own[REST] = ages[own[REST]]
    proper = [own for text, own in parsed.items() if not is_total(text)]
    found = {d: [own[d] for own in proper if own.get(d)] for d in (*PARSERS, REST)}
    kept = [d for d in PARSERS if len(found[d]) > 0.6 * len(proper) and len(set(found[d])) > 1]
    if not kept or ("sex" in kept and not {"female", "male"} <= set(found["sex"])):
        return {}
    for text, own in parsed.items():
        if "sex" in own and "sex" not in kept and len(set(found["sex"]) - {"total"}) > 0:
            own[REST] = _without(text, [own[d] for d in kept if d in own])  # "Ward F" is no woman
    whole = [own.get(REST, "").split() for own in parsed.values() if own.keys() >= {*kept}]
    shared = {
        word
        for word in max(whole, default=[])
        if sum(word in words for words in whole) > 0.9 * len(whole)
    }

    def proper_words(words: list[str]) -> str:
        own = [
            word
            for word in words
            if word not in shared or (is_just_a_place(word) and word.isalpha())
        ]
        return " ".join(own) or "Total"

    rests = set(map(proper_words, whole))
    result = {}
    for text, own in parsed.items():
        rest, lacking = proper_words(own.get(REST, "").split()), set(kept) - set(own)
        is_sum = begins_as_total(rest) or own.get("sex") == "total" or lacking == {"sex"}
        if lacking and is_total(rest):
            rest = "Total"
        if not lacking or (is_sum and (rest in rests or len(rests) == 1)):
            result[text] = {d: own.get(d, "Total") for d in kept} | (
                {REST: rest} if len(rests) > 1 else {}
            )
    return result


def _without(text: str, parts: list[str]) -> str:
    for part in parts:
        text = re.sub(re.escape(part), " ", text, count=1, flags=re.IGNORECASE)
    return " ".join(text.split()).strip("-,;:_ ")


def _as_written(folded: str, heading: str) -> str:
    """The part of a heading that folds to ``folded``, with its case and accents."""
    origins = [n for n, letter in enumerate(heading) for _ in fold(letter)]
    at = fold(heading).find(folded)
    return "" if at < 0 else heading[origins[at] : origins[at + len(folded) - 1] + 1]


def largest_family(parsed: dict[int, Labels | None], keys: set[Dimension]) -> dict[int, Labels]:
    """The largest family of columns whose headings label the same further dimensions."""
    families: dict[frozenset[Dimension], dict[int, Labels]] = {}
    for j, labels in parsed.items():
        if labels and not keys & set(labels):
            families.setdefault(frozenset(labels), {})[j] = labels

    def rank(dimensions: frozenset[Dimension]) -> tuple[bool, int, int]:
        columns = families[dimensions].values()
        only_totals = all(parse_sex(labels.get("sex", "")) == "total" for labels in columns)
        return not only_totals, len(dimensions), len(columns)

    return families[max(families, key=rank)] if families else {}


def respell(headings: dict[int, str], hints: Hints) -> dict[int, str]:
    """With the user's translations, and with a dash in ages that are run together, as AGE1014."""
    renamed = {k: v for role in ("sex", "age", "year") for k, v in hints.labels_of(role).items()}
    renamed = spellings("age", (renamed.get(h, h) for h in headings.values())) | renamed
    headings = {j: renamed.get(heading, heading) for j, heading in headings.items()}
    if not any(re.search(r"(?i)age_?1014", heading) for heading in headings.values()):
        return headings
    bounds = re.compile(r"(?i)(?<=age)_?(\d\d(?=\d\d)|\d)(\d\d?)(?!\d|_?plus|\+)")
    return {j: bounds.sub(r" \1-\2", h) if "age" in h.lower() else "" for j, h in headings.items()}


def is_line(name: str) -> bool:
    return bool(re.fullmatch(r"line \d+", name))


def on_line(labels: Labels, line: int) -> Labels:
    return {f"line {line}" if name == REST else name: label for name, label in labels.items()}


def read_tiers(
    sheet: Sheet, free: list[int], keys: set[Dimension], job: Request, log: Log
) -> dict[int, Labels]:
    """The value columns, taking each line of headings by itself. None are given if that fails."""
    quantity, hints = job.quantity, job.hints
    columns = [j for j in free if sheet.headings[j] and sheet.holds_numbers(j, empty=True)]
    wanted = {squeeze(hints.columns["value"])} if "value" in hints.columns else set()
    labels: dict[int, Labels] = {j: {} for j in columns}
    for tier in sorted(sheet.tiers, key=lambda tier: tier.role is None):
        cells = {j: tier.cells[j] for j in labels}
        if tier.role:
            labels = {j: labels[j] | {tier.role: cell} for j, cell in cells.items() if cell}
            continue
        cells = {j: c for j, c in cells.items() if squeeze(c) in wanted} or cells
        cells = {j: c for j, c in cells.items() if not BESIDE.search(c)} or cells
        found = _read_line(respell(cells, hints), bool(wanted), quantity, log)
        labels = {j: labels[j] | on_line(new, tier.line) for j, new in found.items()}
    if len(labels) == 1 and not any(labels.values()) and len(columns) > 1:
        return labels
    # A line that the others make needless holds a remark.
    known = {j: {d: x for d, x in own.items() if not is_line(d)} for j, own in labels.items()}
    family = largest_family(dict(known), keys)
    if len({tuple(own.items()) for own in family.values()}) < len(family) or not family:
        lines = dict.fromkeys((d for own in labels.values() for d in own if is_line(d)), "")
        chosen = family or [j for j, own in labels.items() if own and not known[j]]
        family = {j: lines | labels[j] for j in chosen}
    if len(sheet.tiers) == 2 and family:
        upper, lower = (tier.cells for tier in sheet.tiers)
        early = [lower[j] for j in columns if j < min(family) and not upper[j]]
        late = [lower[j] for j in family if upper[j] == upper[max(family)]]
        if early and {*early} <= {lower[j] for j in family} - {*late}:
            raise log.error("its upper headings must stand over the first of their columns.")
    if not family and isinstance(hints.header, dict):
        raise log.error("its lines of headings do not tell the columns apart. Check `header`.", {})
    return family


def _read_line(
    cells: dict[int, str], is_told: bool, quantity: Quantity, log: Log
) -> dict[int, Labels]:
    """The labels in one line, without the columns that do not belong with the others."""
    plain = spellings("sex", filter(None, cells.values()))
    cells = {
        j: plain.get(cell, "Total" if plain and quantity.is_named(cell) else cell)
        for j, cell in cells.items()
    }
    parsed = {j: parse_heading(cell, quantity) for j, cell in cells.items()}
    telling = {c: parsed[j] for j, c in cells.items() if c and not is_total(c)}
    read = [labels for labels in telling.values() if labels is not None]
    sexes = {labels["sex"] for labels in read if "sex" in labels}
    is_chance = sexes and len(read) < len(telling) and not {"female", "male"} <= sexes
    if (
        any(map(quantity.is_named, telling))
        or not telling
        or (len(read) > len(telling) / 2 and not is_chance)
    ):
        # "Total" passes for a sex, but is the total of whatever the line holds.
        usual = max(read, key=len, default={})
        sums = [
            j
            for j, cell in cells.items()
            if is_total(cell)
            or (sexes and parse_sex(cell) == "total")
            or (parsed[j] is None and begins_as_total(cell))
        ]
        parsed |= {j: dict.fromkeys(usual, "Total") for j in sums if len(usual) == 1 or not read}
        return {j: labels for j, labels in parsed.items() if labels is not None}
    if len(telling) == 1 and not is_told and (other := quantity.other_named(*telling)):
        raise log.error(
            f"it holds {other}, but {quantity.words} is needed here.", code="other-measure"
        )
    if apart := take_apart(cells.values(), quantity):
        return {j: apart[cell] for j, cell in cells.items() if cell in apart}
    varies = len(set(cells.values()) - {""}) > 1
    return {j: {REST: cell} if cell and varies else {} for j, cell in cells.items()}
