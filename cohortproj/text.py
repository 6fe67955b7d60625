"""Lists, suggestions, numbers, ages and periods, as they are written for readers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fertility_mortality_io.errors import listing as listing
from migration.errors import suggest as suggest

COUNT_UNITS = ("persons", "persons per period")
# The standard library's names follow the machine's language.
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


def listing_with_and(words: Sequence[str]) -> str:
    """
    >>> listing_with_and(["a"]), listing_with_and(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def scale_of(largest: float) -> tuple[float, str]:
    """The divisor for counts up to ``largest``, and its name; none for small counts."""
    for size, word in ((1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if abs(largest) >= size:
            return size, word
    return 1, ""


def persons(count: float) -> str:
    """A count to three significant digits.

    >>> persons(83_783_945), persons(-12_345), persons(999_900), persons(7.4)
    ('83.8 million', '-12,300', '1.00 million', '7')
    """
    rounded = float(f"{count:.3g}")
    if abs(rounded) < 1e6:
        return f"{rounded:z,.0f}"
    size, word = scale_of(rounded)
    return f"{rounded / size:.{max(0, 2 - int(math.log10(abs(rounded) / size)))}f} {word}"


def interval(low: str, high: str, level: float = 80) -> str:
    """
    >>> interval("60.4 million", "83.3 million"), interval("950,000", "1.20 million")
    ('80% interval 60.4 to 83.3 million', '80% interval 950,000 to 1.20 million')
    """
    figure, _, unit = low.partition(" ")
    return f"{level:g}% interval {figure if unit == high.partition(' ')[2] else low} to {high}"


def table_format(units: str, largest: float) -> tuple[float, int, str]:
    """How a table writes figures up to ``largest``: their divisor, decimals and unit."""
    if units in COUNT_UNITS:
        if largest >= 1e7:
            return 1e6, 2, "millions"
        return (1e3, 1, "thousands") if largest >= 1e5 else (1, 0, "")
    if units == "year":
        return 1, 0, ""
    if units in ("per 1,000 a year", "percentage points"):
        return 1, 1, units.removesuffix(" a year")
    shown = next((unit for unit in ("years", "per 100", "% a year", "%") if unit in units), "")
    return 1, 1 if shown in ("years", "per 100", "%") and largest >= 1 else 2, shown


def chance(probability: float, trajectories: int) -> str:
    """A probability, with no more certainty than the trajectories can give.

    >>> chance(0.234, 1000), chance(1.0, 1000), chance(0.0, 20)
    ('23%', 'over 99%', 'under 5%')
    """
    least = max(1, math.ceil(100 / trajectories))
    if probability < 0.01:
        return f"under {least}%"
    if probability > 0.99:
        return f"over {100 - least}%"
    return f"{probability:.0%}"


def percentile_label(percentile: float, trajectories: int) -> str:
    """
    >>> percentile_label(23.4, 1000), percentile_label(0, 20)
    ('23', 'under 5')
    """
    return chance(percentile / 100, trajectories).removesuffix("%")


def day_label(date: str) -> str:
    """The day of the year that a result's ``population_date`` names.

    >>> day_label("07-01"), day_label("12-31")
    ('1 July', '31 December')
    """
    month, day = map(int, date.split("-"))
    return f"{day} {_MONTHS[month - 1]}"


def period_remark(attributes: Mapping[Any, Any]) -> str:
    """What must be said of a result's annual periods, if it counts people at the year's end.

    >>> period_remark({"population_date": "12-31", "step": 1})
    'Rates and events are labelled by the 31 December before: 2030 is the calendar year 2031.'
    """
    if attributes.get("population_date") != "12-31" or attributes["step"] != 1:
        return ""
    return (
        "Rates and events are labelled by the 31 December before: 2030 is the calendar year 2031."
    )


def period_label(period: int, step: int) -> str:
    return str(period) if step == 1 else f"{period}-{period + step}"


def per_period(step: int) -> str:
    return "a year" if step == 1 else f"per {step} years"


def age_group(step: int) -> str:
    return "year of age" if step == 1 else f"{step}-year age group"


def age_labels(ages: Sequence[int]) -> list[str]:
    """
    >>> age_labels([0, 1, 5, 10])
    ['0', '1-4', '5-9', '10+']
    """
    bounds = itertools.pairwise(ages)
    return [*(str(a) if b == a + 1 else f"{a}-{b - 1}" for a, b in bounds), f"{ages[-1]}+"]
