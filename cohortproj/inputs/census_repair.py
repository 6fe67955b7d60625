"""The repairs of a census that need the run's rates, and the warning about one that has none."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Flags, Floats
from fertility_mortality_io.census import move_census, share_unknown, ungroup, whipple
from fertility_mortality_io.census.indices import in_fives
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.graduation import graduate_ages

from ..engine.inputs import PeriodRates
from ..settings.run import RunSettings
from ..text import listing
from .census import Census, finest_ages, heaped_places, is_single, regrouped
from .census_children import CensusRates, Children, census_rates, judge_children
from .past_rates import PastRates
from .population import BasePopulation
from .provenance import Ledger
from .reference_date import in_words

KEY = "population.repair"
_MOST_MISSING = 0.5  # of the children under 5: a larger gap is one in the fertility
_PLAINLY_MISSING, _MISSING_IF_HEAPED = 0.12, 0.08
_HIGH_TFR = 3.0  # which no scenario for a country with a register assumes
_WOMEN_END = 50
# The standard errors that a repair leaves. They are judgements: no data set has a census's truth.
_OF_CHANGE = 0.5  # of the children added, and of the change in a five-year group
_OF_MOVED = 0.15  # of the changes by single age, which tell how well the census was taken
_OF_WIDE, _OF_OPENED = 0.03, 0.1  # of the people split from a wide group, and from the open one


@dataclass(frozen=True)
class Repair:
    """Of the places in the user's table. The arrays are by place, sex and single age."""

    census: Census
    places: list[str]
    before: Floats  # the count, graduated, with those of unknown age
    after: Floats  # on the day of the census
    moved: Floats  # on the day of the run
    children: Children
    rates: CensusRates

    def doubts(self) -> tuple[Floats, Floats]:
        """Standard errors in persons: of each place's total, and of its five-year groups."""
        change, ages = self.after - self.before, self.census.ages
        group = np.searchsorted(ages, np.arange(change.shape[-1]), side="right") - 1
        split = np.where(np.append(np.diff(ages), 0) > 5, _OF_WIDE, 0.0)
        split[-1] = _OF_OPENED * (change.shape[-1] > ages[-1] + 1)
        parts = _OF_CHANGE * change, _OF_MOVED * abs(change), split[group] * self.after
        cells = np.sqrt(sum(in_fives(part) ** 2 for part in parts))
        added, moved = change.sum(axis=(1, 2)), abs(change).sum(axis=(1, 2)) / 2
        return np.hypot(_OF_CHANGE * added, _OF_MOVED * moved), cells

    def counted(self, start: int) -> xr.Dataset:
        """What the result keeps of the count."""
        census, axes = self.census, ("location", "sex", "counted_age")
        return xr.Dataset(
            {
                "counted_population": (axes, census.of(census.counted.values, start, self.places)),
                "counted_unknown_age": (axes[:2], census.unknown(start, self.places)),
            },
            {"location": self.places, "sex": ["female", "male"], "counted_age": census.ages},
        )


def review_base(
    settings: RunSettings, base: BasePopulation, first: PeriodRates, past: PastRates, ledger: Ledger
) -> tuple[BasePopulation, Repair | None]:
    """The base with the repairs that were asked for. Plain faults that are left get a warning."""
    if base.own is None or (base.census is None and base.open_age < _WOMEN_END):
        return base, None
    rates, places = census_rates(settings, base, first, past), base.own_places
    if base.census is None:
        own = base.own.values.sel(location=places)
        own = own.sel(year=base.start) if "year" in own.dims else own
        people = base.counts.sel(location=places).values
        children = judge_children(people if base.step == 1 else graduate_ages(people), rates)
        _warn(base, own.values, own["age"].values, children, rates, frozenset(), ledger)
        return base, None

    census = base.census
    repair = _repaired(census, base, rates)
    counted = census.of(census.counted.values, base.start, places)
    _warn(base, counted, census.ages, repair.children, rates, census.asked, ledger)
    _note(repair, counted, base, ledger)
    if settings.migration.net == "residual" and "children" in census.asked:
        _refuse_residual(repair, base)
    changed = repair.children.missing.any() and "children" in census.asked
    opened = base.open_age > census.ages[-1]
    split = not np.isin(base.counts["age"], census.ages).all()
    reshaped = split or census.unknown(base.start, places).any() or _is_uneven(census.ages)
    unheaped = "heaping" in census.asked and census.of(census.heaped, base.start, places).any()
    if changed or opened or unheaped or (reshaped and not settings.population.move_to):
        ledger.use(KEY)
    if census.years_later or census.relabelled:
        ledger.use("population.move_to")
    if not (changed or split or census.years_later):
        return base, repair  # the rates add nothing to what was done without them
    counts, own = base.counts.copy(), base.own.values.copy()
    counts.loc[{"location": places}] = repair.moved if base.step == 1 else in_fives(repair.moved)
    if own["age"].equals(counts["age"]):
        at = {"location": places} | ({"year": base.start} if "year" in own.dims else {})
        own.loc[at] = counts.sel(location=places).values
    return replace(base, counts=counts, own=replace(base.own, values=own)), repair


