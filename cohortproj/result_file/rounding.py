"""The rounding of a compact result. It moves no number by more than 2^-14 of itself, or 0.0061%.

Single precision has 23 binary digits. Those that are rounded away are zeros, which compress.
"""

import numba
import numpy as np
from numpy.typing import NDArray

_RATE_DIGITS = 13
_COUNT_DIGITS = 14  # one more, since a count may go to the farther of its two neighbours


def round_rates(values: NDArray[np.float32]) -> None:
    """Round each number, in place, to the nearest with fewer digits.

    >>> rates = np.array([0.1, 8192.25, -8192.75], np.float32)
    >>> round_rates(rates); rates.tolist()
    [0.09999847412109375, 8192.0, -8193.0]
    """
    unit, words = 1 << (23 - _RATE_DIGITS), values.view(np.uint32)
    words += unit // 2
    words &= ~np.uint32(unit - 1)


def round_counts(values: NDArray[np.float32]) -> None:
    """Round a contiguous array in place, so that its sums along the last axis stay as they were.

    Growth is a small difference of two totals, so errors that do not cancel would show in it. Each
    count goes up or down, whichever makes up for those before it. The largest keeps all its digits,
    and takes what is left.

    >>> persons = np.array([20_000.375, 20_000.375, 30_000], np.float32)
    >>> round_counts(persons); persons.tolist()
    [20000.0, 20001.0, 29999.75]
    """
    rows = values.reshape(-1, values.shape[-1])
    _round_rows(rows, rows.view(np.uint32))


@numba.njit(cache=True, nogil=True)
def _round_rows(rows: NDArray[np.float32], words: NDArray[np.uint32]) -> None:
    spare = np.uint32((1 << (23 - _COUNT_DIGITS)) - 1)
    for row in range(len(rows)):
        largest, most = 0, np.float32(0)
        for cell in range(rows.shape[1]):
            if abs(rows[row, cell]) > most:
                largest, most = cell, abs(rows[row, cell])
        owed = 0.0
        for cell in range(rows.shape[1]):
            value, word = rows[row, cell], words[row, cell]
            if word & spare and cell != largest and abs(value) < np.inf:
                inner = np.uint32(word & ~spare).view(np.float32)
                outer = np.uint32((word + spare) & ~spare).view(np.float32)
                wanted = value + owed
                chosen = inner if abs(wanted - inner) <= abs(wanted - outer) else outer
                rows[row, cell], owed = chosen, wanted - chosen
        rows[row, largest] += owed
