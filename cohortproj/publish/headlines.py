"""The chief findings for a place, in sentences."""

from collections.abc import Callable, Mapping

import xarray as xr

from ..indicators.fixed import held_fixed, varies
from ..indicators.selection import Place
from ..indicators.statistics import bounds_of, probability, quantiles
from ..indicators.un_gap import far_from_un
from ..result_file.reading import rounding_of
from ..text import chance, interval, persons


def headlines(place: Place, values: Mapping[str, xr.DataArray], level: float = 80) -> list[str]:
    """Sentences on those of the standard indicators that ``values`` holds."""
    first, last = (int(year) for year in place.result["year"].values[[0, -1]])
    sentences = []
    fixed = held_fixed(place)
    if first == last:
        return [fixed.sentence] * bool(fixed.sentence)

    def change(subject: str, name: str, write: Callable[[float], str]) -> None:
        if name in values and values[name].sel(year=[first, last]).notnull().all():
            start, end = values[name].sel(year=first), values[name].sel(year=last)
            sentences.append(
                f"{subject} goes from {estimate(start, write, level=level)} in {first} to "
                f"{estimate(end, write, f' in {last}', level)}."
            )

    change("The population", "population", persons)
    if "population" in values and (gap := far_from_un(place, values["population"]).get(last)):
        sentences.append(f"The median for {last} is {gap.label} figure of {persons(gap.un)}.")
    if "population" in values and varies(
        values["population"].sel(year=last), rounding_of(place.result)
    ):
        total = values["population"]
        smaller = float(probability(total.sel(year=last) < total.sel(year=first)))
        odds = chance(smaller, total.sizes["trajectory"])
        sentences.append(
            f"The probability that it is smaller in {last} than in {first} is "
            f"{odds}{fixed.condition}."
        )
    if "peak_year" in values:
        sentences.append(_peak(values["peak_year"], first, last, fixed.condition))
    change("The median age", "median_age", "{:.1f} years".format)
    change("The share aged 65 and over", "share_65_plus", "{:.1f}%".format)
    change("The foreign-born share", "foreign_born_share", "{:.1f}%".format)
    periods = list(range(first, last, place.step))
    net = values.get("net_migration")
    if net is not None and not place.is_world and set(periods) <= set(net["period"].values):
        yearly = net.sel(period=periods).sum("period") / (last - first)
        sentences.append(
            f"Net migration averages {estimate(yearly, persons, ' persons a year', level)}."
        )
    return sentences + [fixed.sentence] * bool(fixed.sentence)


def estimate(
    values: xr.DataArray, write: Callable[[float], str], then: str = "", level: float = 80
) -> str:
    """The median, and after ``then`` its interval if it has one."""
    low, median, high = map(write, quantiles(values, list(bounds_of(level).values())).values)
    return median + then + (f" ({interval(low, high, level)})" if low != high else "")


def _peak(years: xr.DataArray, first: int, last: int, condition: str) -> str:
    median = int(years.quantile(0.5, method="inverted_cdf"))
    certain = not varies(years, 0)
    lead, end = (
        ("It", ".") if certain else ("In at least half of the trajectories it", f"{condition}.")
    )
    if median == first:
        return f"{lead} is never again as large as in {first}{end}"
    if median == last:
        return f"{lead} has not peaked before {last}{end}"
    if certain:
        return f"It peaks in {median}."
    odds = chance(float(probability(years < last)), years.size)
    early = f"the probability of a peak before {last} is {odds}"
    return f"Its median peak year is {median}, and {early}{end}"
