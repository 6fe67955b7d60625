"""What a table can hold, and the names that columns go by."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError
from .hints import DIMENSIONS, Dimension, Hints, Units


@dataclass(frozen=True)
class Quantity:
    name: str
    units: str  # of the result, unless the table turns out to hold rates
    dimensions: tuple[Dimension, ...]
    headings: frozenset[str]  # squeezed names of a column that holds it

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")

    @property
    def further(self) -> list[Dimension]:
        """The dimensions that the caller added, whose labels stay as they are written."""
        return [dimension for dimension in self.dimensions if dimension not in DIMENSIONS]

    @property
    def is_count(self) -> bool:
        return self.units == "persons"

    @property
    def is_dated(self) -> bool:
        """Whether it is counted at a date, not over a period."""
        return self.name in ("population", "stock")

    @property
    def is_bilateral(self) -> bool:
        return "origin" in self.dimensions

    @property
    def is_fertility(self) -> bool:
        """Whether its ages are mothers'."""
        return self.name.startswith("fertility") or self.name == "births"

    def is_named(self, heading: str) -> bool:
        return squeeze(bare_heading(heading)) in self.headings

    def other_named(self, heading: str) -> str | None:
        others = (other.words for other in QUANTITIES.values() if other.is_named(heading))
        return None if squeeze(heading) in self.generic_headings else next(others, None)

    @property
    def generic_headings(self) -> frozenset[str]:
        """Names that say no more than that a column holds the values."""
        names = "val value values obsvalue observationvalue data estimate"
        if self.is_count:
            names += " count counts n number persons people thousands"
        if self.name in _MOVES:
            names += " migrants migration moves movers"
        if self.name in _MAY_BE_RATES or self.units == "rate":
            names += " rate rates"
        if self.name == "weight":
            names += " rate rates percent percentage share proportion"
        if self.name == "tfr":
            names += " fertility fertilityrate"
        return frozenset(names.split())


@dataclass(frozen=True)
class Request:
    """What a table is read for. The fields are the arguments of ``read_table``."""

    quantity: Quantity
    hints: Hints
    countries: bool
    step: int | None
    sum_over: list[str]
    as_counted: bool = False
    base_year: int | None = None


_MOVES = ("net_migration", "immigration", "emigration", "flow")
_MAY_BE_RATES = ("net_migration", "immigration", "emigration", "births", "deaths")
_TOTALS: tuple[Dimension, ...] = ("trajectory", "year", "location")
_FULL: tuple[Dimension, ...] = (*_TOTALS, "sex", "age")
_PAIRS: tuple[Dimension, ...] = ("trajectory", "year", "origin", "destination", "sex", "age")
_MOTHERS: tuple[Dimension, ...] = (*_TOTALS, "age")
_HEADINGS = {
    "population": "population pop inhabitants residents totalpopulation populationtotal "
    "tpopulation1july pops",
    "fertility_rate": "asfr fx fertility fertilityrate agespecificfertilityrate",
    "fertility_share": "pasfr pasfrpct percentasfr share shares percent proportion fertilityshare",
    "tfr": "tfr tf totalfertility totalfertilityrate totferrt",
    "mortality_rate": "mx nmx ltnmx asmr asdr mortality mortalityrate deathrate deathrates "
    "centraldeathrate",
    "death_probability": "qx nqx probability probabilityofdying probabilityofdeath probdeath",
    "e0": "e0 ex lex ltex le lifeexp lifeexpectancy lifeexpectancyatbirth",
    "sex_ratio": "srb sexratio sexratioatbirth ratio",
    "births": "births birth livebirths",
    "deaths": "deaths death",
    "net_migration": "net netmigration netmigrations netmigrants netmig mig netmigrationrate "
    "netrate migrate migrationrate",
    "immigration": "immigration immigrants inmigration inflow arrivals in immigrationrate",
    "emigration": "emigration emigrants outmigration outflow departures out emigrationrate",
    "weight": "weight weights participationrate labourforceparticipationrate activityrate "
    "laborforceparticipationrate lfpr employmentrate enrolmentrate enrollmentrate headshiprate",
    "flow": "flow flows migrantcount",
    "stock": "stock stocks migrantstock migrants population pop",
}
# The others are persons by place, sex and age.
_SHAPES = {
    "fertility_rate": ("rate", _MOTHERS),
    "fertility_share": ("share", _MOTHERS),
    "tfr": ("children", _TOTALS),
    "mortality_rate": ("rate", _FULL),
    "death_probability": ("probability", _FULL),
    "e0": ("years", _FULL),
    "sex_ratio": ("ratio", _TOTALS),
    "weight": ("weight", _FULL),
    "flow": ("persons", _PAIRS),
    "stock": ("persons", _PAIRS),  # by birthplace (the origin) and residence (the destination)
}
QUANTITIES = {
    name: Quantity(name, *_SHAPES.get(name, ("persons", _FULL)), frozenset(headings.split()))
    for name, headings in _HEADINGS.items()
}
_KEYS = {
    "mortality_rate": "`rates` under [mortality]",
    "death_probability": "`probabilities` under [mortality]",
    "deaths": "`deaths` under [mortality]",
    "births": "`births` under [fertility]",
}
# Columns that must never be mistaken for the values, nor for places.
OTHER_MEASURES = frozenset().union(
    *(quantity.headings for quantity in QUANTITIES.values()),
    {"px", "lx", "dx", "sx", "tx", "ax", "exposure"},
    {"low", "high", "lower", "upper", "medium", "median", "mean", "sd"},
)

