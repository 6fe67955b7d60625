"""Categories that have both a code and a name, of which a table shows one."""

import re
from collections import Counter

from ..hints import Dimension, Hints
from ..labels import PARSERS, is_total, mostly, parse_sex
from ..quantities import dimension_named, fold, squeeze

_TOTAL_CODES = ("_T", "T", "TT", "TOT", "TOTAL")


def as_the_user_writes(spellings: list[str], hints: Hints) -> str | None:
    """The one of a dimension's headings that the hints use, if any."""
    used = {squeeze(name) for name in (*hints.filter, *hints.sum, *hints.columns.values())}
    return next((one for one in spellings if one and squeeze(one) in used), None)


def dimension_of(headings: list[str], codes: list[str], names: list[str]) -> Dimension | None:
    """What a heading calls these categories, or else what they plainly are."""
    for heading in filter(None, headings):
        if named := dimension_named(heading):
            return named[0]
    if {"M", "F"} <= set(codes) <= {"M", "F", "U", "UNK", *_TOTAL_CODES}:
        return "sex"
    if sum(bool(re.match(r"Y_?(LT|GE)?\d", code)) for code in codes) > 0.6 * len(codes):
        return "age" if mostly("age", codes) else None
    return next((d for d in ("sex", "age") if len(names) > 1 and mostly(d, names)), None)


def labels_for(
    heading: str,
    dimension: Dimension | None,
    codes: list[str],
    names: list[str],
    hints: Hints,
    *,
    by_code: bool = False,
    total: str | None = None,
) -> list[str]:
    """One label for each category: as the hints write it, as it can be read, or else its name.

    Names that occur twice get their codes, so that two places never become one.
    """
    renamed = {label for labels in hints.labels.values() for label in labels}
    keys = {squeeze(heading), dimension, "period" if dimension == "year" else None}
    wanted = {fold(x) for key, xs in hints.filter.items() if squeeze(key) in keys for x in xs}
    if given := {"location": hints.location, "year": hints.year}.get(dimension or ""):
        wanted.add(fold(given))
    times = Counter(map(fold, names))
    labels = []
    for code, name in zip(codes, names, strict=True):
        own = name if times[fold(name)] == 1 or name == code else f"{name} ({code})"
        usual = code if by_code and not (code in _TOTAL_CODES and is_total(name)) else own
        if dimension in PARSERS:
            usual = _readable(dimension, code, name, codes, total) or own
        spellings = [usual, own, f"{code}: {name}", f"{code}:{name}"]
        # A bare number among the new labels is more likely that of another dimension.
        spellings += (
            [code] if fold(code) in wanted or code in hints.labels_of(dimension or "") else []
        )
        used = (one for one in spellings if one in renamed or fold(one) in wanted)
        labels.append(next(used, usual))
    return labels


def _readable(
    dimension: Dimension, code: str, name: str, codes: list[str], total: str | None
) -> str | None:
    parse = PARSERS[dimension]
    if dimension == "age" and code.startswith("Y") and (parse(code) or code == "Y_OPEN"):
        return code
    if parse(name) or is_total(name):
        return name
    if code in _TOTAL_CODES or name == total:
        return "Total"
    if code in ("UNK", "_U"):
        return "unknown"
    if dimension == "sex":  # M is a woman where H is a man
        return code if "F" in codes and parse_sex(code) else None
    # Codes may merely number the categories, and the last age may be open in words only.
    is_range = not code.isdecimal() or dimension == "year"
    numbers = [{int(digits) for digits in re.findall("[0-9]+", text)} for text in (code, name)]
    return code if is_range and parse(code) and numbers[0] & numbers[1] else None