def _is_uneven(ages: np.ndarray) -> bool:
    """Whether the groups are neither single ages nor five years, with or without infants apart."""
    return not is_single(ages) and ages[ages != 1].tolist() != list(range(0, ages[-1] + 1, 5))


def _repaired(census: Census, base: BasePopulation, rates: CensusRates) -> Repair:
    places, ages = base.own_places, census.ages[census.ages <= base.open_age]

    def singles(groups: Floats, lived: Floats) -> Floats:
        return ungroup(regrouped(groups, census.ages, ages), ages, base.open_age, lived)

    counted = census.of(census.counted.values, base.start, places)
    before = singles(share_unknown(counted, census.unknown(base.start, places)), rates.lived)
    after = singles(census.of(census.unheaped, base.start, places), rates.lived)
    others = None
    if base.left_out and rates.borrowed.all():
        rest = census.of(census.unheaped, base.start, sorted(base.left_out))
        others = singles(rest.sum(axis=0), rates.lived[0])
    children = judge_children(after, rates, others)
    if "children" in census.asked:
        gaps = children.shortfall(0, 5) * children.missing.any(axis=1)
        if (absurd := gaps > _MOST_MISSING).any():
            raise InputError(
                f"{census.counted.source}: {listing(np.array(places)[absurd])} would lack up to "
                f"{gaps.max():.0%} of the children under 5, which no census does. Check the "
                'fertility, or set repair = ["heaping", "old_ages"].'
            )
        young = after[..., :10]
        both = young.sum(axis=1, keepdims=True)
        shares = np.divide(young, both, out=np.full(young.shape, 0.5), where=both > 0)
        young += shares * children.missing[:, None]
        if children.missing.any():
            # The missing children had bent the curve by which the older groups were split.
            again = ungroup(np.add.reduceat(after, ages, axis=-1), ages, base.open_age, rates.lived)
            short, older = children.missing.any(axis=1), ages[ages >= 10][0]
            after[short, :, older:] = again[short, :, older:]
    moved = after
    if census.years_later:
        vital = rates.present_fertility, rates.lived, rates.sex_ratio
        moved = move_census(after, census.years_later, *vital)
    return Repair(census, places, before, after, moved, children, rates)


def _refuse_residual(repair: Repair, base: BasePopulation) -> None:
    if repair.children.missing.any():
        raise InputError(
            f"{repair.census.counted.source}: children are added in {base.start} only, so "
            'net = "residual" would take them for migrants. Give migration in another way, or set '
            'repair = ["heaping", "old_ages"].'
        )


def plainly_short(children: Children, rates: CensusRates, heaped: Flags) -> Flags:
    """Where the gap can be neither chance, nor migration, nor an assumption unlike the past.

    A fertility that is too high leaves a gap at 10-14 too, where censuses miss few.
    """
    gap = children.shortfall(0, 5) - children.shortfall(10, 15).clip(min=0)
    # The margin is wide, since in a small place migration adds to chance.
    chance = np.where(heaped, 4, 10) / np.sqrt(np.maximum(children.implied[:, :5].sum(axis=1), 1))
    high = rates.present_fertility.sum(axis=1) >= _HIGH_TFR
    trusted = heaped | (~rates.borrowed & ((rates.known & ~children.pooled) | high))
    return trusted & (gap > np.where(heaped, _MISSING_IF_HEAPED, _PLAINLY_MISSING) + chance)


