"""The usual spellings of ages, sexes and years. A parser answers None if it cannot read one."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from .hints import Dimension
from .quantities import fold, squeeze

OLDEST = 150
OPEN = 999  # the last age of an open group


class Age(NamedTuple):
    first: int
    last: int | None  # None for a bare number, which may be one age or a group's lower bound


class Time(NamedTuple):
    year: float
    span: int | None = None
    day: str | None = None  # MM-DD
    part: str | None = None  # a month or quarter, as M6 or Q1


_SEXES = {
    "female": "f female females woman women girls w fem femme femmes mujer mujeres frauen weiblich "
    "femmine mulheres vrouwen kvinnor kvinner kvinder naiset 女 女性 feminino "
    "femenino feminin kobiety zeny donne konur женщины 여자",
    "male": "m male males man men boys homme hommes hombre hombres manner mannlich varones "
    "maschi homens mannen menn mænd miehet 男 男性 masculino masculin mezczyzni muzi uomini "
    "karlar мужчины 남자",
    "total": "t b both bothsexes allsexes total totals all persons tot ambossexos",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in fold(words).split()}
_TOTAL = re.compile(
    r"(grand|sub)?totals?(all)?(ages?|population|regions?|country|countries)?|(sum|all)"
    r"|all(ages?|agegroups|regions|countries|states|areas|years|origins|destinations|locations)\d?"
    r"|wholecountry|nationaltotal|insgesamt|gesamt|zusammen|ensemble|total[et]|totaal|ialt|yhteensa"
    r"|totalt|totale[ns]|ogolem|razem|celkem|всего"
    r"|総数|総計|合計|合计|总计|男女計"
)
_BRACKETS = r"\([^()]*\)|\[[^\[\]]*\]"
YEARS = r"(?<![\d.])(?:[xy]|yr)?(?:1[5-9]|2[0-4])\d\d(?:\s?[-\u2013_/.]\s?(?:\d{4}))?(?!\d)"
_UNKNOWN = re.compile(
    r"\b(unknown|not (stated|specified|known|reported)|unspecified|unbekannt|inconnu)\b|不詳"
)
_STATISTIC = re.compile(
    r"\b(median[ae]?|moyen|mean|average|ratio|share|percent(age)?|durchschnitt\w*)\b|%"
)

_AGE_FILLERS = (
    r"-? ?(jahrige?|year-olds?)\b|[歳岁歲&]"
    r"|\b(y|yrs?|years?|old|aged?|of|from|and|or|ans?|anos?|jahre?n?|ar|de|et|ou|und|x|pop(ulation)?)\b"
)
_FLAG = r"(?<=\d{4})( ?([pre]{1,2}|(prov|prel|rev|est)[a-z]*\.?)| \d[)/])$"  # as for provisional
_RAISED = r"[\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1d61\u1d9c-\u1dbf¹²³\u2070-\u207f]"
_UNDER = r"<|under|less than|lt|below|moins|unter|menos"
_AT_MOST = r"<=|≤|le|up to|-"
_OVER = r"\+|plus|over|older|above|more|up|max|mas|mehr|alter|-|w|inf|以上"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH_NUMBERS = {name: n for n, name in enumerate(_MONTHS, 1)} | {"okt": 10, "ene": 1, "abr": 4}
_MONTH_NUMBERS |= {"dez": 12, "dic": 12}
_MONTH = (
    rf"((?:{'|'.join(_MONTH_NUMBERS)})(?:uary?|vier|ruary|ch|il|e|y|i|ust|\w*b(?:er|re)|ro)?)\b"
)
_DAYS = {"07-01": r"\bmid[- ]?(year|\d{4})", "12-31": r"\b(year[- ]end\b|end of (the )?year)"}


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(squeeze(label)) or re.match(r"_T$|Total ?([-,:] |[(\[])", label))


def begins_as_total(label: str) -> bool:
    """Whether ``label`` is like "Total males", which may be a total over anything."""
    return is_total(label) or bool(_TOTAL.fullmatch(squeeze(label.partition(" ")[0])))


def is_unknown(label: str) -> bool:
    return label == "UNK" or _UNKNOWN.search(fold(label)) is not None


def is_statistic(label: str) -> bool:
    """Whether ``label`` heads a summary, such as the median age."""
    return _STATISTIC.search(fold(label)) is not None


def sex_named(text: str) -> str | None:
    """The one sex that a title or the name of a sheet speaks of.

    >>> [sex_named(t) for t in ("MYE2 - Males", "Men and women", "Isle of Man", "F")]
    ['male', None, None, 'female']
    """
    words = [w for w in re.findall(r"[^\W\d_]+", fold(text)) if len(w) > 3 or w in ("men", "sex")]
    found = {_SEX_OF.get(word) for word in [*words, squeeze(text)]} & {"female", "male"}
    return found.pop() if len(found) == 1 and not {"sex", "sexes"} & set(words) else None


def parse_sex(label: str) -> str | None:
    """``female``, ``male`` or ``total``. Digits are refused: offices differ on which is 1."""
    bare = squeeze(re.sub(_BRACKETS, "", label)) if label.endswith((")", "]")) else ""
    if sex := _SEX_OF.get(squeeze(label)) or (len(bare) > 2 and _SEX_OF.get(bare)):
        return sex
    words = [_SEX_OF.get(word) for word in fold(label).split(maxsplit=3)]
    return "total" if len(words) == 3 and {*words[::2]} == {"female", "male"} else None


def sex_within(label: str) -> str | None:
    """The sex in a longer label.

    >>> [sex_within(x) for x in ("Total, males", "Men and women", "All residents", "Ward F")]
    ['male', 'total', 'total', None]
    """
    words = [
        word
        for word in re.findall(r"[^\W\d_]+", fold(label))
        if len(word) > 2 or not word.isascii()
    ]
    found = {_SEX_OF.get(word) for word in words} - {None}
    sexes = found - {"total"}
    return sexes.pop() if len(sexes) == 1 else "total" if found else None


def parse_age(label: str) -> Age | None:
    """
    >>> [tuple(parse_age(label)) for label in ("Y_LT5", "Y10-14", "20 years", "100+")]
    [(0, 4), (10, 14), (20, None), (100, 999)]
    """
    text = _whole(fold(label).strip())
    if re.search(r"^(in )?(1st|first) year|^infants?$", text):
        return Age(0, 0)
    if interval := re.fullmatch(r"\[(\d+), ?(\d+|inf)\)", text):
        text = f"{interval[1]} to under {interval[2]}".replace("to under inf", "+")
    text = re.sub(r"^x(\d+)\.(\d+)$", r"\1-\2", text)  # as R rewrites a heading
    text = re.sub(r"[\u2010-\u2015\u2212~\u301c]|\.\.|--", "-", text).replace("_", " ")
    text = re.sub(_AGE_FILLERS, " ", re.sub(r"(\d+)", r" \1 ", text))
    numbers = [int(digits) for digits in re.findall(r"[0-9]+", text)]
    shape = " ".join(re.sub(r"[0-9]+", "#", text).strip("'= ").split())
    if not numbers or numbers[0] > OLDEST:
        return None
    first, last = numbers[0], numbers[-1]
    if shape == "#":
        return Age(first, None)
    if re.fullmatch(r"# (-|to|t|a|bis)? ?#", shape) and first <= last:
        return Age(first, OPEN if last > OLDEST else last)
    if re.fullmatch(rf"# (-|to|bis) ?({_UNDER}) #", shape) and first < last:
        return Age(first, last - 1)
    if re.fullmatch(rf"({_UNDER}) #", shape) and first:
        return Age(0, first - 1)
    # The fertility database's "12-" is 12 and under; a Nordic "100 -" is 100 and over.
    young = first < 20 and re.fullmatch(rf"({_AT_MOST}) #|# (-|under|younger|less)", shape)
    if young and first:
        return Age(0, first)
    if re.fullmatch(rf"# ({_OVER})|(>=|≥|ge) #", shape):
        return Age(first, OPEN)
    return None


def age_behind_date(label: str) -> Age | None:
    """The age group that a spreadsheet took for a date. Only 1-4, 5-9 and 10-14 look like one.

    >>> age_behind_date("05-Sep"), age_behind_date("2014-10-01")
    (Age(first=5, last=9), Age(first=10, last=14))
    """
    numbers = date_numbers(label)
    if len(numbers) == 3:
        year = numbers.pop(0 if numbers[0] > 31 else 2)
        if year % 100 == 14 and sorted(numbers) == [1, 10]:
            numbers = [10, 14]
    groups = {(1, 4): Age(1, 4), (5, 9): Age(5, 9), (10, 14): Age(10, 14)}
    return groups.get((min(numbers) % 100, max(numbers) % 100)) if numbers else None


def date_numbers(label: str) -> list[int]:
    """The two or three numbers of a date as written, or none if ``label`` is no date."""
    text = re.sub(r"[ t]\d\d?:\d\d.*$", "", fold(label).strip())
    if re.fullmatch(r"[34][0-9]{4}", text):  # a spreadsheet's count of days
        day = date(1899, 12, 30) + timedelta(int(text))
        return [day.year, day.month, day.day]
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    numbers = [int(part) if part.isdigit() else _MONTH_NUMBERS.get(part[:3], 0) for part in parts]
    named = any(part.isalpha() for part in parts)
    looks_so = len(parts) == 3 or (len(parts) == 2 and named)
    return numbers if looks_so and all(numbers) else []


def parse_time(label: str) -> Time | None:
    """
    >>> parse_time("2020-2025"), parse_time("2020-24").span, parse_time("X2021").year
    (Time(year=2020, span=5, day=None, part=None), 5, 2021.0)
    >>> parse_time("2020 2025").span, parse_time("2020 25")  # the second is a year and an age
    (5, None)
    """
    text = re.sub(r"\[.*\]|\(.*\)|[*'†‡?#]", "", fold(re.sub(_RAISED, "", label))).strip()
    text = _whole(re.sub(_FLAG, "", re.sub(r"(?<=\d{4}) ?(year|年度?)$", "", text)))
    text = re.sub(r"^(x|y|yr|year|mid-?)[ _]?(?=\d)", "", text)
    text = re.sub(r"^([12])[ ,.](\d{3})$", r"\1\2", text)  # formatted as a number
    text = re.sub(r"^(\d{4}) (\d{4})$", r"\1-\2", text)
    if single := re.fullmatch(r"((?:1[5-9]|2[0-4])\d\d)(?:[.,]([05])0*)?", text):
        return Time(float(f"{single[1]}.{single[2] or 0}"), day=day_named(label))
    between = r" ?(?:[-\u2010-\u2015_/.]|to) ?"
    if pair := re.fullmatch(rf"((?:1[5-9]|2[0-4])\d\d){between}(\d\d|\d{{4}})", text):
        first, last = int(pair[1]), int(pair[2])
        span = last - first if last > 99 else (last - first) % 100
        # 2020-2024 names the same five years as 2020-2025.
        return Time(first, span + (span % 5 == 4)) if 0 < span <= 50 else part_of_year(text)
    numbers = date_numbers(text)
    years = [number for number in numbers if 1500 <= number < 2500]
    if len(numbers) == 3 and len(years) == 1:
        return Time(years[0], day=day_named(text))
    return part_of_year(text)


def part_of_year(label: str) -> Time | None:
    """
    >>> [part_of_year(x).part for x in ("2020K1", "2020.06", "2020M06", "June 2020", "Q3 2020")]
    ['Q1', 'M6', 'M6', 'M6', 'Q3']
    """
    text, year = fold(label).strip(), r"(?P<year>(?:19|20)\d\d)"
    forms = {
        "Q": (rf"{year}[ -]?[qkt](?P<n>[1-4])", rf"[qkt](?P<n>[1-4])[ -]{year}"),
        "M": (rf"{year}(?:[-./]|-?m)(?P<n>0[1-9]|1[0-2])", rf"(?P<n>{_MONTH})\.? {year}"),
    }
    for unit, patterns in forms.items():
        for found in filter(None, (re.fullmatch(pattern, text) for pattern in patterns)):
            number = _MONTH_NUMBERS.get(found["n"][:3]) or int(found["n"])
            return Time(int(found["year"]), part=f"{unit}{number}")
    return None


def day_named(text: str) -> str | None:
    """The day of the year that a label or a title names, if it names just one.

    >>> [day_named(t) for t in ("Population 31.12.", "on 1st Jan", "Mid-2019", "1.7.2020", "2020")]
    ['12-31', '01-01', '07-01', None, None]
    """
    text = fold(text)
    found = {day for day, pattern in _DAYS.items() if re.search(pattern, text)}
    named = re.findall(rf"(?<!\d)(\d\d?)(?:st|nd|rd|th|er|\.)?[ -]?(?:of |de )?{_MONTH}", text)
    named = named or [pair[::-1] for pair in re.findall(rf"\b{_MONTH}\.? (\d\d?)(?!\d)", text)]
    pairs = [(_MONTH_NUMBERS[month[:3]], int(day)) for day, month in named]
    pairs += [(int(m), int(d)) for m, d in re.findall(r"\d{4}[-/](\d\d)[-/](\d\d)", text)]
    # In figures, 1.7. is July to some and January to others.
    for one, other in re.findall(r"(?<![\d./-])(\d\d?)[./](\d\d?)(?:[./]\d{4}|\.(?!\d))", text):
        month, day = sorted([int(one), int(other)])
        pairs += [(month, day)] if day > 27 or day == month == 1 else []
    found |= {f"{month:02}-{day:02}" for month, day in pairs if 0 < month < 13 and 0 < day < 32}
    return found.pop() if len(found) == 1 else None


def parse_trajectory(label: str) -> int | None:
    """
    >>> parse_trajectory("10"), parse_trajectory("sim_3"), parse_trajectory("low")
    (10, 3, None)
    """
    match = re.fullmatch(r"[a-z_. ]*(\d{1,3}(?:[ ,]\d{3}){1,2}|\d{1,9})", _whole(fold(label)))
    return int(re.sub(r"\D", "", match[1])) if match else None


# The dimensions that can be told by their labels.
PARSERS: dict[Dimension, Callable[[str], object]] = {
    "sex": parse_sex,
    "year": parse_time,
    "age": lambda label: parse_age(label) or age_behind_date(label),
}


def mostly(dimension: Dimension, labels: Iterable[str]) -> bool:
    """Whether most of the labels, apart from blanks and totals, are of this dimension."""
    parse = PARSERS.get(dimension, lambda label: None)
    read = [bool(parse(label)) for label in set(labels) if label and not is_total(label)]
    return sum(read) > 0.6 * len(read)


def look_like_ages(labels: list[str]) -> bool:
    """Whether numbers go up from a young age in the steps of a life table."""
    ages = sorted(age.first for label in labels if (age := parse_age(label)))
    return len(ages) > 2 and ages[0] <= 15 and {b - a for a, b in pairwise(ages)} <= {1, 4, 5}


def spacing(years: list[int]) -> int | None:
    """The longest step that reaches all of ``years``."""
    return math.gcd(*(year - years[0] for year in years)) or None


def _whole(text: str) -> str:
    """A whole number without the decimals or exponent that a number format gave it."""
    if re.fullmatch(r"(?![12][.,]000$)\d+([.,]0+|([.,]\d+)?e\+?\d\d?)", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() else text
    return text
