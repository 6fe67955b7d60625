"""Flows between places turned into departures and arrivals by age and sex, by one schedule.

The kernels have ``cells`` and ``spreading`` compiled into them. Numba does not notice an edit to
those files, so delete this folder's ``__pycache__`` after one.
"""

from typing import NamedTuple

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from ..cells import total
from ..prefetch import prefetch
from ..protocol import Floats
from ..spreading import spread_row

Flows = NDArray[np.int32]

# Those younger than this move with their families, and so in about equal numbers of each sex.
ADULT_AGE = 15
# A corridor has all the usual children while its smaller sex is at least this share of it.
_FAMILIES_FROM = 0.25
_CHILDREN, _WOMEN, _MEN = range(3)
_NOBODY = 1e-200  # below this, a reciprocal would overflow
_AT_ONCE = 8  # the origins that the kernel adds in one sweep over the arrivals


class Split(NamedTuple):
    """Who leaves each origin, and how many children, women and men go to each destination.

    Where the cell caps leave too little room in one of these three parts, each corridor keeps the
    share ``kept`` of it, and makes up the loss from the others in the shares ``instead``.
    """

    departures: Floats  # trajectory, place, sex, age
    arrivals: Floats
    part: NDArray[np.int64]  # sex, age: the part that each cell belongs to
    male_share: Floats  # origin, destination; NaN leaves it to the origin
    usual: Floats  # trajectory, origin, 3: the shares of children and men, and of boys in children
    leaving: Floats  # trajectory, origin, part
    kept: Floats
    instead: Floats

    def corridors(self, flow: Flows, origins: np.ndarray, destinations: np.ndarray) -> Floats:
        """Chosen flows by trajectory, corridor, sex and age."""
        parts = _shares(self.male_share[origins, destinations], self.usual[:, origins])
        kept = parts * self.kept[:, origins]
        parts = kept + (parts - kept).sum(axis=-1, keepdims=True) * self.instead[:, origins]
        persons = flow[:, origins, destinations, None] * parts
        ages = self.departures[:, origins] * _ratio(1.0, self.leaving[:, origins])[..., self.part]
        return persons[..., self.part] * ages


def split_leavers(
    flow: Flows, weights: Floats, room: Floats, male_share: Floats | None, child_groups: int
) -> Split:
    """Split each origin's leavers by ``weights``, with at most ``room`` from a cell.

    The first ``child_groups`` ages keep the origin's mix of sexes whatever a corridor's
    ``male_share`` is, and the adults make up that share.
    """
    by_corridor = male_share is not None
    part = np.repeat([[_WOMEN], [_MEN]], weights.shape[-1], axis=1)
    if male_share is None:
        male_share = np.full(flow.shape[1:], np.nan)
    else:
        part[:, :child_groups] = _CHILDREN
    flow, weights, room = map(np.ascontiguousarray, (flow, weights, room))
    male_share = np.ascontiguousarray(male_share, dtype=float)
    departures, arrivals = np.empty(weights.shape), np.empty(weights.shape)
    usual, leaving, kept, instead = np.zeros((4, *flow.shape[:2], 3))
    split = Split(departures, arrivals, part, male_share, usual, leaving, kept, instead)
    _fill(split, flow, weights, room, by_corridor, child_groups)
    return split