def _warn(
    base: BasePopulation,
    counted: Floats,
    ages: np.ndarray,
    children: Children,
    rates: CensusRates,
    asked: frozenset[str],
    ledger: Ledger,
) -> None:
    assert base.own is not None
    heaped, faults = heaped_places(counted, ages, plainly=True), []
    if "heaping" not in asked and heaped.any():
        index = _whipple_of(counted[heaped], ages)
        sign = f" (Whipple's index is {index:.2f})" if index > 1.05 else ""
        faults.append(f"ages are heaped{_where(base, heaped)}{sign}")
    if "children" not in asked and (short := plainly_short(children, rates, heaped)).any():
        gap = 1 - children.counted[short, :5].sum() / children.implied[short, :5].sum()
        faults.append(
            f"there are {gap:.0%} fewer children under 5 than the run's rates imply"
            + _where(base, short)
        )
    if faults:
        ledger.note(
            "census-faults",
            f"Warning: in {base.own.source}, {', and '.join(faults)}. The projection carries that "
            "forward. See it with `cohortproj census`, or set repair = true under [population].",
            key=KEY,
            file=base.own.source,
        )


def _where(base: BasePopulation, chosen: Flags) -> str:
    if len(chosen) == 1:
        return ""
    if chosen.all():
        return " in every place"
    if chosen.sum() > 3:
        return f" in {chosen.sum():,} of the {len(chosen):,} places"
    names = {entry.code: entry.name for entry in base.places.entries}
    return f" in {listing(names[base.own_places[i]] for i in np.flatnonzero(chosen))}"


def _whipple_of(counts: Floats, ages: np.ndarray) -> float:
    width, bounds = finest_ages(ages)
    return float(whipple(counts.sum(axis=(0, 1)))) if width == 1 and bounds[-1] > 62 else np.nan


def _note(repair: Repair, counted: Floats, base: BasePopulation, ledger: Ledger) -> None:
    census, children, done = repair.census, repair.children, []
    ages, asked, source = census.ages, census.asked, census.counted.source
    if unknown := census.unknown(base.start, repair.places).sum():
        done.append(f"{unknown:,.0f} people of unknown age were shared out")
    if "heaping" in asked:
        heaped = census.of(census.heaped, base.start, repair.places).astype(bool)
        if heaped.any():
            was = _whipple_of(counted[heaped], ages)
            now = _whipple_of(repair.after[heaped], np.arange(base.open_age + 1))
            effect = (
                "" if np.isnan(was) else f", taking Whipple's index from {was:.2f} to {now:.2f}"
            )
            done.append(f"heaping was undone{_where(base, heaped)}{effect}")
        elif finest_ages(ages)[0]:
            done.append("no heaping was found")
        else:
            done.append("heaping cannot be seen in these age groups, and was left")
    if not is_single(ages) and (base.step == 1 or _is_uneven(ages)):
        done.append("the age groups were graduated")
    if base.open_age > ages[-1]:
        done.append(f"the open group, {ages[-1]}+, was graduated to {base.open_age}+")
    if "children" in asked and (short := children.missing.sum(axis=1) > 0).any():
        share = children.missing.sum() / children.counted[short, :10].sum().clip(min=1)
        done.append(
            f"{children.missing.sum():,.0f} children under 10 were added{_where(base, short)}, "
            f"{share:.1%} of those counted"
        )
        for text in caveats(repair, short):
            ledger.note("census-children", text, key=KEY, file=source)
    elif "children" in asked:
        done.append("no children were found missing")
    if census.years_later and census.day and base.date:
        growth = repair.moved.sum() / max(repair.after.sum(), 1) - 1
        done.append(
            f"the count of {in_words(census.day)} was moved to {in_words(base.date)} {base.start} "
            f"by births and deaths alone, a change of {growth:+.2%}"
        )
    if done:
        ledger.note("census-repaired", f"{source}: {'; '.join(done)}.", key=KEY, file=source)


def caveats(repair: Repair, chosen: Flags | slice) -> list[str]:
    """What the implied children of these places rest on."""
    rates, texts = repair.rates, []
    if repair.children.missing[chosen].any():
        texts.append(
            "The implied children ignore migration: children who left, or women who arrived "
            "without theirs, look like an undercount. If that explains the gap, or the count is "
            'from a register, set repair = ["heaping", "old_ages"].'
        )
    if not rates.known[chosen].all():
        texts.append(
            "The inputs do not tell the fertility of the years before the census, so the implied "
            "children rest on the run's assumption. Give the TFR of the ten years before, too."
        )
    if repair.children.pooled[chosen].any():
        texts.append(
            "Places that share one fertility are judged by the sum of their children, and each is "
            "taken to lack the same share. Give each its own TFR to tell them apart."
        )
    if rates.borrowed[chosen].any():
        texts.append(
            "The fertility is borrowed, so the implied children are right only if the file's "
            "places together have that country's."
        )
    return texts
