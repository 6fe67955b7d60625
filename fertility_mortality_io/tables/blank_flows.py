"""Flows that are summed over ages and sexes, some of which are empty or not there."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import SHOWN, listing
from .table import Log

_MOST_ESTIMATED = 0.2  # the share of a flow that may rest on the ages of other corridors
_ROUNDS = 10
_MANY = 50  # movers who are not all of one sex by chance


@dataclass(frozen=True)
class Hole:
    """An empty cell for which a flow is missing, although others of its cells have movers."""

    origin: str
    destination: str
    cell: str
    mark: str  # what is written in it


def estimate_blanks(values: Floats, flow: NDArray[np.intp], kind: NDArray[np.intp]) -> Floats:
    """``values`` with an estimate in empty cells. Each is one ``kind`` of mover in one ``flow``.

    A cell is expected to hold its flow's level times its kind's share, both fitted to the known
    cells. Flows that are wholly empty stay so, as do those that would rest too much on that.

    >>> flow, kind = np.repeat([0, 1], 2), np.tile([0, 1], 2)
    >>> estimate_blanks(np.array([90, 10, 900, np.nan]), flow, kind)
    array([ 90.,  10., 900., 100.])
    """
    known = ~np.isnan(values)
    counts = np.where(known, values, 0.0)
    if not counts.any():
        return values
    by_flow, by_kind = np.bincount(flow, counts), np.bincount(kind, counts)
    share = np.ones(len(by_kind))
    for _ in range(_ROUNDS):
        level = by_flow / np.maximum(np.bincount(flow, known * share[kind]), 1e-12)
        share = by_kind / np.maximum(np.bincount(kind, known * level[flow]), 1e-12)
    expected = level[flow] * share[kind]
    small = np.zeros(len(values), bool)
    if not (counts % 1).any():
        # Offices hide the counts below a threshold, and spreadsheets leave out zeros.
        least, has_zeros = counts[counts > 0].min(), bool((values == 0).any())
        if least <= 10 and (least > 1 or not has_zeros):
            small = expected < max(3 * least, 5)
            expected = np.where(small, np.clip(expected, has_zeros, least - 1), expected)
        expected = np.rint(expected)
    # Nothing tells how many there are of a kind that no flow shows.
    unseen = (np.bincount(kind, known) == 0)[kind]
    expected[unseen & ~small] = 0
    doubt = np.where(unseen, by_flow[flow] / len(np.unique(kind)), expected * ~small)
    doubt = np.bincount(flow, doubt * ~known)
    usable = (np.bincount(flow, known) > 0) & (doubt <= _MOST_ESTIMATED * (by_flow + doubt))
    return np.where(~known & usable[flow], expected, values)


def refuse_lost_corridors(flow: xr.DataArray, holes: list[Hole], log: Log) -> None:
    """A model gives no movers to a corridor that is missing in every period."""
    if not holes:
        return
    never = flow.isnull().all([d for d in flow.dims if d not in ("origin", "destination")])
    pairs = never.transpose("origin", "destination").to_series()
    if lost := [hole for hole in holes if pairs[hole.origin, hole.destination]]:
        cases = [f"{h.origin} to {h.destination} ({h.cell})" for h in lost[:SHOWN]]
        named = listing(cases, total=len(lost), between="; ")
        log.problem(
            f"too much is empty, in every period, of {named}. "
            "These corridors would get no movers. Fill in the cells, or say with labels.value "
            "what number they stand for.",
            {"labels": {"value": {hole.mark: "0" for hole in lost}}},
        )


def without_one_sided_periods(flow: xr.DataArray, listed: xr.DataArray, log: Log) -> xr.DataArray:
    """Missing in the periods that have rows for one of the sexes only."""
    if "period" not in flow.dims:
        return flow
    rest = [d for d in flow.dims if d not in ("period", "sex")]
    halved = ~listed.any(rest).all("sex") & (flow.sum([*rest, "sex"]) > _MANY)
    if not halved.any():
        return flow
    periods = listing(flow["period"].values[halved.values])
    log.note(f"it has one sex only in {periods}, so those flows are missing.")
    return flow.where(~halved | (flow["origin"] == flow["destination"]))