def reallocation(wanted: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """The share of each wanted amount that stands, and the shares in which the rest is made up."""
    kept = np.divide(allowed, wanted, out=np.ones_like(wanted), where=allowed < wanted)
    added = np.maximum(allowed - wanted, 0)
    return kept, _ratio(added, added.sum(axis=-1, keepdims=True))


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    out = np.zeros(np.broadcast_shapes(np.shape(top), bottom.shape))
    return np.divide(top, bottom, out=out, where=bottom > _NOBODY)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _fill(
    split: Split, flow: Flows, weights: Floats, room: Floats, by_corridor: bool, young: int
) -> None:
    """Origins are added to the arrivals in order, so that no library decides the rounding."""
    departures, arrivals, part, male_share, usual, leaving, kept, instead = split
    trajectories, places, _, ages = weights.shape
    width = -(-places // 8) * 8  # whole vectors
    parts, by_cell = np.zeros((_AT_ONCE, 3, width)), np.empty((2, ages, width))
    shares, work = np.empty((2, ages, _AT_ONCE)), np.empty((4, max(3, 2 * young)))
    for t in range(trajectories):
        by_cell[:] = 0
        for first in range(0, places, _AT_ONCE):
            shares[:] = 0
            for k in range(min(_AT_ONCE, places - first)):
                o = first + k
                if o + 1 < places:
                    prefetch(flow[t, o + 1])
                    prefetch(male_share[o + 1])
                    prefetch(departures[t, o + 1])
                movers = float(_sum(flow[t, o]))
                if by_corridor:
                    _set_usual(weights[t, o], young, usual[t, o], work[0])
                    _part_flows(flow[t, o], male_share[o], usual[t, o], parts[k])
                    _leave_by_part(movers, parts[k], room[t, o], young, leaving[t, o], work)
                    _reallocate(parts[k], work[1], leaving[t, o], kept[t, o], instead[t, o])
                    _leave_by_age(
                        leaving[t, o], weights[t, o], room[t, o], young, departures[t, o], work
                    )
                else:
                    cells = departures[t, o].reshape(-1)
                    spread_row(movers, weights[t, o].reshape(-1), room[t, o].reshape(-1), cells)
                    for sex in range(2):
                        leaving[t, o, _WOMEN + sex] = total(departures[t, o, sex])
                    usual[t, o, 1], kept[t, o] = min(_over(leaving[t, o, _MEN], movers), 1.0), 1
                    _part_flows(flow[t, o], male_share[o], usual[t, o], parts[k])
                for g in range(3):
                    work[0, g] = _over(1.0, leaving[t, o, g])
                for sex in range(2):
                    for age in range(ages):
                        shares[sex, age, k] = departures[t, o, sex, age] * work[0, part[sex, age]]
            _add_arrivals(shares, parts, part, by_cell)
        for d in range(places):
            for sex in range(2):
                for age in range(ages):
                    arrivals[t, d, sex, age] = by_cell[sex, age, d]


@numba.njit(cache=True, nogil=True, forceinline=True, error_model="numpy")
def _over(top: float, bottom: float) -> float:
    return top / bottom if bottom > _NOBODY else 0.0


@numba.njit(cache=True, nogil=True, forceinline=True)
def _sum(flow: Flows) -> int:
    movers = 0
    for d in range(len(flow)):
        movers += flow[d]
    return movers


@numba.njit(cache=True, nogil=True, forceinline=True)
def _by_part(cells: Floats, young: int) -> tuple[float, float, float]:
    children = total(cells[0, :young]) + total(cells[1, :young])
    return children, total(cells[0, young:]), total(cells[1, young:])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _set_usual(weights: Floats, young: int, usual: Floats, mix: Floats) -> None:
    """Fill ``usual``, and ``mix`` with each part's share of the weights."""
    mobile = _by_part(weights, young)
    for g in range(3):
        mix[g] = _over(mobile[g], mobile[0] + mobile[1] + mobile[2])
    usual[0], usual[1] = mix[_CHILDREN], mix[_MEN]
    usual[2] = _over(total(weights[1, :young]), mobile[_CHILDREN])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _leave_by_part(
    movers: float, parts: Floats, room: Floats, young: int, leaving: Floats, work: Floats
) -> None:
    """Fill ``leaving`` with what the corridors ask of each part, as far as there is room."""
    mix, wanted, asked, space = work[0], work[1], work[2, :3], work[3]
    space[_CHILDREN], space[_WOMEN], space[_MEN] = _by_part(room, young)
    for g in range(3):
        wanted[g] = total(parts[g])
        # The small addition opens a part that no corridor asks for to those who fit nowhere else.
        asked[g] = wanted[g] + 1e-12 * mix[g]
    spread_row(movers, asked, space, leaving)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _leave_by_age(
    leaving: Floats, weights: Floats, room: Floats, young: int, departures: Floats, work: Floats
) -> None:
    for sex in range(2):
        adults = departures[sex, young:]
        spread_row(leaving[_WOMEN + sex], weights[sex, young:], room[sex, young:], adults)
        for age in range(young):  # girls and boys share one total, and so one row
            work[0, sex * young + age] = weights[sex, age]
            work[1, sex * young + age] = room[sex, age]
    spread_row(leaving[_CHILDREN], work[0, : 2 * young], work[1], work[2])
    for sex in range(2):
        for age in range(young):
            departures[sex, age] = work[2, sex * young + age]


@numba.njit(cache=True, nogil=True, inline="always", error_model="numpy")
def _children_and_men(male: float, children: float, men: float, boys: float) -> tuple[float, float]:
    """Their shares in a corridor, from its share of males and its origin's usual shares."""
    # Children thin out where one sex travels alone, and never outnumber the smaller sex.
    own = min(male, 1 - male) * (1 / _FAMILIES_FROM)
    own = min(children * min(own, 1.0), male * (1 / max(boys, 1e-9)))
    own = min(own, (1 - male) * (1 / max(1 - boys, 1e-9)))
    unknown = np.isnan(male)
    return (children if unknown else own), (men if unknown else max(male - own * boys, 0.0))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _shares(male_share: Floats, usual: Floats) -> Floats:
    parts = np.empty(usual.shape)
    for t in range(len(usual)):
        for k in range(len(male_share)):
            children, men = _children_and_men(
                male_share[k], usual[t, k, 0], usual[t, k, 1], usual[t, k, 2]
            )
            parts[t, k, _CHILDREN], parts[t, k, _MEN] = children, men
            parts[t, k, _WOMEN] = max(1 - children - men, 0.0)
    return parts


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _part_flows(flow: Flows, male_share: Floats, usual: Floats, parts: Floats) -> None:
    """Fill ``parts`` with one origin's children, women and men, by destination."""
    children, men, boys = usual[0], usual[1], usual[2]
    young, female, male = parts[_CHILDREN], parts[_WOMEN], parts[_MEN]
    for d in range(len(flow)):
        of_children, of_men = _children_and_men(male_share[d], children, men, boys)
        persons = float(flow[d])
        young[d], male[d] = persons * of_children, persons * of_men
        female[d] = max(persons - persons * of_children - persons * of_men, 0.0)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _reallocate(
    parts: Floats, wanted: Floats, allowed: Floats, kept: Floats, instead: Floats
) -> None:
    """Fill ``kept`` and ``instead`` as ``reallocation`` does, and apply them to ``parts``."""
    for g in range(3):
        kept[g] = allowed[g] / wanted[g] if allowed[g] < wanted[g] else 1.0
        instead[g] = max(allowed[g] - wanted[g], 0.0)
    added = instead[0] + instead[1] + instead[2]
    for g in range(3):
        instead[g] = _over(instead[g], added)
    if min(kept[0], kept[1], kept[2]) < 1 - 1e-13:
        for d in range(parts.shape[1]):
            lost = 0.0
            for g in range(3):
                lost += parts[g, d] * (1 - kept[g])
            for g in range(3):
                parts[g, d] = parts[g, d] * kept[g] + lost * instead[g]


@numba.njit(cache=True, nogil=True)
def _add_arrivals(shares: Floats, parts: Floats, part: NDArray[np.int64], by_cell: Floats) -> None:
    """Add a few origins' ``parts`` (origin, part, destination), by their cells' ``shares``."""
    for sex in range(2):
        for age in range(part.shape[1]):
            share, g = to_fixed_tuple(shares[sex, age], _AT_ONCE), np.uintp(part[sex, age])
            if max(share) > 0:  # the schedule leaves the oldest ages empty
                for d in range(by_cell.shape[2]):
                    persons = by_cell[sex, age, d]
                    for k in range(_AT_ONCE):
                        persons += share[k] * parts[k, g, d]
                    by_cell[sex, age, d] = persons
