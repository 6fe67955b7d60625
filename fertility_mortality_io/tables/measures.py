"""What a format states apart from its figures: their unit, multiplier and day of count."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .labels import day_named
from .quantities import fold, units_named


@dataclass(frozen=True)
class Measure:
    unit: str = ""
    power: int | None = None  # of ten, by which the figures are to be multiplied
    name: str = ""
    reference: str = ""  # words on when it is counted
    among_others: bool = False  # of other units, so that the title may speak of those


@dataclass(frozen=True)
class Stated:
    measures: list[Measure]
    of_line: NDArray[np.intp]  # the measure of each of a grid's lines
    names: dict[str, str] = field(default_factory=dict)  # of places that go by their codes


class Scale(NamedTuple):
    power: int
    is_ratio: bool = False


_POWERS = {
    9: r"billions?|milliard\w*|miljard\w*|mrd",
    6: r"mill?i?on\w*|mill?j[oa]+n\w*|milh[oa]\w+|mio|mln",
    3: r"thousands?|ths(nd)?|tusen\w*|tusind\w*|tausend\w*|tsd|tuha[tn]\w*|duizend\w*|milliers?"
    r"|mil(le|es)?|milhares|migliaia|tisoc\w*|tisic\w*|tis|tys\w*|tukst\w*|þusund\w*|ezer|тыс\w*",
    2: r"hundreds?|hundra\w*|hundert|centaines?|cientos|cent",
    1: r"tens",
}
_TEN_TO = r"1(?:[ ,.']?0){2,9}(?![ ,.]?\d)"
_PER = r"(?:\b(?:per|pr\.?|por|pour|par|je|pro|na|auf|for every)\s|/)\s*(?:cada )?"
_RATIOS = {-3: r"‰|promil\w*|per ?mille", -2: r"%|percent\w*|pro[cs]ent\w*|prozent|porcent\w*|^pt$"}
_PARTS = r"(?<!\d)[,;]|[,;](?!\d)| (?:and|och|og|ja|und|et|y) "
_FIRST_OR_LAST = r"\b(?:0?1\W{0,2}(?:jan|tammi|gen|sij|sty)|31\W{0,2}(d[ei][csz]|joulu|pros|gru))"


def scale_named(unit: str) -> Scale | None:
    """What the words for a unit say of its size, unless they list several units.

    >>> [scale_named(u).power for u in ("1 000 personer", "hundreds", "por mil", "per 10,000 men")]
    [3, 2, -3, -4]
    >>> scale_named("persons"), scale_named("thousands, per cent")
    (None, None)
    """
    found = {scale for part in re.split(_PARTS, unit) if (scale := _scale(part))}
    return found.pop() if len(found) == 1 else None


def lists_units(unit: str) -> bool:
    """Whether one text serves counts and ratios alike, as "number, per cent" does."""
    parts = re.split(_PARTS, fold(unit))
    count = r"\s*(numbers?|persons?|personer|personas|antal+|anzahl|nombre)\s*"
    return len(parts) > 1 and any(re.fullmatch(count, part) for part in parts)


def _scale(unit: str) -> Scale | None:
    text = fold(unit).replace("_", " ").strip()
    if code := re.match(r"10p(\d)", text):  # the OECD's code for "per 1000"
        return Scale(-int(code[1]), True)
    if per := re.search(rf"{_PER}({_TEN_TO})", text):
        return Scale(-per[1].count("0"), True)
    for power, words in _RATIOS.items():
        if re.search(words, text):
            return Scale(power, True)
    # Tens of thousands are two such words.
    if found := [
        (power, match.start())
        for power, words in _POWERS.items()
        if (match := re.search(rf"\b({words})\b", text))
    ]:
        before = text[: min(at for _, at in found)]
        times = re.search(r"\b1(0+) $", before)
        power = sum(power for power, _ in found) + (len(times[1]) if times else 0)
        is_ratio = re.search(rf"{_PER}(\d+ )?$", before)
        return Scale(-power, True) if is_ratio else Scale(power)
    if times := re.search(rf"(?:^|\(|\bx ?|\u00d7 ?|\bin? )({_TEN_TO})", text):
        return Scale(times[1].count("0"))
    return {"thousands": Scale(3), "percent": Scale(-2, True)}.get(units_named(unit) or "")


def day_of(measure: Measure) -> str | None:
    """The day of its year on which a population is counted, as MM-DD.

    >>> texts = "31 december respektive år", "1 januari", "31 Dec the year before", "20200701"
    >>> [day_of(Measure(reference=text)) for text in texts]
    ['12-31', '01-01', '01-01', '07-01']
    """
    for words in (measure.reference, measure.name):
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", fold(words).strip())
        text = re.sub(r"^(\d\d?\.\d\d?)$", r"\1.", text)
        ends = {"12-31" if end else "01-01" for end in re.findall(_FIRST_OR_LAST, text)}
        if len(ends) > 1:
            continue
        day = day_named(text) or next(iter(ends), None)
        if day == "12-31" and re.search(r"previous|preceding|before|foregaende|vorjahr", text):
            return "01-01"
        if day:
            return day
    return None
