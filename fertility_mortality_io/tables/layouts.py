"""Publishers' layouts, and the conventions that their files follow without saying so."""

import re
from dataclasses import dataclass, replace

from .columns import ColumnRoles
from .grid import distinct
from .header import Sheet
from .hints import Units
from .labels import day_named, parse_time, sex_named, sex_within
from .numbers import matches
from .places import country_named, is_aggregate, to_iso3
from .quantities import Quantity, other_key, squeeze, units_named
from .table import Log

_HMD_TITLES = {
    "Population size": "population",
    "Deaths": "deaths",
    "Births": "births",
    "Death rates": "mortality_rate",
    "Period fertility rates": "fertility_rate",
    "Life expectancy": "e0",
}
_UNIT_COLUMNS = r"units?(ofmeasure)?|indicde"
_PER_YEAR = r"(per |/ ?)(year|annum)\b|[Aa]nnual average|[Aa]verage annual|[Yy]early"
# What follows these words in a title is about the file, and not about its figures.
_HOUSEKEEPING = (
    r"modified|updated?|extracted|published|released?|created|generated|stand|source|downloaded"
    r"|accessed|exported|printed|retrieved|saved|issued|queried|(revised|produced|prepared) on"
    r"|date of (export|extraction|publication)|(export|extraction|publication|download) date"
    r"|abgerufen|erstellt|aktualisiert|extraite?s?|export[ée]e?s?|mise? à jour|actuali[sz]\w+"
    r"|consultado|estratti|aggiorna\w+|[ou]pp?dater\w+|gewijzigd|päivitetty"
)
# Multiples that `units` has no word for.
_OTHER_MULTIPLES = (
    r"(?i)(\bin |\()(hundreds|lakhs?|crores?)\b|(?<![\d每十百])(?<!\d )[万萬]人(?!当|あたり)"
)
_R_HEADINGS = r"(pop|mig|mx|e0)[fmb]?|tfr|pasfr|srb"


@dataclass(frozen=True)
class TableLayout:
    name: str = "plain"
    units: Units | None = None
    # bayesPop labels a five-year period by its middle, and a single year by its end.
    bayespop_years: bool = False
    has_aggregates: bool = False
    says_period: bool = False  # the heading by which a bare year is a period's first
    country: str | None = None  # that the title says the table is about
    date: str | None = None  # MM-DD, on which a population is counted
    per_year: bool = False  # whether counts are said to be for a year, whatever the period
    sex: str | None = None  # the only one that the title speaks of
    mentions: str | None = None  # likewise the country


def recognise(sheet: Sheet, plan: ColumnRoles, quantity: Quantity, log: Log) -> TableLayout:
    layout = _publisher(sheet, plan, quantity, log)
    heading = sheet.headings[next(iter(plan.values))].replace("_", " ")
    title = re.sub(rf"(?i)\b({_HOUSEKEEPING})\b.*", "", sheet.title)
    # Where the years run across, their headings may each have a day of their own.
    dated = parse_time(heading) is None and day_named(heading)
    per_year = re.search(rf"(?i){_PER_YEAR}|annual", heading) or re.search(_PER_YEAR, title)
    layout = replace(layout, date=dated or day_named(title) or layout.date, per_year=bool(per_year))
    # A series "by age and sex" may have a table for each, which another line names.
    sex = sex_named(f"{title} {heading}")
    if not sex and sex_within(title) in ("female", "male"):
        sex = next(filter(None, map(sex_named, title.splitlines())), None)
    return replace(layout, sex=sex, mentions=country_named(title))


