"""Countries under their codes and names."""

import csv
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .quantities import squeeze

# Spellings of the UN, Eurostat and the World Bank that ISO 3166 lacks.
_SPELLINGS = {
    "CLI": "830;CHI;Channel Islands",
    "XKX": "412;XK;XKK;KOS;Kosovo;Kosovo (under UNSC res. 1244)",
    "SCG": "891;Serbia and Montenegro",
    "ANT": "530;Netherlands Antilles",
    "CSK": "200;Czechoslovakia",
    "GRC": "EL",
    "GBR": "UK;Great Britain and Northern Ireland",
    "ROU": "ROM",
    "COD": "ZAR;Dem. Rep. of the Congo;Congo, Dem. Rep.;Democratic Republic of Congo;"
    "Congo (Kinshasa)",
    "COG": "Congo, Rep.;Congo (Brazzaville)",
    "MMR": "Burma",
    "TLS": "TMP;East Timor",
    "TUR": "Turkey",
    "SWZ": "Swaziland",
    "CPV": "Cape Verde",
    "CIV": "Ivory Coast",
    "MKD": "Macedonia;TFYR Macedonia",
    "HKG": "China, Hong Kong SAR;Hong Kong SAR, China",
    "MAC": "China, Macao SAR;Macao SAR, China",
    "TWN": "China, Taiwan Province of China",
    "PRK": "Dem. People's Republic of Korea;Dem. People's Rep. of Korea;Korea, Dem. People's Rep.;"
    "Korea, North",
    "KOR": "Korea, Rep.;Korea, South",
    "LAO": "Lao People's Dem. Republic;Lao PDR",
    "FSM": "Micronesia (Fed. States of);Micronesia, Fed. Sts.",
    "EGY": "Egypt, Arab Rep.",
    "IRN": "Iran, Islamic Rep.",
    "VEN": "Venezuela, RB",
    "YEM": "Yemen, Rep.",
    "BHS": "Bahamas, The",
    "GMB": "Gambia, The",
    "PSE": "West Bank and Gaza",
    "VIR": "Virgin Islands (U.S.)",
    "SHN": "Saint Helena",
    "WLF": "Wallis and Futuna Islands",
    "DEU": "Germany (until 1990 former territory of the FRG)",
}
_AGGREGATE = re.compile(
    r"world|(eu|ea|eea)\d+\w*|eu|ea|efta|oecd|(europeanunion|euroarea|europeanfreetrade)\w*"
    r"|(subsaharan|(north|south|east|west)(ern)?|southeastern|middle|central)?"
    r"(africa|asia|europe|america)|oceania|caribbean|latinamericaandthecaribbean"
    r"|\w*(income|developed|developing)(countries|regions)\w*|9\d\d|[1-9]\d{3}"
)


def to_iso3(label: str) -> str | None:
    """The country that a code or name stands for. Whole names only: no guess from a part.

    >>> [to_iso3(label) for label in ("NA", "004", "deu", "Türkiye", "EL", "New Mexico")]
    ['NAM', 'AFG', 'DEU', 'TUR', 'GRC', None]
    """
    if number := re.fullmatch(r"0*([0-9]+)(\.0+)?", label.strip()):
        return _countries().get(number[1])
    return _countries().get(squeeze(label.replace("&", "and")))


def country_named(title: str) -> str | None:
    """The one country whose name is in a title.

    >>> country_named("Deaths in Papua New Guinea, 2020"), country_named("Chad and Mali")
    ('PNG', None)
    """
    words, found, at = re.findall(r"[^\W\d_]+", title)[:500], set(), 0
    while at < len(words):
        names = [" ".join(words[at : at + n]) for n in range(6, 0, -1) if words[at][0].isupper()]
        name = next((name for name in names if len(squeeze(name)) > 3 and to_iso3(name)), "")
        found |= {to_iso3(name)} if name else set()
        at += name.count(" ") + 1
    return found.pop() if len(found) == 1 else None


def usual_spellings(labels: list[str], codes: NDArray[np.intp]) -> dict[str, str]:
    """Other spellings of one place. Short ones may be codes that differ, so they must be rare.

    >>> usual_spellings(["LUX", "lux.", "Ab", "AB"], np.array([0, 0, 0, 1, 2, 3]))
    {'lux.': 'LUX'}
    """
    capitals_first = sorted(labels, key=str.isupper, reverse=True)
    cased = {label.casefold(): label for label in capitals_first if len(label) > 3}
    usual = {label: cased.get(label.casefold(), label) for label in labels}
    uses = dict(zip(labels, np.bincount(codes, minlength=len(labels)).tolist(), strict=True))
    bare = {label: label.casefold().rstrip(".,;: ") for label in labels}
    commonest = {bare[label]: label for label in sorted(labels, key=uses.__getitem__)}
    for label in labels:
        if 2 * uses[label] < uses[main := commonest[bare[label]]] and re.search(r"[^\W\d]", label):
            usual[label] = usual[main]
    return {label: main for label, main in usual.items() if main != label}


def is_aggregate(label: str) -> bool:
    """Whether ``label`` is one of the groups of countries that the UN or Eurostat lists."""
    return to_iso3(label) is None and _AGGREGATE.fullmatch(squeeze(label)) is not None


@cache
def _countries() -> dict[str, str]:
    import pycountry

    known: dict[str, str] = {}
    # Only country_converter's table of names is used. Its patterns would match parts of names.
    package = find_spec("country_converter")
    assert package is not None and package.origin is not None
    with Path(package.origin).with_name("country_data.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            if pycountry.countries.get(alpha_3=row["ISO3"]):
                known |= dict.fromkeys([row["name_short"], row["name_official"]], row["ISO3"])
    for country in pycountry.countries:
        known |= dict.fromkeys(
            [text.lstrip("0") for field, text in country if field != "flag"], country.alpha_3
        )
    for code, spellings in _SPELLINGS.items():
        known |= dict.fromkeys([code, *spellings.split(";")], code)
    return {squeeze(spelling): code for spelling, code in known.items()}
