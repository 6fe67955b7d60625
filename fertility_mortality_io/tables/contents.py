"""What a set of labels can be, whatever their heading says and in whatever language.

A label that says little alone, such as "85 lat i więcej", is plain among its neighbours.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from .hints import Dimension
from .labels import OLDEST, PARSERS, YEARS, day_named, is_total, mostly, parse_age, sex_within
from .places import to_iso3
from .quantities import fold, is_measure

_PLACE_WORDS = (
    r"\b(regi[oa]\w*|provin\w+|pr[eo]fe[ck]tur\w*|distri[ckt]\w*|municip\w+|count(y|ies|ry|ries)"
    r"|states?|areas?|cit(y|ies)|towns?|places?|locations?|localit\w+|geo(graph\w+)?|spatial"
    r"|territor\w+|[ck]anton\w*|[ck]omm?un[ae]\w{0,2}|depart[ae]ment\w*|governorates?|oblasts?"
    r"|wards?|lga|nuts|zones?|boroughs?|parish(es)?|(bundes)?land|kreis\w*|gemeinde\w*|bezirk\w*"
    r"|gemeente\w*|omrade|fylke|lan|alue|kunta|maakunta|wojewodztw\w|powiat\w?|kraj|estado|entidad"
    r"|pais|pays|регион\w*|область)\b|地域|都道府県|市区町村|地区|省份"
)
# Ways to divide people, or figures, other than by where they live.
_OTHER_WORDS = (
    r"\b(nat|nationals|nationali\w+|citizen\w*|foreign\w*|natives?|abroad|born|birth|auslander\w*"
    r"|staatsang\w+|etrangers?|extranjer\w+|stranieri|(im)?migrants?|marital|(un)?married|widowed"
    r"|divorced|civil ?(stand|status)|familienstand|educat\w+|ethnic\w*|race|religion|parity"
    r"|causes?|triangle|occupation|statistics?|births|deaths|population)\b"
)
CHOICES = (
    r"\b(low|high|medium|lower|upper|s[cz]enario|variante?|alternativ\w*|percent|rate|agedef"
    r"|error)\b"
)
# "New" and "old" name an end only before such words: New York is no destination.
_OF_A_HOME = rf"(?=\W*($|resid|address|home|dwelling|{_PLACE_WORDS}))"
# Words of a corner under which the rows may well be the destinations.
_ARRIVING = (
    r"resid|migra|partner|\bin\b|^d\W|\b(dokad|kam|hova|kuhu|minne|naar|vers|hacia|para|ke)\b"
    r"|llegada|chegada|zuz[ou]g|ankunft|aankomst|vestiging|accueil|iscrizion|docelow|napływ|pristeh"
    r"|var\u0131s|tujuan|куда|прибы|въезд|назнач|전입|도착|迁入|遷入|目的|到|现住"
)
_ENDS = {
    "origin": r"\b(from|orig\w*|depart(ure|ing)?s?|previous|former|ago|last|sending|source"
    r"|leav\w+|out|herkunft\w*|von|fra|fran|(fra|ut)flytt?\w*|procedencia|provenance|lahto\w*)\b"
    rf"|前住地|転出|\bold\b{_OF_A_HOME}",
    "destination": r"\b(to|into|dest\w*|arriv\w+|current|present|host|receiving|target|ziel\w*"
    r"|nach|till?|(til|in)flytt?\w*|bestemming|tulo\w*)\b|現住地|転入"
    rf"|\bnew\b{_OF_A_HOME}",
}


def spellings(dimension: Dimension, labels: Iterable[str]) -> dict[str, str]:
    """Plain spellings for those labels that can be read only in the light of the others.

    >>> spellings("sex", ["Resident men", "Resident women", "Residents"])
    {'Resident men': 'male', 'Resident women': 'female'}
    >>> spellings("year", ["Census 2011", "Census 2021"])
    {'Census 2011': '2011', 'Census 2021': '2021'}
    """
    labels = list(dict.fromkeys(labels))
    unread = {x for x in labels if not PARSERS[dimension](x) and not is_total(x)}
    if not any(unread):
        return {}
    found = {"age": _run_of_ages, "sex": _two_sexes, "year": _years}[dimension](labels)
    return {label: plain for label, plain in found.items() if label in unread}


def holds(dimension: Dimension, labels: Collection[str]) -> bool:
    """Whether most of the labels are of this dimension."""
    plain = spellings(dimension, labels) if dimension in PARSERS else {}
    return mostly(dimension, (plain.get(label, label) for label in labels))


def _two_sexes(labels: list[str]) -> dict[str, str]:
    found = {label: sex for label in labels if (sex := sex_within(label))}
    counts = Counter(found.values())
    return found if counts["female"] == counts["male"] == 1 and len(labels) <= 4 else {}


def _years(labels: list[str]) -> dict[str, str]:
    """Years with the same words around each."""
    years = {x: found[0] for x in labels if len(found := re.findall(YEARS, fold(x))) == 1}
    words = {label: fold(label).replace(year, "") for label, year in years.items()}
    usual, count = (Counter(words.values()).most_common(1) or [("", 0)])[0]
    if count < 2 or re.search(r"born|birth|cohort|change", usual) or not re.search(r"\w", usual):
        return {}
    day = f"-{named}" if (named := day_named(usual)) else ""
    if re.search(r"\d", usual) and not day:
        return {}
    return {label: year + day for label, year in years.items() if words[label] == usual}


def _run_of_ages(labels: list[str]) -> dict[str, str]:
    """Labels whose numbers follow on from one another, from youth to at least middle age.

    >>> ages = ["poniżej 20 lat", *(f"{n}-{n + 4} lata" for n in range(20, 45, 5)), "45 i więcej"]
    >>> list(_run_of_ages(ages).values())
    ['0-19', '20-24', '25-29', '30-34', '35-39', '40-44', '45+']
    """
    found = {x: [int(n) for n in re.findall(r"[0-9]+", fold(x))] for x in labels}
    bounds = {x: n for x, n in found.items() if 0 < len(n) < 3 and n[0] <= n[-1] <= OLDEST}
    if len(bounds) < 6:
        return {}
    words = {x: len(re.findall(r"[^\W\d]|[+<>]", x)) for x in bounds}
    # Of two with one number, "under 1 year" has more words than "1 year".
    first, second, *_, before, last = order = sorted(
        bounds, key=lambda x: (bounds[x][0], len(bounds[x]), -words[x])
    )
    spans = {x: (bounds[x][0], bounds[x][-1]) for x in order}
    if len(bounds[first]) == 1 and (top := spans[first][0]):
        if spans[second][0] == top:
            spans[first] = (0, top - 1)
        elif len(bounds[second]) == 2:
            spans[first] = (0, top)
    starts, ends = ([span[n] for span in spans.values()] for n in (0, 1))
    follow_on = all(start - 1 in ends or ends.count(start) > 1 for start in starts[1:])
    follow_on = follow_on or starts[2:] == ends[1:-1]
    is_young = starts[0] == 0 or 10 <= starts[0] <= 15
    if not (follow_on and is_young and starts[-1] >= 40) or len({*spans.values()}) < len(spans):
        return {}
    plain = {x: str(a) if a == b else f"{a}-{b}" for x, (a, b) in spans.items()}
    if len(bounds[last]) == 1 and (len(bounds[before]) == 2 or words[last] > words[before]):
        plain[last] += "+"
    return plain


def ages_within(texts: Collection[str]) -> dict[str, tuple[str, str]]:
    """The age group at either end of each text, and its other words.

    >>> list(ages_within(["Upper Birch 85 and over", "0-4 Alder"]).values())
    [('85 and over', 'Upper Birch'), ('0-4', 'Alder')]
    """
    found = {text: both for text in texts if (both := _age_at_an_end(text))}
    cut = {x: parts for x in texts if (parts := re.fullmatch(r"(\D+) (\d.*)", x))}
    plain = spellings("age", (parts[2] for parts in cut.values()))
    return found | {x: (plain[parts[2]], parts[1]) for x, parts in cut.items() if parts[2] in plain}


def _age_at_an_end(text: str) -> tuple[str, str] | None:
    words = text.split()
    for n in range(len(words) - 1, 0, -1):
        for age, rest in ((words[-n:], words[:-n]), (words[:n], words[n:])):
            if parse_age(written := " ".join(age).strip("-\u2013 ")):
                return written, " ".join(rest).strip("-\u2013 ")
    return None


def place_evidence(heading: str, labels: Collection[str]) -> int:
    """1 if these seem to be places, -1 if they seem to be something else, and otherwise 0."""
    own = [label for label in labels if not is_total(label)]
    if re.fullmatch(rf"(population|education\w*|statistics?) ({_PLACE_WORDS})", _words(heading)):
        return 1
    if re.search(f"{_OTHER_WORDS}|{CHOICES}", _words(heading)):
        return -1
    if re.search(_PLACE_WORDS, _words(heading)):
        return 1
    are_others = sum(bool(re.search(_OTHER_WORDS, _words(x))) for x in own)
    are_others += sum(is_measure(x) and len(x) > 2 for x in own)
    if are_others >= len(own) / 3:
        return -1
    known = (re.search(_PLACE_WORDS, _words(x)) or (len(x) > 3 and to_iso3(x)) for x in own)
    return int(sum(map(bool, known)) > len(own) / 2)


def speaks_of_places(title: str) -> bool:
    return bool(re.search(rf"\b(by|and|per|nach|par|por) ({_PLACE_WORDS})", _words(title)))


def is_just_a_place(heading: str) -> bool:
    """Whether a heading says no more than that its labels are places."""
    return not re.sub(rf"{_PLACE_WORDS}|\b(names?|codes?|id|unnamed)\b|\W|\d", "", _words(heading))


def may_be_arrivals(corner: str) -> bool:
    """Whether a matrix's corner gives cause to doubt that its rows are the origins.

    >>> [may_be_arrivals(x) for x in ("Obec", "From To", "To From", "Provincia de acogida")]
    [False, False, True, True]
    """
    words = _words(corner)
    starts = {
        end: at.start() for end, pattern in _ENDS.items() if (at := re.search(pattern, words))
    }
    if starts:
        return "destination" in starts and starts["destination"] <= starts.get("origin", len(words))
    is_qualified = re.search(rf"({_PLACE_WORDS}) (of|de|di|du|der|des|d')", words)
    return bool(is_qualified or re.search(_ARRIVING, f"{words} {corner}"))


def end_named(text: str) -> Dimension | None:
    """The one end of a move that a heading speaks of. A corner names its rows first.

    >>> [end_named(x) for x in ("Region of arrival", "Herkunft / Ziel", "Arrivals from")]
    ['destination', 'origin', None]
    """
    words = _words(re.split(r"[\\/]", text)[0])
    found = [end for end, pattern in _ENDS.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else None


def _words(text: str) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))
