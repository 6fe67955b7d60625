"""The figures by which a census is judged, and the verdict in words."""

from dataclasses import dataclass

import numpy as np

from fertility_mortality_io import census as measures
from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.census.indices import in_fives, ratio

from ..inputs.census import Census, finest_ages, heaped_places, regrouped
from ..inputs.census_repair import Repair
from ..text import listing

# The UN's bands for Whipple's index.
_WHIPPLE = {1.05: "highly accurate", 1.10: "fairly accurate", 1.25: "approximate", 1.75: "rough"}
_SURVIVAL_GAP = 0.1  # from the life table's, beyond which a cohort is named
_FOLLOWED = 12  # five-year cohorts, since older ones are few and their ages overstated
_FEW = 20_000  # people, among whom chance alone spoils the age and sex ratios


@dataclass(frozen=True)
class Cohorts:
    """Survival between two censuses, by sex and five-year age group at the earlier."""

    years: tuple[int, int]
    counted: Floats
    expected: Floats | None  # by the run's first life table
    sizes: Floats


@dataclass(frozen=True)
class Findings:
    """Of one place, or of the sum of all. The arrays are by sex and age."""

    code: str
    name: str
    ages: Ints  # of the count
    counted: Floats
    unknown: float
    heaped: bool
    singles: Floats  # the count in single ages, with those of unknown age
    repaired: Floats | None  # in single ages, if a repair was asked for
    implied: Floats | None  # children of both sexes, if the run has rates
    missing: float  # children under 10
    pooled: bool  # whether its children are judged together with other places'
    cohorts: Cohorts | None

    @property
    def fives(self) -> Floats | None:
        """The count in closed five-year groups, if it has them."""
        width, bounds = finest_ages(self.ages)
        return (
            regrouped(self.counted, self.ages, bounds[bounds % 5 == 0])[:, :-1] if width else None
        )

    def figures(self) -> dict[str, float]:
        """NaN where the ages or the rates do not allow one."""
        width, bounds = finest_ages(self.ages)
        top, people, fives = int(bounds[-1]) * (width == 1), self.counted.sum(axis=0), self.fives
        total = people.sum() + self.unknown
        row = {
            "population": total,
            "unknown_age": ratio(100 * self.unknown, total),
            "whipple": measures.whipple(people) if top > 62 else np.nan,
            "myers": measures.myers(people, last=min(82, top - 1)) if top else np.nan,
            "age_sex_accuracy": np.nan if fives is None else measures.age_sex_accuracy(fives),
            "sex_ratio": ratio(100 * self.counted[1].sum(), self.counted[0].sum()),
            "short_0_4": self._short(0, 5),
            "short_5_9": self._short(5, 10),
        }
        if self.repaired is not None:
            after = self.repaired.sum(axis=0)
            row["whipple_repaired"] = measures.whipple(after) if top > 62 else np.nan
            row["population_repaired"] = after.sum()
        return {name: float(value) for name, value in row.items()}

    def _short(self, first: int, last: int) -> float:
        if self.implied is None:
            return np.nan
        implied = self.implied[first:last].sum()
        return float(100 - ratio(100 * self.singles[:, first:last].sum(), implied))

    def verdict(self) -> str:
        row = self.figures()
        parts = [self._on_heaping(row), self._on_ratios(row), self._on_children(row)]
        if row["unknown_age"] >= 0.05:
            parts.append(f"The age of {row['unknown_age']:.1f}% is not known.")
        if self.ages[-1] < 80:
            parts.append(f"The open group begins young, at {self.ages[-1]}.")
        return " ".join(filter(None, [*parts, self._on_cohorts()]))

    def _on_heaping(self, row: dict[str, float]) -> str:
        width, index = finest_ages(self.ages)[0], row["whipple"]
        if not width:
            return "Heaping cannot be seen in these age groups."
        if width == 5:
            if self.heaped:
                return "The five-year groups zigzag, as they do when ages are heaped on 0."
            return "The five-year groups show no heaping, though they would hide most of it."
        if not self.heaped:
            doubt = " Whipple's index is within what chance and real cohorts give." * (index > 1.05)
            return f"Ages are not heaped.{doubt}"
        if not index > 1.05:
            return f"Some final digits of age are favoured: Myers's index is {row['myers']:.1f}."
        band = next((word for limit, word in _WHIPPLE.items() if index < limit), "very rough")
        return f"Ages are heaped: Whipple's index is {index:.2f}, which the UN calls {band}."

    def _on_ratios(self, row: dict[str, float]) -> str:
        if not (score := row["age_sex_accuracy"]) > 20 or row["population"] < _FEW:
            return ""
        return (
            f"The age and sex ratios are {'very ' * (score > 40)}irregular (a score of "
            f"{score:.0f}), from misreported ages or from real migration and past crises."
        )

    def _on_children(self, row: dict[str, float]) -> str:
        if self.implied is None:
            return ""
        young, older = row["short_0_4"], row["short_5_9"]
        if self.missing and self.pooled:
            return (
                f"Its part of the children missing from the places that share its fertility is "
                f"about {self.missing:,.0f}."
            )
        if self.missing:
            return (
                f"About {self.missing:,.0f} children seem to be missing: against the run's rates, "
                f"the count is {-young:+z.0f}% at ages 0-4 and {-older:+z.0f}% at 5-9."
            )
        if young < -10:
            return (
                f"There are {-young:.0f}% more children under 5 than the run's rates imply, so its "
                "fertility may be too low."
            )
        return "No children seem to be missing."

    def _on_cohorts(self) -> str:
        if (cohorts := self.cohorts) is None:
            return ""
        sizes = cohorts.sizes[:, :_FOLLOWED]
        weights = ratio(sizes, sizes.sum(axis=0))
        counted = np.nansum(weights * cohorts.counted[:, :_FOLLOWED], axis=0)
        margin = _SURVIVAL_GAP + 3 * ratio(1, np.sqrt(sizes.sum(axis=0)))
        between = "Between {} and {}".format(*cohorts.years)
        if cohorts.expected is None:
            odd, how = counted > 1 + margin, "grew by over a tenth"
        else:
            expected = (weights * cohorts.expected[:, :_FOLLOWED]).sum(axis=0)
            odd, how = abs(counted / expected - 1) > margin, "left the life table by over a tenth"
        if not odd.any():
            return f"{between}, no cohort under {5 * len(odd)} {how}."
        named = listing([f"{5 * i}-{5 * i + 4}" for i in np.flatnonzero(odd)], _FOLLOWED)
        return f"{between}, the cohorts first aged {named} {how}: by migration, or by miscounting."


