"""Death rates from one or two figures, by a model life table.

The log-quadratic model (Wilmoth and others 2012) has, with h = ln 5q0,

    ln m(x) = a(x) + b(x) h + c(x) h^2 + v(x) k.

A family of Coale and Demeny or of the UN has only a level. The parameters are solved for in this
project's own life table, so that the figures come back from it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import InputError
from ..public.model_life_tables import FAMILIES, LOG_QUAD, load_model, unusable
from .ages import unabridge
from .life_tables import life_expectancy, life_table_ages, table_columns
from .old_ages import OLDEST, level_off

UNDER_FIVE, ADULT = (0.001, 0.6), (0.01, 0.95)  # the figures that the models can take
USUAL_K, WIDEST_K = 4.0, 10.0
_GIRLS = 1 / 2.05  # of births
# Boys' 5q0 over girls' by that of both: the medians of WPP 2024's countries in 1950-2020.
_BOYS_EXCESS = ((0.005, 0.02, 0.06, 0.15, 0.3), (1.20, 1.26, 1.18, 1.11, 1.08))
_TOLERANCE = 1e-7  # relative


def dying(rates: Floats, step: int, first: int, last: int) -> Floats:
    """The probability of dying between two exact ages. The last axes are sex and age."""
    ages = life_table_ages(step, OLDEST)[: rates.shape[-1]]
    return 1 - table_columns(rates, step)[0][..., (ages >= first) & (ages < last)].prod(axis=-1)


def under_five_by_sex(both: ArrayLike) -> Floats:
    """Girls' and boys' 5q0, on a new last axis, with the usual excess of boys at that level.

    >>> (under_five_by_sex(0.06) * 1000).round(1).tolist()
    [54.9, 64.8]
    """
    values = np.asarray(both, dtype=float)
    excess = np.interp(np.log(values), np.log(_BOYS_EXCESS[0]), _BOYS_EXCESS[1])
    girls = values / (_GIRLS + (1 - _GIRLS) * excess)
    return np.stack([girls, girls * excess], axis=-1)


@dataclass(frozen=True)
class ModelFit:
    rates: Floats  # ..., sex, age: to 130
    k: Floats  # ..., sex: zero unless two figures were given
    reached: Flags  # ..., sex: if not, the rates are the nearest that the model has


def fit_model(
    under_five: Floats | None,
    e0: Floats | None,
    adult: Floats | None,
    family: str,
    step: int,
) -> ModelFit:
    """The figures are by sex on the last axis. An ``adult`` with one there is for both together."""
    model = load_model(family)

    def on_ages(rates: Floats) -> Floats:
        return rates if step == 5 else unabridge(rates)

    def expectancy(rates: Floats) -> Floats:
        return life_expectancy(rates, step)

    if family != LOG_QUAD:
        logs = model["log_rates"].values

        def at_level(level: Floats) -> Floats:
            below = np.minimum(level.astype(int), len(logs) - 2)
            lower, upper = logs[below, [0, 1]], logs[below + 1, [0, 1]]
            return on_ages(np.exp(lower + (level - below)[..., None] * (upper - lower)))

        target = e0 if under_five is None else under_five
        assert target is not None
        measure = expectancy if under_five is None else lambda rates: dying(rates, step, 0, 5)
        level, reached = _solve(lambda x: measure(at_level(x)), target, 0, len(logs) - 1)
        return ModelFit(at_level(level), np.zeros(level.shape), reached)

    terms = model["coefficients"].values

    def log_quad(h: Floats, k: Floats) -> Floats:
        return on_ages(_log_quad(terms, h, k))

    if under_five is None:
        assert e0 is not None
        k, (low, high) = np.zeros(e0.shape), np.log(UNDER_FIVE)
        h, reached = _solve(lambda h: expectancy(log_quad(h, k)), e0, low, high)
        return ModelFit(log_quad(h, k), k, reached)
    h = np.log(under_five)
    k, reached = np.zeros(h.shape), np.ones(h.shape, bool)
    if e0 is not None:
        k, reached = _solve(lambda k: expectancy(log_quad(h, k)), e0, -WIDEST_K, WIDEST_K)
    elif adult is not None:
        together = adult.shape[-1] == 1

        def adults_dying(k: Floats) -> Floats:
            rates = _log_quad(terms, h, k)  # single ages keep each group's chance of survival
            each = dying(rates, 5, 15, 60)
            if not together:
                return each
            alive = (1 - dying(rates, 5, 0, 15)) * [_GIRLS, 1 - _GIRLS]
            return np.average(each, axis=-1, weights=alive, keepdims=True)

        k, reached = _solve(adults_dying, adult, -WIDEST_K, WIDEST_K)
    return ModelFit(log_quad(h, k), np.broadcast_to(k, h.shape), np.broadcast_to(reached, h.shape))


def model_death_rates(
    *,
    under_five: ArrayLike | None = None,
    e0: ArrayLike | None = None,
    adult: ArrayLike | None = None,
    family: str = LOG_QUAD,
    step: int = 5,
) -> Floats:
    """The death rates of a model life table that has the given figures.

    Each figure is a pair for women and men, or an array with the sexes on its last axis.

    Parameters
    ----------
    under_five : array_like, optional
        The probability of dying before age 5, 5q0. One number is for both sexes together.
    e0 : array_like, optional
        Life expectancy at birth, alone or with ``under_five``.
    adult : array_like, optional
        The probability of dying between 15 and 60, 45q15, with ``under_five`` and in place of
        ``e0``. One number is for both sexes together.
    family : str
        ``log-quad``; Coale and Demeny's ``west``, ``north``, ``east`` or ``south``; or the UN's
        ``general``, ``latin-american``, ``chilean``, ``south-asian`` or ``far-eastern``. Only the
        first can take two figures.
    step : {5, 1}
        5 for the ages 0, 1, 5, 10 ... 130, and 1 for single ages to 130.

    Returns
    -------
    numpy.ndarray
        Deaths per person-year, with sex and age as the last axes.

    Raises
    ------
    InputError
        If no life table of the model has these figures.
    """
    if family not in (LOG_QUAD, *FAMILIES) or step not in (1, 5):
        raise InputError(f"step is 1 or 5, and family one of {', '.join([LOG_QUAD, *FAMILIES])}.")
    if under_five is None and e0 is None:
        raise InputError("A model life table needs under_five or e0.")
    if text := unusable(under_five is not None, e0 is not None, adult is not None, family):
        raise InputError(text)
    ranges = {"under_five": (under_five, UNDER_FIVE), "e0": (e0, (5, 120)), "adult": (adult, ADULT)}
    given = {}
    for name, (figure, (low, high)) in ranges.items():
        if figure is None:
            continue
        values = np.asarray(figure, dtype=float)
        if not ((values >= low) & (values <= high)).all():
            raise InputError(f"{name} must be from {low} to {high}.")
        if values.shape[-1:] != (2,) and (values.ndim or name == "e0"):
            raise InputError(f"{name} needs a figure for women and one for men, on its last axis.")
        if not values.ndim:
            values = under_five_by_sex(values) if name == "under_five" else values[None]
        given[name] = values
    rows = np.broadcast_shapes(*(values.shape[:-1] for values in given.values()))
    given = {name: np.broadcast_to(one, (*rows, one.shape[-1])) for name, one in given.items()}
    fit = fit_model(given.get("under_five"), given.get("e0"), given.get("adult"), family, step)
    for cell in np.argwhere(~fit.reached)[:1]:
        raise InputError(out_of_reach(given, fit, tuple(cell), family, step))
    return fit.rates


def out_of_reach(
    given: dict[str, Floats], fit: ModelFit, cell: tuple[int, ...], family: str, step: int
) -> str:
    """The message for a cell of the fit that was not reached."""
    figures = {name: np.broadcast_to(one, fit.k.shape)[cell] for name, one in given.items()}
    rates, sex = np.array(fit.rates[cell[:-1]]), cell[-1]
    nearest = {
        "under_five": dying(rates, step, 0, 5),
        "e0": life_expectancy(rates, step),
        "adult": dying(rates, step, 15, 60),
    }
    last = list(figures)[-1]
    stated = " together with ".join(f"{name} = {value:.4g}" for name, value in figures.items())
    return (
        f"No {family} life table for {('women', 'men')[sex]} has {stated}. The nearest has "
        f"{last} = {nearest[last][sex]:.4g}. Check the figures and their years."
    )


def _log_quad(terms: Floats, h: Floats, k: Floats) -> Floats:
    a, b, c, v = terms
    rates = np.exp(a + b * h[..., None] + c * h[..., None] ** 2 + v * k[..., None])
    # Ages 1-4 take what is left of 5q0. Their years lived follow from the infants' rate alone, so
    # a life table with any rate tells them.
    young = np.ascontiguousarray(rates[..., :3])
    young[..., 1] = 0.01
    p, u, _ = table_columns(young, 5)
    lived = (u[..., 1] - 4 * p[..., 1]) / (1 - p[..., 1])
    q = np.maximum(1 - (1 - np.exp(h)) / p[..., 0], 1e-9)
    rates[..., 1] = q / (4 - (4 - lived) * q)
    return level_off(rates, 5)


def _solve(
    measure: Callable[[Floats], Floats], target: Floats, low: float, high: float
) -> tuple[Floats, Flags]:
    """Where a monotone ``measure`` meets the target, by the Illinois method; or the nearer end."""

    def miss(x: Floats) -> Floats:
        return np.log(np.maximum(measure(x), 1e-300) / target)

    a, b = np.full(target.shape, float(low)), np.full(target.shape, float(high))
    at_a, at_b = miss(a), miss(b)
    inside = at_a * at_b <= 0
    b = np.where(inside | (abs(at_b) < abs(at_a)), b, a)
    for _ in range(60):
        if not (going := inside & (abs(at_b) > _TOLERANCE)).any():
            break
        x = np.where(going, b - at_b * (b - a) / np.where(going, at_b - at_a, 1), b)
        at_x = miss(x)
        crossed = at_x * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = x, at_x
    return b, inside & (abs(at_b) < 1e-4)
