"""The classical measures of a census's quality. The last axis is age, from 0."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """NaN where there is nobody to divide by."""
    below = np.asarray(below, dtype=float)
    return np.asarray(above) / np.where(below > 0, below, np.nan)


def checked_counts(counts: ArrayLike, least: int = 2) -> Floats:
    values = np.asarray(counts, dtype=float)
    if not values.ndim or values.shape[-1] < least:
        raise InputError(f"These counts need at least {least} ages on their last axis, from 0.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("Counts of people must be finite and not negative.")
    return values


def in_fives(counts: Floats) -> Floats:
    """Single ages, of which the last is open, as five-year groups, of which the last is open."""
    return np.add.reduceat(counts, np.arange(0, counts.shape[-1], 5), axis=-1)


def whipple(counts: ArrayLike) -> Floats:
    """Whipple's index of heaping on ages that end in 0 and 5, among the ages 23 to 62.

    Parameters
    ----------
    counts : array_like
        People by single age from 0, on the last axis.

    Returns
    -------
    numpy.ndarray
        1 if there is no heaping, and 5 if everybody reports such an age.

    Examples
    --------
    >>> float(whipple([6, 1, 1, 1, 1] * 20))
    3.0
    """
    values = checked_counts(counts, 63)
    return ratio(5 * values[..., 25:61:5].sum(axis=-1), values[..., 23:63].sum(axis=-1))


def myers(counts: ArrayLike, first: int = 23, last: int = 82) -> Floats:
    """Myers's blended index of preference for any final digit.

    Parameters
    ----------
    counts : array_like
        People by single age from 0, on the last axis.
    first, last : int
        The ages to use, which are cut to whole decades. They must not include an open group.

    Returns
    -------
    numpy.ndarray
        The percentage of people who would have to change their final digit, from 0 to 90.

    Examples
    --------
    >>> round(float(myers([1, 0, 0, 0, 0, 0, 0, 0, 0, 0] * 10)), 6)
    90.0
    """
    decades = (last + 1 - first) // 10
    if decades < 2:
        raise InputError(f"Myers's index needs two decades of ages, not {first} to {last}.")
    values = checked_counts(counts, first + 10 * decades)[..., first : first + 10 * decades]
    values, digit = values.reshape(*values.shape[:-1], decades, 10), np.arange(10)
    blend = (digit + 1) * values[..., :-1, :].sum(-2) + (9 - digit) * values[..., 1:, :].sum(-2)
    return 50 * abs(ratio(blend, blend.sum(axis=-1, keepdims=True)) - 0.1).sum(axis=-1)


def age_ratios(groups: ArrayLike) -> Floats:
    """Each age group over the mean of its two neighbours, times 100.

    Parameters
    ----------
    groups : array_like
        People in closed groups of one width, on the last axis.

    Returns
    -------
    numpy.ndarray
        Of the same shape, with NaN for the first and last groups.
    """
    values = checked_counts(groups)
    ratios = np.full(values.shape, np.nan)
    ratios[..., 1:-1] = ratio(200 * values[..., 1:-1], values[..., :-2] + values[..., 2:])
    return ratios


def sex_ratios(counts: ArrayLike) -> Floats:
    """Men per 100 women.

    Parameters
    ----------
    counts : array_like
        People by sex (female, male) and age, on the last two axes.

    Returns
    -------
    numpy.ndarray
        By age.
    """
    values = checked_counts(counts)
    return ratio(100 * values[..., 1, :], values[..., 0, :])


def age_sex_accuracy(groups: ArrayLike) -> Floats:
    """The UN's joint score of age and sex ratios, over the ages under 75.

    It is three times the mean change of the sex ratio from group to group, plus each sex's mean
    distance of the age ratios from 100. Wars, migration and small numbers raise it, as errors do.

    Parameters
    ----------
    groups : array_like
        People by sex (female, male) and closed five-year group, on the last two axes.

    Returns
    -------
    numpy.ndarray
        Under 20 is taken for accurate, and over 40 for highly inaccurate.
    """
    values = checked_counts(groups, 3)[..., :15]
    by_age = abs(age_ratios(values)[..., 1:-1] - 100).mean(axis=-1).sum(axis=-1)
    return 3 * abs(np.diff(sex_ratios(values))).mean(axis=-1) + by_age


def cohort_survival(earlier: ArrayLike, later: ArrayLike, years: int) -> Floats:
    """Each five-year cohort at a later census, over its size at an earlier one.

    Parameters
    ----------
    earlier, later : array_like
        People by single age from 0, of which the last is open.
    years : int
        The time between the censuses.

    Returns
    -------
    numpy.ndarray
        For the cohorts aged 0-4, 5-9 ... at the earlier census that have not reached the open
        group. Above 1, a cohort has immigrants, or was missed or misreported in one of the counts.

    Examples
    --------
    >>> cohort_survival([10] * 16, [9] * 16, 5).tolist()
    [0.9, 0.9]
    """
    first, second = checked_counts(earlier)[..., :-1], checked_counts(later)[..., years:-1]
    size = min(first.shape[-1], second.shape[-1]) // 5 * 5
    if years < 1 or not size:
        raise InputError(f"No cohort can be followed over {years} years in these ages.")
    return ratio(in_fives(second[..., :size]), in_fives(first[..., :size]))