# In order of preference, where a table has several columns for one dimension.
_ENDING = r"(iso\d?|code|id|name|label|country|region|area|location)*"
_DIMENSION_NAMES: dict[Dimension, list[str]] = {
    "origin": [
        rf"(origin|orig|from){_ENDING}",
        r"\w+(from|oforigin)",
        r"sending\w*|birthplace|(country|place)ofbirth|bornin|cbirth",
    ],
    "destination": [
        rf"(destination|dest|to){_ENDING}",
        r"\w+(migratedto|movedto|ofdestination)|(region|country)to",
        r"receiving\w*|(countryof|placeof)?residence|currentresidence\w*",
    ],
    "location": [
        r"locations?",
        r"regcode",
        r"iso(3|alpha3|3code|code)?|countryiso3?(code)?",
        r"countrycode|locid|m49(code)?|locationcode|locationid|uncode|iso2(code)?",
        r"geo(codes?|labels?)?|refarea|(region|area)(code|id)|code|nuts\d?",
        r"(country|region|area|place|province|state|county|district|municipality)(name)?|ctyname",
        r"regions|countries|territory|entity|countryorarea|regionsubregioncountryorarea",
        r"name|locationname|loc|referencearea",
    ],
    "year": [r"periods?", r"years?|time(period|start)?|year0|yr|startyear|(ref)?date|calendaryear"],
    "sex": [
        r"sex|gender|sexe|sexo|sesso|geschlecht|geslacht|k[oø]n|kjønn|sukupuoli|płec|性別|性别|男女別"
    ],
    "age": [
        r"ages?(grp|groups?|class|band|range|years|inyears)?",
        r"age(grp)?start|motherage|mothersage|ageofmother|lifetableage|alter|edad",
    ],
    "trajectory": [r"(trajectory|traj|sim|simulation|draw|sample|iteration|replicate)(id|no)?"],
}
_PER = r"(per|/|\b(pro|je|pour|por|pr\.?|na|на)( cada)?) ?"
_THOUSAND = (
    r"tausend|tsd|milliers|miles de|en miles|milhares|mil (pessoas|habitantes)|migliaia"
    r"|tusen(tal|der)?|tusinde?r?|duizend(en|tallen)?|tuhatta|tys|тыс(яч\w*)?"
)
_UNITS: list[tuple[Units, str]] = [
    ("per 100000", rf"{_PER}100[ ,.]?000"),
    ("per 1000", rf"{_PER}(1[ ,.]?000|thousand|mille|mil\b|({_THOUSAND})\b)|‰|人口千"),
    ("thousands", rf"\b({_THOUSAND})\b|(?<![\d每万])(千人|천 ?명)(?!当|あたり|对|対|당)"),
    ("thousands", r"thousand|\bths\b|\b1[ ,.]?000s?(\)|$| persons| people)"),
    ("thousands", r"(?<![\d,.])(?<!\d )000s?\b"),
    ("millions", r"million|\bmio\b"),
    ("percent", r"%|per ?cent\b|\bpct?\b"),
]


def quantity_named(name: str) -> Quantity:
    if name.replace(" ", "_") not in QUANTITIES:
        raise InputError(f"{name!r} is not one of {', '.join(QUANTITIES)}.")
    return QUANTITIES[name.replace(" ", "_")]


def is_measure(heading: str) -> bool:
    return squeeze(bare_heading(heading)) in OTHER_MEASURES


def is_called(heading: str, dimension: Dimension) -> bool:
    return squeeze(bare_heading(heading)) in (squeeze(dimension), squeeze(dimension) + "s")


def other_key(*headings: str) -> str:
    """Where in a run file a table with these headings belongs."""
    keys = [key for name, key in _KEYS.items() for h in headings if QUANTITIES[name].is_named(h)]
    return f"Give it as {keys[0]}." if keys else "Name another file, or correct the heading."


def fold(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():  # a wide table has thousands of headings
        return text.lower()
    # Where a letter was lost in saving, it is "ä" in nearly all the words that matter here.
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\ufffd", "a"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=2**16)
def squeeze(text: str) -> str:
    """Only the letters and digits of ``text``, folded."""
    return re.sub(r"[\W_]+", "", fold(text))


def bare_heading(heading: str) -> str:
    """A heading without its brackets, footnote marks and units.

    >>> bare_heading("Population (thousands)*"), bare_heading("rate_per_1000")
    ('Population', 'rate')
    """
    text = re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[*†¹²³]", " ", heading)
    units = r"[\s_,]+(in[\s_])?(thousands?|millions?|persons|per[\s_]?1[\d ,.]*0\b.*)\s*$"
    return re.sub(units, "", text, flags=re.IGNORECASE).strip() or heading


def dimension_named(heading: str) -> tuple[Dimension, int] | None:
    """The dimension that a column's heading names, and the rank of that name.

    The corner of a matrix, such as ``origin\\destination``, names its rows first.
    """
    if heading.isdecimal():  # as thousands may be
        return None
    name = squeeze(re.split(r"[\\/:]", bare_heading(heading))[0])
    for dimension, patterns in _DIMENSION_NAMES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, name):
                return dimension, rank
    return None


def units_named(text: str) -> Units | None:
    """The units that a heading or title declares.

    >>> units_named("Births per 1,000 women"), units_named("Population ('000)")
    ('per 1000', 'thousands')
    """
    words = text.casefold().replace("_", " ")
    return next((units for units, pattern in _UNITS if re.search(pattern, words)), None)
