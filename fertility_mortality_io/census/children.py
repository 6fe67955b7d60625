"""The children that a census's women should have, and those that it lacks."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from .indices import checked_counts

BANDS = (slice(0, 1), slice(1, 5), slice(5, 10))
TOLERANCE = 0.03  # migration and rounded rates leave gaps of this size in a complete register


def implied_children(
    women: ArrayLike, fertility: ArrayLike, lived: ArrayLike, sex_ratio: ArrayLike = 1.05
) -> Floats:
    """The survivors of the births of the years before a census, if nobody migrated.

    The women are survived backwards, bear children at each year's rates, and the children are
    survived forwards. This is the US Census Bureau's BASEPOP, by single years.

    Parameters
    ----------
    women : array_like
        By single age from 0, on the last axis. The last is open.
    fertility : array_like
        Births per woman-year, by year before the census (the latest first) and single age from 0,
        on the last two axes.
    lived : array_like
        A life table's years lived (L) with radix 1, by sex (female, male) and the ages of
        ``women``, on the last two axes.
    sex_ratio : array_like
        Boys per girl at birth.

    Returns
    -------
    numpy.ndarray
        Children by sex and single age, with an age for each year of ``fertility``.

    Examples
    --------
    >>> rates = np.zeros((2, 50)); rates[:, 20:30] = 0.2
    >>> implied_children(np.full(80, 100), rates, np.ones((2, 80)), 1.0).round().tolist()
    [[100.0, 100.0], [100.0, 100.0]]
    """
    alive, rates, table = checked_counts(women), np.asarray(fertility), np.asarray(lived)
    years, ages = rates.shape[-2:]
    if table.shape[-2:] != (2, alive.shape[-1]) or alive.shape[-1] <= years:
        raise InputError("The life table must be by sex and have the same ages as the women.")
    # Each cohort's size at birth. Those in the open group are too old to matter, and are left out.
    born = (alive / np.maximum(table[..., 0, :], 1e-12))[..., :-1]
    born = np.pad(born, [(0, 0)] * (born.ndim - 1) + [(0, ages + years)])
    ages = min(ages, alive.shape[-1])
    births = []
    for back in range(years):
        cohorts = (born[..., back : back + ages] + born[..., back + 1 : back + 1 + ages]) / 2
        births.append((cohorts * table[..., 0, :ages] * rates[..., back, :ages]).sum(axis=-1))
    girls = 1 / (1 + np.asarray(sex_ratio, dtype=float))
    shares = np.stack([girls, 1 - girls], axis=-1)[..., None]
    return np.stack(births, axis=-1)[..., None, :] * shares * table[..., :years]


def missing_children(counted: ArrayLike, implied: ArrayLike) -> Floats:
    """The children to add at each age under 10.

    Infants, the ages 1-4 and the ages 5-9 are each made up to the implied number, if they fall
    short of it by more than 3% and two standard errors of chance. The 3% are waived where the next
    younger were short, since an undercount fades with age. No more are added under 5 than
    those ages lack together, and nobody is taken away.

    Parameters
    ----------
    counted, implied : array_like
        Children by single age from 0 to at least 9, on the last axis.

    Returns
    -------
    numpy.ndarray
        For the ages 0 to 9.

    Examples
    --------
    >>> missing_children([8000] + [9990] * 9, [10_000] * 10)[:3].tolist()
    [2000.0, 0.0, 0.0]
    """
    expected = checked_counts(implied, 10)[..., :10]
    gaps = expected - checked_counts(counted, 10)[..., :10]
    missing, lacking = np.zeros(gaps.shape), np.zeros((*gaps.shape[:-1], 1), bool)
    for band in BANDS:
        gap, whole = (one[..., band].sum(axis=-1, keepdims=True) for one in (gaps, expected))
        short = gaps[..., band].clip(min=0)
        shares = short / np.maximum(short.sum(axis=-1, keepdims=True), 1e-300)
        lacking = gap > np.where(lacking, 0, TOLERANCE * whole) + 2 * whole**0.5
        missing[..., band] = np.where(lacking, gap * shares, 0)
    # Infants who were reported as a year or two older are misplaced, and not missing.
    gap, added = (one[..., :5].sum(axis=-1, keepdims=True) for one in (gaps, missing))
    missing[..., :5] *= np.clip(gap, 0, added) / np.maximum(added, 1e-300)
    return missing
