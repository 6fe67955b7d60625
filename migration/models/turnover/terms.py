"""What a pair's past says about its next period: the terms of the two regressions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...protocol import Floats
from .pairs import Pairs

# Rows of split flows, such as the memory: the surplus from i to j, that from j to i, and the
# turnover. The first two are also the directions.
THERE, BACK, TURNOVER = range(3)

# Each term with the prior median and slope of its curve. In a forecast, the first two terms of the
# surplus and of the turnover move with the draws; "places" fades, and the others stay as they are.
SURPLUS_TERMS = {
    "recent": (0, 0.15),
    "settled": (0.5, 0),
    "gravity": (0.2, 0),
    "pull": (0, 0),
    "places": (0.1, 0.15),
}
SPREAD_TERMS = {"turnover": (0, 0.05), "root size": (0, 0.2)}
TURNOVER_TERMS = {
    "recent": (0.7, 0.05),
    "absorbed": (0, 0),
    "mean": (0.3, 0.02),
    "root size": (0, 0.2),
    "places": (0, 0),
    "new surplus": (0, 0),
}
MOVING = 2
# A place is in upheaval when its surpluses come to this share of its people a year.
UPHEAVAL = 0.01
# A surplus of this many times the turnover is half settled, and half absorbed.
SUDDEN = 20.0
# The negative parts of a turnover leave this share of the positive ones. As a plain sum, an outsize
# surplus would end it, and for good, since the next turnover grows from this one.
SPARED = 0.25


@dataclass(frozen=True)
class Terms:
    """Counts of persons, at the populations of the period that they follow."""

    size: Floats  # pair: its typical flow; zero if no one has moved yet
    mean_surplus: Floats  # direction, pair
    surplus: Floats  # direction, pair, term
    spread: Floats  # pair, term: they widen the net flow and favour neither direction
    turnover: Floats  # pair, term: all but the new surplus


def terms_by_period(pairs: Pairs, smoothing: float, step: int) -> Iterator[Terms]:
    """The terms after each period. ``smoothing`` is the weight of the latest in what is recent."""
    # These are split flows, as rates.
    recent, latest = np.zeros((2, 3, len(pairs.lone)))
    count, turnovers = np.zeros((2, len(pairs.lone)))
    surpluses = []
    known = np.full(pairs.ends.shape, np.nan)
    for flow, population in zip(pairs.flow, pairs.population, strict=True):
        # Where one direction is missing, its last figure stands in.
        known = np.where(np.isnan(flow), known, flow)
        seen = np.isfinite(flow).any(axis=0) & np.isfinite(known).all(axis=0)
        people = exposure(population, pairs.ends)
        latest = np.where(seen, split(known) / people, latest)
        count += seen
        turnovers += seen * latest[TURNOVER]
        surpluses.append(np.where(seen, latest[:TURNOVER], np.nan))
        recent += seen * np.where(count == 1, 1, smoothing) * (latest - recent)
        total = np.vstack([_without_exodus(surpluses, pairs.ends, step), turnovers])
        mean = total / np.maximum(count, 1)
        yield _terms(latest * people, recent * people, mean * people, pairs.ends, population, step)


def split(flows: Floats) -> Floats:
    """Flows (direction, pair) as three rows: the surplus in each direction, and the turnover."""
    turnover = flows.min(axis=0)
    return np.vstack([flows - turnover, turnover])


def exposure(population: Floats, ends: NDArray[np.int32]) -> Floats:
    """What each direction's surplus and the turnover are proportional to."""
    origins = population[ends]
    return np.vstack([origins, np.sqrt(origins.prod(axis=0))])


def settled_surplus(
    surplus: Floats, turnover: Floats, ends: NDArray[np.int32], upheaval: Floats
) -> Floats:
    """The surplus, less where it dwarfs the turnover or is part of an upheaval at either end.

    settled_ij = S_ij / (1 + S_ij / 20 T + lost_i / upheaval_i + gained_j / upheaval_j)
    """
    lost = _sent(surplus, ends) / upheaval[ends]
    gained = _received(surplus, ends) / upheaval[ends[::-1]]
    ties = SUDDEN * turnover + 1e-9
    return surplus * ties / (ties * (1 + lost + gained) + surplus)


