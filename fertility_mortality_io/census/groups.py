"""People of unknown age shared out, and any age groups split into single years."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mortality.life_tables import survivors, table_columns
from .indices import checked_counts

_PEOPLE = 1e6  # every row is fitted as if it had at most so many, which keeps the steps stable
_PENALTY = 1e4
_MOST_ROUNDS = 40
_BELOW_OPEN = 20  # years: whole decades, over which heaping and single cohorts cancel
_GROWTH = (-0.05, 0.15)  # a year, from one cohort to the next
_STATIONARY = 20  # people, added so that a handful of the old do not set that growth


def share_unknown(counts: ArrayLike, unknown: ArrayLike) -> Floats:
    """Counts with the people of unknown age added, in proportion to those of known age.

    Parameters
    ----------
    counts : array_like
        People by age, on the last axis.
    unknown : array_like
        Those of unknown age, by the other axes.

    Returns
    -------
    numpy.ndarray
        Of the shape of ``counts``.

    Examples
    --------
    >>> share_unknown([30, 10], 4).tolist()
    [33.0, 11.0]
    """
    values, more = checked_counts(counts), np.asarray(unknown, dtype=float)[..., None]
    known = values.sum(axis=-1, keepdims=True)
    if ((known == 0) & (more > 0)).any():
        raise InputError("People of unknown age cannot be shared out where no age is known.")
    return values + values * more / np.where(known > 0, known, 1)


def years_lived(rates: Floats) -> Floats:
    """The life table's L, with radix 1, from death rates by sex and single age."""
    chances, years, _ = table_columns(rates, 1)
    return survivors(chances) * years


def ungroup(
    counts: ArrayLike,
    ages: Sequence[int] | Ints,
    open_age: int | None = None,
    lived: ArrayLike | None = None,
) -> Floats:
    """Age groups of any widths as single ages. Every group keeps its total.

    This is the penalised composite link model of Rizzi, Gampe and Eilers (2015). What it keeps
    smooth is the log of the population over a life table's. The open group is spread as in the
    stable population of that table which has its size, relative to the twenty years below it.

    Parameters
    ----------
    counts : array_like
        People by age group, on the last axis. The last group is open.
    ages : array_like of int
        The groups' lower bounds, from 0.
    open_age : int, optional
        The open age of the result, if it is to be higher than that of the groups.
    lived : array_like, optional
        A life table's years lived (L) at the ages 0, 1 ... ``open_age``, for all rows or each.
        By default that of a Gompertz law, with a life expectancy of about 72.

    Returns
    -------
    numpy.ndarray
        People by single age, the last being open.

    Examples
    --------
    >>> singles = ungroup([900, 800, 600, 700], [0, 10, 20, 30], open_age=100)
    >>> len(singles), round(float(singles[10:20].sum())), round(float(singles[30:].sum()))
    (101, 800, 700)
    """
    values, starts = checked_counts(counts), np.asarray(ages, dtype=int)
    if len(starts) != values.shape[-1] or starts[0] != 0 or (np.diff(starts) <= 0).any():
        raise InputError("Give each age group's lower bound, rising from 0.")
    size = max(open_age or 0, starts[-1]) + 1
    if size == len(starts):
        return values.copy()
    if lived is None:
        lived = np.exp(-4e-5 / 0.095 * np.exp(0.095 * np.arange(size)) - 0.001 * np.arange(size))
    shape = (*values.shape[:-1], size)
    offsets = np.log(np.maximum(np.broadcast_to(lived, shape), 1e-12))
    group = np.searchsorted(starts, np.arange(size), side="right") - 1
    singles = np.zeros(shape)
    for row in np.ndindex(values.shape[:-1]):
        if total := values[row].sum():
            smooth = _smooth(values[row] * min(1, _PEOPLE / total), group, offsets[row])
            singles[row] = smooth / np.bincount(group, smooth)[group] * values[row][group]
    if size > (top := int(starts[-1])) + 1:
        singles[..., top:] = values[..., -1:] * _stable_shares(singles, top, offsets)
    return singles


def _stable_shares(singles: Floats, top: int, offsets: Floats) -> Floats:
    """Of the ages from ``top``. The slope just below would carry a heap on to age 100."""
    below = min(top, _BELOW_OPEN)
    people, logs = singles[..., top - below :], offsets[..., top - below :]

    def stable(growth: Floats) -> Floats:
        return np.exp(logs - growth * np.arange(logs.shape[-1]))

    def open_share(counts: Floats) -> Floats:
        return counts[..., below:].sum(axis=-1, keepdims=True) / counts.sum(axis=-1, keepdims=True)

    still = np.exp(logs)
    target = open_share(people + _STATIONARY * still / still.sum(axis=-1, keepdims=True))
    low, high = (np.full(target.shape, bound) for bound in _GROWTH)
    for _ in range(30):
        growth = (low + high) / 2
        too_old = open_share(stable(growth)) > target
        low, high = np.where(too_old, growth, low), np.where(too_old, high, growth)
    old = stable(growth)[..., below:]
    return old / old.sum(axis=-1, keepdims=True)


def _smooth(counts: Floats, group: Ints, offset: Floats) -> Floats:
    member = (group == np.arange(len(counts))[:, None]) * 1.0
    # Infants, and an open group that stays whole, say nothing of the slope beside them.
    bends = np.diff(np.eye(len(group)), 2, axis=0)
    bends = bends[int(member[0].sum() == 1) : None if member[-1].sum() > 1 else -1]
    penalty = _PENALTY * bends.T @ bends + 1e-9 * np.eye(len(group))
    logs = np.log((counts + 0.5) / (member @ np.exp(offset)))[group]
    for _ in range(_MOST_ROUNDS):
        parts = member * np.exp(offset + logs)
        means = parts.sum(axis=1)
        shares = parts / means[:, None]
        gradient = shares.T @ (counts - means) - penalty @ logs
        change = np.linalg.solve(shares.T @ parts + penalty, gradient)
        logs = np.clip(logs + change / max(1, abs(change).max()), -40, 40)
        if abs(change).max() < 1e-4:
            break
    return np.exp(offset + logs)