def _publisher(sheet: Sheet, plan: ColumnRoles, quantity: Quantity, log: Log) -> TableLayout:
    headings = {squeeze(heading.partition(":")[0]) for heading in sheet.headings}
    values = [sheet.headings[j] for j in plan.values]
    declared = _declared_units(sheet, plan, quantity, log)
    if "lastmodified" in squeeze(sheet.title) and "year" in headings:
        for words, name in _HMD_TITLES.items():
            if re.match(rf"[^:]*?\b{words}\b", sheet.title) and name != quantity.name:
                cause = f"its title says {words!r}, but {quantity.words} is needed here"
                raise log.error(f"{cause}. {other_key(words)}")
        whole = re.match(r"([^,]+), (Total Population, )?Population size", sheet.title)
        return TableLayout("HMD", country=to_iso3(whole[1]) if whole else None, date="01-01")
    if {"locid", "time"} <= headings and headings & {"variant", "varid", "iso3code"}:
        usual: Units | None = "thousands" if quantity.is_count else None
        if quantity.name == "fertility_rate" or squeeze(values[0]) == "cnmr":
            usual = "per 1000"
        day = "01-01" if "1jan" in squeeze(values[0]) else "07-01"
        return TableLayout("UN", declared or usual, has_aggregates=True, date=day)
    if {"timestart", "timespan"} <= headings:
        return TableLayout("UN single-age")
    if "[ESTAT]" in sheet.title:
        return TableLayout("Eurostat workbook", declared, date="01-01")
    if sheet.title.endswith("Eurostat") or {"geo", "obsvalue"} <= headings:
        return TableLayout("Eurostat", declared, date="01-01")
    place = squeeze(sheet.headings[plan.keys["location"]]) if "location" in plan.keys else ""
    export = "trajectory" in headings and (place == "locid" or sheet.across == "location")
    unnamed = sheet.across == "location" and quantity.name == "net_migration"
    if export and (squeeze(values[0]) == "mig" or unnamed) and "age" not in plan.keys:
        return TableLayout("bayesMig", "bayesmig", bayespop_years=True)
    wide = all("year" in labels for labels in plan.values.values())
    r_names = all(re.fullmatch(_R_HEADINGS, squeeze(heading)) for heading in values)
    if export or (place in ("countrycode", "regcode") and (wide or r_names)):
        codes = distinct(sheet.body.columns[plan.keys["location"]])[1] if place else []
        if export or all(re.fullmatch(r"\d+(\.0+)?", code) for code in codes):
            # Tables of countries are in thousands; those of regions have no fixed unit.
            national = place != "regcode" and all(to_iso3(c) or is_aggregate(c) for c in codes)
            units = declared or ("thousands" if national and quantity.is_count else None)
            if quantity.name == "net_migration" and not declared and _all_small(sheet, plan):
                units = None  # bayesMig's input tables have the same layout, and hold rates
            starts = not export and "period" in headings
            return TableLayout("bayesPop", units, not starts, has_aggregates=national)
    return TableLayout(units=declared, says_period="period" in headings)


def _all_small(sheet: Sheet, plan: ColumnRoles) -> bool:
    """Whether these are totals that all lie between -1 and 1."""
    large = (matches(sheet.body.columns[j], r"^[-+]?0*[1-9][^eE]*$").any() for j in plan.values)
    return "age" not in plan.keys and not any(large)


def heading_units(heading: str, quantity: Quantity) -> Units | None:
    is_rate = quantity.is_count and re.search(r"rates?$", squeeze(heading))
    return units_named(heading) or ("rate" if is_rate else None)


def _said_of_all_cells(sheet: Sheet, plan: ColumnRoles) -> list[str]:
    """The headings of the ages and years, and the text of constant columns, may state a unit."""
    corner = [sheet.headings[j] for name, j in plan.keys.items() if name in ("age", "year", "sex")]
    worded = (j for j in plan.others if not sheet.holds_numbers(j, True))
    constant = [own[0] for j in worded if len(own := sheet.labels(j)) == 1]
    # Thousand Oaks is a town.
    return corner + [x for x in constant if not re.search(r"(Thousand|Million) [A-Z]", x)]


def _declared_units(sheet: Sheet, plan: ColumnRoles, quantity: Quantity, log: Log) -> Units | None:
    """From the heading of the values, a column of units, or the title."""
    first, labels = next(iter(plan.values.items()))
    is_place = labels.keys() & {"location", "origin", "destination"}
    units = None if is_place else heading_units(sheet.headings[first], quantity)
    if sheet.tiers and not is_place and len({units_named(sheet.name(j)) for j in plan.values}) > 1:
        raise log.error('its headings mix units. Choose one with columns = {value = "..."}.', {})
    for name, column in zip(sheet.headings, sheet.body.columns, strict=True):
        if re.fullmatch(_UNIT_COLUMNS, squeeze(name)):
            if len(found := set(map(units_named, distinct(column)[1]))) > 1:
                raise log.error(f"its column {name!r} mixes units. Choose one with `filter`.")
            units = units or found.pop()
    # A title may speak of anything, so only units that suit the quantity count.
    said = "\n".join([sheet.title, *_said_of_all_cells(sheet, plan)])
    sizes = r"\d[\d ,.]* (thousand|million|tausend|tys|тыс)\b"
    titled = units_named(re.sub(sizes, "", said, flags=re.IGNORECASE))
    if quantity.is_count and (odd := re.search(_OTHER_MULTIPLES, f"{said} {sheet.name(first)}")):
        log.note(
            f"it says {odd[0].lstrip('(')!r}, which was not applied. If the figures are in that "
            "unit, multiply them out.",
            "unit-not-applied",
        )
    suitable = ("thousands", "millions") if quantity.is_count else ("per 1000", "per 100000")
    if quantity.name.endswith("migration") and re.search(r"(?i)\brates?\b", sheet.title):
        suitable = ("per 1000", "per 100000")
    fits = titled in suitable and quantity.units in ("persons", "rate")
    fits |= quantity.name == "weight" and titled in ("percent", *suitable)
    return titled if fits and units in (None, "rate") else units