def absorbed_surplus(surplus: Floats, turnover: Floats) -> Floats:
    """The part of a surplus that feeds later turnover. One that dwarfs it leaves little trace.

    absorbed = S / (1 + S / 20 (T + 0.5)), where S = S_ij + S_ji
    """
    # Among small counts, a turnover of none is often chance.
    ties = SUDDEN * (turnover + 0.5)
    return surplus * ties / (surplus + ties)


def _without_exodus(surpluses: list[Floats], ends: NDArray[np.int32], step: int) -> Floats:
    """The sum of the periods' surplus rates, with an origin's exceptional losses scaled down."""
    known = np.nan_to_num(surpluses)
    losses, seen = (
        np.array([np.bincount(ends.ravel(), period.ravel()) for period in values])
        for values in (known, np.isfinite(surpluses))
    )
    median = np.ma.median(np.ma.array(losses, mask=seen == 0), axis=0).filled(0)
    ordinary = 1.5 * median + 0.4 * UPHEAVAL * step
    return (known * (ordinary / np.maximum(losses, ordinary))[:, ends]).sum(axis=0)


def _terms(
    latest: Floats,
    recent: Floats,
    mean: Floats,
    ends: NDArray[np.int32],
    population: Floats,
    step: int,
) -> Terms:
    """The terms from the latest, recent and mean split flows (row, pair)."""
    # The mean over the two directions, and over the latest and the mean flow.
    size = np.array([0.25, 0.25, 0.5]) @ (latest + mean)
    surplus, turnover, usual = recent[:TURNOVER], recent[TURNOVER], mean[:TURNOVER]
    mean_flow, latest_flow = usual + mean[TURNOVER], latest[:TURNOVER] + latest[TURNOVER]
    gravity = _sent(usual, ends) * _received(usual, ends) / max(usual.sum(), 1e-9)
    arrival_rate = _received(mean_flow, ends) / population[ends[::-1]]
    places = split(_scaled_to_totals(mean_flow, latest_flow, ends))
    directed = [
        surplus,
        settled_surplus(surplus, turnover, ends, UPHEAVAL * step * population),
        _saturate(gravity, 2 * turnover),
        size * arrival_rate / (arrival_rate.sum(axis=0) + 1e-12),  # pull
        places[:TURNOVER],
    ]
    root = np.sqrt(size)
    absorbed = absorbed_surplus(surplus.sum(axis=0), turnover)
    return Terms(
        size,
        usual,
        np.stack(directed, axis=-1),
        np.stack([turnover, root], axis=-1),
        np.stack([turnover, absorbed, mean[TURNOVER], root, places[TURNOVER]], axis=-1),
    )


def _scaled_to_totals(mean: Floats, latest: Floats, ends: NDArray[np.int32]) -> Floats:
    """The mean flows, scaled to the places' latest totals, which are less noisy than a pair's."""
    sent, received = _sent(latest, ends) + 1, _received(latest, ends) + 1
    factor = sent / (_sent(mean, ends) + 1) * received / (_received(mean, ends) + 1)
    factor *= (mean.sum() + 1) / (latest.sum() + 1)
    return np.minimum(mean * factor, np.minimum(sent, received))


def _sent(flows: Floats, ends: NDArray[np.int32]) -> Floats:
    """For each flow (direction, pair), the total of its origin."""
    return np.bincount(ends.ravel(), flows.ravel()).astype(float)[ends]


def _received(flows: Floats, ends: NDArray[np.int32]) -> Floats:
    """For each flow, the total of its destination."""
    return _sent(flows, ends[::-1])


def _saturate(values: Floats, ceiling: Floats) -> Floats:
    return values * ceiling / (values + ceiling + 1e-9)
