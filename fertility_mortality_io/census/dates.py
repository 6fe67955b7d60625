"""A census moved to another day, by its births and deaths."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from .children import implied_children
from .indices import checked_counts


def move_census(
    counts: ArrayLike,
    years: float,
    fertility: ArrayLike,
    lived: ArrayLike,
    sex_ratio: ArrayLike = 1.05,
) -> Floats:
    """The population up to a year later or earlier, if nobody migrates.

    It lies on the straight line to the population that is projected, or survived back, a year.

    Parameters
    ----------
    counts : array_like
        People by sex (female, male) and single age from 0, on the last two axes. The last is open.
    years : float
        How much later, from -1 to 1.
    fertility : array_like
        Births per woman-year by single age from 0, on the last axis.
    lived : array_like
        A life table's years lived (L) with radix 1, by sex and the same ages.
    sex_ratio : array_like
        Boys per girl at birth.

    Returns
    -------
    numpy.ndarray
        Of the shape of ``counts``.
    """
    if not -1 <= years <= 1:
        raise InputError(f"A census can be moved by a year at most, not by {years:.2f}.")
    now, table = checked_counts(counts, 3), np.maximum(lived, 1e-12)
    survival = table[..., 1:] / table[..., :-1]
    survival[..., -1] = table[..., -1] / table[..., -2:].sum(axis=-1)
    other = np.zeros(now.shape)
    if years >= 0:
        other[..., 1:] = now[..., :-1] * survival
        other[..., -1] += now[..., -1] * survival[..., -1]
        rates = np.asarray(fertility)[..., None, :]
        other[..., 0] = implied_children(other[..., 0, :], rates, table, sex_ratio)[..., 0]
    else:
        other[..., :-1] = now[..., 1:] / survival
        other[..., -1] = other[..., -2] * survival[..., -1]
        other[..., -2] -= other[..., -1]
    return now + abs(years) * (other - now)
