"""The [fertility] section turned into a TFR and an age pattern for every place and period."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.fertility.ages import as_shares, regroup
from fertility_mortality_io.fertility.pattern import LATE_CHILDBEARING, PatternProjection
from fertility_mortality_io.standard_patterns import standard_shares
from fertility_mortality_io.tables import Table
from fertility_mortality_io.trajectories.age_errors import MeanAgeErrors
from fertility_mortality_io.trajectories.levels import Level

from ..settings.inputs import FertilitySettings
from ..text import listing
from .exact_cohorts import fertility_weights
from .population import BasePopulation, on_step
from .possible import check_possible
from .provenance import Ledger
from .rates import FertilityGroup, ProjectedPattern
from .sources import Source
from .splicing import Group, Splicer

USUAL_SEX_RATIO = 1.05

_USUAL_AGES = (15, 50)
# The UN's low and high variants differ from the medium by this in the first, second and later
# five years.
_VARIANT_GAPS = np.array([0.25, 0.4, 0.5])
_VARIANT_SIGNS = {"low-fertility": -1, "high-fertility": 1}


@dataclass(frozen=True)
class Fertility:
    groups: list[FertilityGroup]
    ages: list[int]
    sex_ratio: Floats
    levels: list[Group]  # for the observed past


def build_fertility(
    settings: FertilitySettings, variant: str | None, splicer: Splicer
) -> Fertility:
    ledger, defaults, step = splicer.ledger, splicer.defaults, splicer.timeline.step
    given = dict(splicer.tables)
    if "births" in given and "age" in given["births"].values.dims:
        given["rates"] = given.pop("births")
    tables = {key: given.get(key) for key in ("rates", "pattern", "norm")}
    ages = _mother_ages(list(tables.values()), bool(defaults.donors), step, splicer.base.open_age)

    def own(key: str) -> Source | None:
        if (table := given.get(key)) is None:
            return None
        width = _age_width(table, step) if key in tables else None
        named = "births" if key == "rates" and "births" in splicer.tables else key
        source = splicer.own(table, named, ages=width, level=key == "tfr")
        if width is None:
            return source.then(lambda values: values[..., None])
        first, years = int(table.values["age"][0]), width if key == "rates" else 1
        end = int(table.values["age"][-1]) + width
        if first > _USUAL_AGES[0] or end < _USUAL_AGES[1]:
            ledger.note(
                "ages-of-mothers",
                f"{table.source}: there are no births outside its ages, {first}-{end - 1}.",
                file=table.source,
            )
        return source.then(lambda values: regroup(values * years, first, width, ages, step))

    rates, tfr, pattern = own("rates"), own("tfr"), own("pattern")
    un_tfr, un_pattern = defaults.source("tfr"), defaults.source("fertility_share")
    un_tfr = un_tfr and un_tfr.then(lambda values: values[..., None])
    un_pattern = un_pattern and un_pattern.then(lambda values: regroup(values, 15, 5, ages, step))
    implied = rates and rates.then(lambda births: births.sum(axis=-1, keepdims=True))
    offered = [pattern and pattern.then(as_shares), rates and rates.then(as_shares), un_pattern]
    standard = splicer.standard(
        tfr, offered, lambda level: regroup(standard_shares(level[..., 0]), 15, 5, ages, step)
    )
    general = own("births")
    levels = splicer.choose("TFR", [tfr, implied or general, un_tfr], "rates, births or tfr")
    patterns = splicer.choose("age pattern of fertility", [*offered, standard], "rates or pattern")
    if general is not None:
        implied = _standardised(general, patterns, ages, splicer)
        levels = {place: implied if one is general else one for place, one in levels.items()}
    if rates and tfr and (both := [place for place in tfr.columns if place in rates.columns]):
        ledger.note(
            "level-overrules-rates",
            f"For {listing(both, 30)}, {tfr.name} sets the TFR, not {rates.name}.",
        )
    if rates and pattern and (both := [p for p in pattern.columns if p in rates.columns]):
        ledger.note(
            "pattern-overrules-rates",
            f"For {listing(both, 30)}, {pattern.name} sets the ages, not {rates.name}.",
        )

    builder = _Builder(variant, splicer, ages, un_tfr, un_pattern, implied)
    groups, built = list(splicer.groups(levels, patterns, [tfr, implied])), []
    for group in groups:
        with ledger.gathering():
            built.append(builder.build(group))
    return Fertility(
        built, ages, _sex_ratios(settings.sex_ratio, splicer, own("sex_ratio")), groups
    )


def _standardised(
    general: Source, patterns: dict[str, Source], ages: list[int], splicer: Splicer
) -> Source:
    """The TFR that gives the births of all ages, with each place's age pattern and women."""
    timeline, base, values = splicer.timeline, splicer.base, general.table.values.copy()
    dates = np.full(1, timeline.start) if general.timeless else general.starts
    for place, column in general.columns.items():
        known = timeline.whole[patterns[place].covers(place, timeline.whole)]
        if not len(known):
            raise InputError(f"{patterns[place].name} has no figures for {place}. Add them.")
        nearest = known[abs(dates[:, None] - known).argmin(axis=1)]
        shares = patterns[place].take([place], nearest).mean(axis=0)[:, 0]
        women = _women(base, place, dates + (0 if general.timeless else general.width / 2))
        at_risk = women.sel(age=slice(_USUAL_AGES[0], _USUAL_AGES[1] - 1)).sum("age").values
        expected = (shares * women.sel(age=ages).values).sum(axis=-1) / timeline.step
        values.values[0, :, column] *= at_risk / expected
    splicer.ledger.note(
        "births-without-ages",
        f"{general.name} has no ages of mother, so the TFR is the one that gives its births with "
        "the age pattern that the run uses.",
        file=general.name,
    )
    return replace(general, table=replace(general.table, values=values))


