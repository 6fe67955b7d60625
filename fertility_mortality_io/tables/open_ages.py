"""Series of censuses whose last age group changed over the years."""

import numpy as np

from ..errors import listing
from .cells import Cells
from .hints import Hints
from .labels import OPEN, parse_age, parse_time
from .quantities import Quantity
from .rows import matching
from .table import Log


def in_years_used(cells: Cells, quantity: Quantity, hints: Hints, log: Log) -> tuple[Cells, Hints]:
    """Without the age groups that only other years have, and with hints that choose the years.

    Unless the user chose, a population keeps the years that end in the same group as its latest.
    """
    if not {"year", "age"} <= set(cells.keys):
        return cells, hints
    years, ages = cells.keys["year"], cells.keys["age"]
    groups = [parse_age(label) for label in ages.labels]
    opens = np.array([age.first if age and age.last == OPEN else -1 for age in groups])
    if len(set(opens) - {-1}) < 2:
        return cells, hints
    filled = np.zeros((len(years.labels), len(ages.labels)), bool)
    at = np.nonzero(~np.isnan(cells.values))
    filled[years.codes[at[years.axis]], ages.codes[at[ages.axis]]] = True
    tops = np.where(filled, opens, -1).max(axis=1)
    wanted = hints.filter.get("year") or hints.filter.get("period")
    chosen = matching(years.labels, wanted, "year", log) if wanted else np.ones(len(tops), bool)
    times = [parse_time(label) for label in years.labels]
    dated = {n: time.year for n, time in enumerate(times) if time and chosen[n] and tops[n] >= 0}
    if not dated:
        return cells, hints
    top = tops[max(dated, key=dated.__getitem__)]
    other = chosen & (tops >= 0) & (tops != top)
    if other.any():
        # Where the years run across, a lower open group beside the latest's is only a subtotal.
        if wanted or not quantity.is_dated or (years.axis != ages.axis and top == tops.max()):
            return cells, hints
        labels = np.array(years.labels)
        log.note(
            f"left out {listing(labels[other])}, whose ages do not end in {top}+ as the latest "
            "do. To read one of them, set `year`."
        )
        chosen &= ~other
        hints = hints.model_copy(
            update={"filter": hints.filter | {"year": labels[chosen].tolist()}}
        )
    spare = np.array([bool(age and (age.first >= top or age.last == OPEN)) for age in groups])
    spare &= ~filled[chosen].any(axis=0)
    keep = ~spare[ages.codes] & (chosen[years.codes] if years.axis == ages.axis else True)
    return cells.where(ages.axis, keep), hints