def findings(
    census: Census,
    start: int,
    names: dict[str, str],
    repair: Repair | None,
    *,
    repaired: bool,
) -> list[Findings]:
    """For each of the places in ``names``, after their sum if they are several."""
    places, ages = list(names), census.ages
    counted, unknown = (
        census.of(census.counted.values, start, places),
        census.unknown(start, places),
    )
    singles = repair.before if repair else _singles(census, start, places)
    heaped = census.of(census.heaped, start, places)
    pair = _two_censuses(census, start, places)

    def of(code: str, name: str, rows: slice) -> Findings:
        whole = counted[rows].sum(axis=0)
        return Findings(
            code,
            name,
            ages,
            whole,
            float(unknown[rows].sum()),
            bool(heaped[rows][0] if code else heaped_places(whole[None], ages)[0]),
            singles[rows].sum(axis=0),
            repair.moved[rows].sum(axis=0) if repair and repaired else None,
            repair.children.implied[rows].sum(axis=0) if repair else None,
            float(repair.children.missing[rows].sum()) if repair else 0.0,
            bool(repair and code and repair.children.pooled[rows][0]),
            _cohorts(*pair, rows, repair) if pair else None,
        )

    each = [of(code, names[code], slice(i, i + 1)) for i, code in enumerate(places)]
    return each if len(each) == 1 else [of("", "All places", slice(None)), *each]


def _singles(census: Census, start: int, places: list[str]) -> Floats:
    counted = census.of(census.counted.values, start, places)
    whole = measures.share_unknown(counted, census.unknown(start, places))
    return measures.ungroup(whole, census.ages)


def _two_censuses(
    census: Census, start: int, places: list[str]
) -> tuple[tuple[int, int], Floats, Floats] | None:
    """The base and the count that is nearest to ten years before it, or else after it."""
    values, year = census.counted.values, start - census.relabelled
    if "year" not in values.dims:
        return None
    years = values.sel(location=places).dropna("year")["year"].values.tolist()
    if not (others := [other for other in years if 0 < abs(other - year) <= 30]):
        return None
    first, second = sorted([year, min(others, key=lambda x: (x > year, abs(abs(x - year) - 10)))])
    earlier, later = (_singles(census, x + census.relabelled, places) for x in (first, second))
    return (first, second), earlier, later


def _cohorts(
    years: tuple[int, int], earlier: Floats, later: Floats, rows: slice, repair: Repair | None
) -> Cohorts:
    gap, first = years[1] - years[0], earlier[rows]
    top = min(first.shape[-1], 91, repair.rates.lived.shape[-1] if repair else 91)
    counted = measures.cohort_survival(first.sum(0)[:, :top], later[rows].sum(0)[:, :top], gap)
    size, expected = 5 * counted.shape[-1], None
    sizes = in_fives(first[..., :size].sum(axis=0))
    if repair:
        lived = repair.rates.lived[rows]
        left = first[..., :size] * np.nan_to_num(
            ratio(lived[..., gap:][..., :size], lived[..., :size])
        )
        expected = ratio(in_fives(left.sum(axis=0)), sizes)
    return Cohorts(years, counted, expected, sizes)