def _women(base: BasePopulation, place: str, dates: np.ndarray) -> xr.DataArray:
    """By date and the run's ages, from the counts up to the start."""
    counts = base.counts.sel(location=place, sex="female").expand_dims(year=[base.start])
    if base.own is not None and "year" in base.own.values.dims:
        past = base.own.values.sel(location=[place], year=slice(base.start)).dropna("year")
        counts = on_step(past, "", base.step, Ledger()).sel(location=place, sex="female")
    years = counts["year"].values
    lines = [np.interp(dates, years, one) for one in counts.transpose("age", "year").values]
    return xr.DataArray(np.transpose(lines), {"age": counts["age"].values}, ("date", "age"))


@dataclass(frozen=True)
class _Builder:
    variant: str | None
    splicer: Splicer
    ages: list[int]
    un_tfr: Source | None
    un_pattern: Source | None
    implied_tfr: Source | None

    def build(self, group: Group) -> FertilityGroup:
        constant = self.variant == "constant-fertility"
        splicer = self.splicer.held(group) if constant else self.splicer
        tfr = splicer.level(group, self.un_tfr, "tfr")
        check_possible("tfr", tfr.paths, splicer.timeline.periods, group.places, group.level.name)
        errors = splicer.pattern_errors(group, self.un_tfr, "tfr", tfr)
        timing = errors and MeanAgeErrors(errors("mean age at childbearing"), np.array(self.ages))
        group = group.at(tfr, splicer.timeline)
        year = splicer.projected_from(group)
        shares = np.empty((1, 0, len(group.places), len(self.ages)))
        if year != splicer.timeline.start:
            given = splicer if year is None else splicer.until(year)
            shares = given.series(group.pattern, self.un_pattern, group.places, shares=True).values
        shift = self._shift(group)
        paths = tfr.paths[..., 0] + shift[: tfr.paths.shape[1]]
        if shift.min() < 0 and (tfr.noise or paths.min() < 0):
            splicer.ledger.note(
                "tfr-floor",
                "If the low variant would make a TFR negative, that TFR is zero.",
                key="scenario.variant",
            )
        if ((shares.sum(axis=-1) < 0.999).any(0) & (paths.max(0)[: shares.shape[1]] > 0)).any():
            raise InputError(
                f"{group.pattern.name}: some period has no births at any age for "
                f"{listing(group.places, 10)}, so their TFR has no ages. Fill in that period."
            )
        projected = None if year is None else self._project(group, year, tfr)
        positions = splicer.defaults.places.positions(group.places)
        weights = fertility_weights(splicer, group, self.ages, shares.shape[1])
        return FertilityGroup(positions, tfr, shares, projected, shift, constant, timing, weights)

    def _shift(self, group: Group) -> Floats:
        timeline, variant = self.splicer.timeline, self.variant or ""
        gaps = _VARIANT_GAPS[np.minimum((timeline.periods - timeline.start) // 5, 2)]
        shift = np.outer(gaps * _VARIANT_SIGNS.get(variant, 0), np.ones(len(group.places)))
        if variant in _VARIANT_SIGNS and group.level.un:
            source = self.splicer.defaults.source(f"tfr_{variant.split('-')[0]}")
            assert source is not None
            # Before its projection the UN has no variants.
            gap = (source.table.values - group.level.table.values).fillna(0)
            source = replace(source, table=replace(source.table, values=gap))
            return source.take(group.places, timeline.periods)[0]
        return shift

    def _project(self, group: Group, year: int, tfr: Level) -> ProjectedPattern:
        splicer, timeline = self.splicer, self.splicer.timeline
        periods, shares = splicer.history(group, year)
        splicer.ledger.note(
            "pattern-projected",
            f"From {year}, the age pattern of fertility for {listing(group.places, 30)} is "
            f"projected from that of {periods[0]}-{periods[-1] + timeline.step} in "
            f"{group.pattern.name}.",
        )
        central = tfr.values()[0, ..., 0]
        past = np.tile(central[0], (len(timeline.past), 1))
        # The best source comes last. Periods before a source's first keep what is there.
        column = {place: i for i, place in enumerate(group.places)}
        for source in filter(None, (self.un_tfr, self.implied_tfr, group.level)):
            for places in source.alike(group.places):
                known = timeline.past[source.covers(places[0], timeline.past)]
                if len(known):
                    splicer.use(*source.keys)
                    splicer.defaults.serve(places if source.un else [])
                    since = timeline.past >= known[0]
                    lines = source.bridged(places, timeline.past[since], known)
                    past[np.ix_(since, [column[place] for place in places])] = lines
        model = PatternProjection.fit(shares, periods, self.ages, self._norm(), timeline.step)
        return ProjectedPattern(model, int(timeline.past[0]), past, central[-1])

    def _norm(self) -> Floats:
        step, table = self.splicer.timeline.step, self.splicer.tables.get("norm")
        if table is None:
            return as_shares(regroup(LATE_CHILDBEARING, 15, 5, self.ages, step))
        self.splicer.use("norm")
        values = table.require().squeeze(drop=True)
        if values.dims != ("age",):
            raise InputError(f"{table.source}: a norm is one share for each age. Use `filter`.")
        first, width = int(values["age"][0]), _age_width(table, step)
        return as_shares(regroup(values.values, first, width, self.ages, step))


def _sex_ratios(number: object, splicer: Splicer, own: Source | None) -> Floats:
    """By period and place. A short table's first and last figures hold outside it."""
    defaults, ledger, timeline = splicer.defaults, splicer.ledger, splicer.timeline
    places = defaults.places.labels
    ratios = np.full((len(timeline.periods), len(places)), USUAL_SEX_RATIO)
    splicer.use("sex_ratio")
    if isinstance(number, float):
        ledger.credit("sex ratio at birth", {f"{number}, from the run file": places})
        return np.full_like(ratios, number)
    un, usual = defaults.source("sex_ratio"), f"{USUAL_SEX_RATIO}, assumed"
    if un is not None:
        ratios[:, defaults.places.positions(list(un.columns))] = un.take(
            list(un.columns), timeline.periods
        )[0]
    if own is not None and len(own.table.values) > 1:
        raise InputError(f"{own.name}: the sex ratio at birth cannot have trajectories. Keep one.")
    for alike in own.alike(places) if own else []:
        assert own is not None
        known = timeline.whole[own.covers(alike[0], timeline.whole)]
        if not len(known):
            raise InputError(f"{own.name}: no figure for {alike[0]} in or before the run. Add one.")
        ratios[:, defaults.places.positions(alike)] = own.bridged(alike, timeline.periods, known)
        if not np.isin(timeline.periods, known).all():
            ledger.note(
                "sex-ratio-filled",
                f"{own.name}: periods without a sex ratio take it from those nearest.",
                key="fertility.sex_ratio",
                file=own.name,
            )
    credits: dict[str, list[str]] = {}
    for place in places:
        source = next((one for one in (own, un) if one and place in one.columns), None)
        credits.setdefault(defaults.describe(source, place) if source else usual, []).append(place)
    defaults.serve(place for place in places if not (own and place in own.columns))
    if usual in credits:
        ledger.note(
            "sex-ratio-assumed",
            f"No sex ratio at birth is given for {listing(credits[usual], 10)}, so it is "
            f"{USUAL_SEX_RATIO}. Set sex_ratio under [fertility] to change it.",
            key="fertility.sex_ratio",
        )
    ledger.credit("sex ratio at birth", credits)
    return ratios


def _age_width(table: Table, step: int) -> int:
    if "age" not in table.values.dims:
        raise InputError(
            f"{table.source} has no ages of mother. Name their column under `columns`, or give "
            "the table as tfr if it holds totals."
        )
    ages = table.values["age"].values
    widths = set(np.diff(ages).tolist()) or {step}
    if widths != {1} and (widths != {5} or ages[0] % 5):
        raise InputError(
            f"{table.source}: the age groups start at {listing(ages)}. They must be single years, "
            "or five-year groups such as 15-19."
        )
    return widths.pop()


def _mother_ages(tables: list[Table | None], un: bool, step: int, open_age: int) -> list[int]:
    """The run's age groups from the youngest that has births to the oldest."""
    # The UN's patterns and the norm span the usual ages.
    low, high = _USUAL_AGES[0], _USUAL_AGES[1] if un else min(_USUAL_AGES[1], open_age)
    for table in filter(None, tables):
        width, values = _age_width(table, step), table.values
        used = (values > 0).any([axis for axis in values.dims if axis != "age"]).values
        if not used.any():
            continue
        first, last = values["age"].values[used][[0, -1]].tolist()
        if first < 5 or last + width > open_age:
            raise InputError(
                f"{table.source} has births to mothers aged {first} to {last + width - 1}. They "
                f"must be over 4, and younger than the population's open group, {open_age}+."
            )
        low, high = min(low, first), max(high, last + width)
    if high > open_age:
        raise InputError(f"The population is open at {open_age}+. Give its ages to 50 at least.")
    return list(range(low - low % step, high, step))
