"""Know a total by arithmetic: its numbers are the sum of the others', whatever it is called."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import Cells, Key
from .nesting import are_varied, sums_among

ROUNDING = 0.005  # of a total, in all its cells together
_MOST_LABELS = 60  # among which subtotals are looked for


def identities(keys: Iterable[Key], size: int) -> NDArray[np.intp]:
    """One number for all the rows, or columns, that have the same labels."""
    found = np.zeros(size, np.intp)
    for key in keys:
        found = pd.factorize(found * len(key.labels) + key.codes)[0]
    return found


class Slices:
    """The figures of each label of one key, laid out alike so that they can be compared."""

    def __init__(self, cells: Cells, key: Key, beside: Sequence[Key] = ()) -> None:
        others = [k for k in (*cells.keys.values(), *beside) if k.axis == key.axis and k is not key]
        self.values = cells.values.T if key.axis else cells.values
        self.codes, self.count = key.codes, len(key.labels)
        self.groups = identities(others, len(key.codes))
        self.sizes = np.bincount(key.codes, np.nansum(self.values, axis=1), self.count)

    def of(self, codes: Sequence[int]) -> NDArray[np.float64]:
        """The sum over these labels; NaN where none of them has a figure."""
        chosen = np.isin(self.codes, codes)
        sums = pd.DataFrame(self.values[chosen]).groupby(self.groups[chosen]).sum(min_count=1)
        return np.asarray(sums.reindex(range(self.groups.max() + 1))).ravel()

    def is_sum(self, total: int, parts: Sequence[int], times: int = 1, cells: int = 1) -> bool:
        """Whether the parts come to ``times`` the total, with at least ``cells`` to show it."""
        whole, summed = self.of([total]), self.of(parts) / times
        both = ~np.isnan(whole) & ~np.isnan(summed)
        gap = abs(whole[both] - summed[both]).sum()
        is_shown = np.count_nonzero(whole[both]) >= cells
        return bool(is_shown and gap <= ROUNDING * abs(whole[both]).sum())

    def total(self, named: Sequence[int] = (), must_vary: bool = False) -> int | None:
        """The label that is the sum of the others. One that is so ``named`` needs less proof."""
        codes = range(self.count)
        largest = max(named or codes, key=self.sizes.__getitem__)
        parts = [code for code in codes if code != largest]
        if len(parts) < 2 or not self.sizes[largest] or np.nanmin(self.values, initial=0) < 0:
            return None
        if self.is_sum(largest, parts, cells=1 if named else 3):
            return largest if not must_vary or are_varied(self._matrix(parts)) else None
        # Each further level of subtotals holds everyone again.
        times = round(self.sizes[parts].sum() / self.sizes[largest])
        if 1 < times < len(parts) and self.is_sum(largest, parts, times):
            return largest if named or are_varied(self._matrix(parts)) else None
        return None

    def subtotals(self) -> list[int]:
        return sums_among(self._matrix(range(self.count))) if self.count <= _MOST_LABELS else []

    def _matrix(self, codes: Sequence[int]) -> NDArray[np.float64]:
        return np.nan_to_num([self.of([code]) for code in codes[:_MOST_LABELS]])
