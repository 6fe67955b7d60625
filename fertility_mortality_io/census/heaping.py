"""Age heaping: telling it from real cohorts and from chance, and undoing it.

Heaping moves people over the boundaries between neighbouring ages, in a pattern that repeats every
ten years and changes slowly. Real cohorts differ too, but not in such a pattern. So the counts are

    counted(x) = true(x) + flow(x) - flow(x + 1),

both parts get a Gaussian prior, and the flows' posterior mean is taken back. Nobody is added or
lost, and what does not repeat stays.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import InputError
from .indices import checked_counts, ratio

LEAST_OPEN_AGE = 55  # with fewer ages, a pattern cannot be seen to repeat

# What calls for a repair, and for a warning. By single age: the excess of the favoured digits, as
# in Whipple's index, and the chance of so regular a pattern. In five-year groups: the size of
# a zigzag at all adult ages, and of one among the old alone.
_DIGITS = {False: (0.04, 1e-3), True: (0.10, 1e-6)}
_ZIGZAG = {False: (0.03, 0.03), True: (0.08, 0.09)}

_COHORTS, _COHORT_YEARS = 0.05, 6.0  # the relative size of real differences, and their reach
_TREND, _TREND_YEARS = 0.2, 10.0
_PATTERN_YEARS = 40.0  # over which the pattern of heaping changes
_IRREGULAR = 0.1  # the part of the flows that follows no pattern
_STANDING_OUT = 2.0  # the size of real differences, over that of the bends that a round leaves
_ROUNDS = 5


def is_heaped(counts: ArrayLike, width: int = 1, *, plainly: bool = False) -> Flags:
    """Whether some final digits are favoured, beyond what chance and real cohorts explain.

    Any digits count, as when years of birth are rounded. Five-year groups show only a preference
    for 0 over 5, as a zigzag.

    Parameters
    ----------
    counts : array_like
        People by age from 0, on the last axis. The last group is open.
    width : {1, 5}
        The width of the groups.
    plainly : bool
        Whether to ask for heaping that is strong and beyond doubt.

    Returns
    -------
    numpy.ndarray of bool
        For each row. False if the open group begins under 55.
    """
    values = checked_counts(counts)
    if width not in (1, 5):
        raise InputError(f"Heaping shows in single ages or five-year groups, not in {width} years.")
    if (values.shape[-1] - 1) * width < LEAST_OPEN_AGE:
        return np.zeros(values.shape[:-1], bool)
    if width == 1:
        (excess, chance), (least, most) = digit_preference(values), _DIGITS[plainly]
        return (excess >= least) & (chance <= most)
    swings, (throughout, among_old) = zigzag(values), _ZIGZAG[plainly]
    chance = 2 / np.sqrt(np.maximum(values[..., 5:-1][..., :10].mean(axis=-1), 1))

    def swing(part: Floats, least: float) -> Flags:
        return (part.min(axis=-1) > least / 4) & (np.median(part, axis=-1) > least + chance)

    # Wars leave a zigzag among the old too, but not in a pyramid that narrows steadily.
    closed = values[..., 2:-1][..., :14]
    decades = closed[..., 0:-1:2] + closed[..., 1::2]
    narrows = (decades[..., 1:] < 0.9 * decades[..., :-1]).all(axis=-1)
    return swing(swings, throughout) | (narrows & swing(swings[..., -4:], among_old))


def digit_preference(counts: Floats) -> tuple[Floats, Floats]:
    """The excess of the most favoured pair of digits, five apart, and the chance of the pattern.

    Each age from 18 to 72 is set against the ten years around it. The chance is that of an F test
    of whether the final digit explains these ratios, which one large or small cohort does not pass.
    """
    from scipy.special import fdtrc

    ages = np.arange(18, min(73, counts.shape[-1] - 6))
    distance = abs(np.arange(counts.shape[-1])[:, None] - ages)
    around = counts @ (np.clip(5.5 - distance, 0, 1) / 10)
    ratios = np.nan_to_num(ratio(counts[..., ages], around), nan=1.0)
    # On this scale, heaping that grows with age is less of a departure from one pattern.
    scores = np.log(ratios + 0.2)
    excess = np.max([ratios[..., ages % 5 == d].mean(axis=-1) for d in range(5)], axis=0) - 1
    chances = []
    for period in (5, 10):
        same = ages[:, None] % period == ages % period
        fitted = scores @ (same / same.sum(axis=0))
        within = ((scores - fitted) ** 2).sum(axis=-1) / (len(ages) - period)
        between = fitted.var(axis=-1) * len(ages) / (period - 1)
        chances.append(fdtrc(period - 1, len(ages) - period, between / (within + 1e-12)))
    return excess, np.min(chances, axis=0)


def zigzag(groups: Floats) -> Floats:
    """For each group from 25 to 69, how far it favours the first half of a decade of age."""
    logs = np.log(groups[..., :-1][..., 3:16] + 0.5)
    # A fourth difference is blind to the pyramid's curve, and 16 times an alternation.
    swings = np.diff(logs, 4, axis=-1) / 16
    return swings * (-1) ** np.arange(1, swings.shape[-1] + 1)


def unheap(counts: ArrayLike, width: int = 1, *, where: ArrayLike | None = None) -> Floats:
    """Counts with their heaping undone. Each row keeps its total, and no cell is negative.

    Parameters
    ----------
    counts : array_like
        People by age from 0, on the last axis. The last group is open.
    width : {1, 5}
        The width of the groups.
    where : array_like of bool, optional
        The rows to repair. By default those that ``is_heaped`` finds. The others stay as they are.

    Returns
    -------
    numpy.ndarray
        Of the same shape.

    Examples
    --------
    >>> unheap([2000, 750, 750, 750, 750] * 16 + [9000])[38:43].round(-1).tolist()
    [1000.0, 1000.0, 1000.0, 1000.0, 1000.0]
    """
    values = checked_counts(counts).copy()
    chosen = is_heaped(values, width) if where is None else np.asarray(where, dtype=bool)
    chosen = np.broadcast_to(chosen, values.shape[:-1]) & values[..., :-1].any(axis=-1)
    for row in np.ndindex(chosen.shape):
        if chosen[row]:
            values[row] = _unheaped(values[row], width)
    return values


def _unheaped(counts: Floats, width: int) -> Floats:
    closed, size = counts[:-1], len(counts) - 1
    ages = np.arange(size) * float(width)
    apart: Floats = abs(ages[:, None] - ages)
    real = _TREND**2 * np.exp(-((apart / _TREND_YEARS) ** 2) / 2)
    alike, cohorts = np.exp(-apart / _COHORT_YEARS), np.full(size, _COHORTS)
    # Children who were missed must not be taken for heaping, and made up from older ages.
    young = 0.2 * np.exp(-ages / 4)
    real += np.outer(young, young) * alike
    fading = (1 + 3**0.5 * apart / _PATTERN_YEARS) * np.exp(-(3**0.5) * apart / _PATTERN_YEARS)
    waves = np.array(
        [fading * np.cos(2 * np.pi * k * apart / 10) for k in range(1, 10 // width // 2 + 1)]
    )
    near = np.exp(-((apart / 6) ** 2) / 2)
    near /= near.sum(axis=1, keepdims=True)
    close = np.exp(-((apart / 1.5) ** 2) / 2)
    close /= close.sum(axis=1, keepdims=True)
    # Flow i goes from the group i to the next, the last into the open group.
    gains = np.eye(size, k=-1) - np.eye(size)

    true, shares = closed, np.full(len(waves), 1 / len(waves))
    strength = np.full(size, 0.3 if width == 1 else 0.05)
    for _ in range(_ROUNDS):
        strength[: 2 if width == 1 else 3] = 0  # the youngest are not rounded so far
        level = _level(true, apart)
        effect = gains * (level * strength) / level[:, None]
        pattern = np.tensordot(shares, waves, 1) + _IRREGULAR**2 * np.eye(size)
        covariance = real + np.outer(cohorts, cohorts) * alike + np.diag(1 / (level + 1))
        covariance += effect @ pattern @ effect.T
        weights = effect.T @ np.linalg.solve(covariance, closed / level - 1)
        relative = strength * (pattern @ weights)
        true = np.maximum(closed - gains @ (level * relative), level / 20)
        into_open = level[-1] * relative[-1]
        # The next round expects heaping at the ages, and of the kind, that this one found.
        power = ((shares[:, None] * (waves @ weights)) ** 2).mean(axis=1) + 1e-12
        shares = 0.98 * power / power.sum() + 0.02 / len(waves)
        strength = np.sqrt(near @ relative**2) + 1e-4
        # And it allows for larger cohorts and smaller ones where some are left, as after a war.
        # Not among the young, whose heaping is itself irregular.
        bends = np.pad(abs(np.diff(np.log(true + 1), 2)), 1) * (ages >= 25) * (width == 1)
        cohorts = np.hypot(_COHORTS, _STANDING_OUT * (close @ bends))
    true[_level(closed, apart, floor=0) < 1e-3] = 0  # ages far from anybody stay empty
    repaired = np.append(true, max(counts[-1] - into_open, counts[-1] / 2))
    return repaired * (counts.sum() / repaired.sum())


def _level(counts: Floats, apart: Floats, floor: float = 1e-9) -> Floats:
    near = np.exp(-((apart / 4) ** 2) / 2)
    return np.maximum(near @ counts / near.sum(axis=1), floor * counts.max())
