"""Sums over the places of a result, read in pieces so that memory does not grow with the file."""

import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

PIECE_BYTES = 64e6
# Places are read as ranges, which is far quicker than one by one. A wider gap starts a new range.
_GAP = 16
_RANGE = 100

Reader = Callable[[str], xr.DataArray]


def trajectory_slices(array: xr.DataArray, budget: float | None = None) -> Iterator[slice]:
    """Consecutive blocks of trajectories, each with about ``budget`` bytes of ``array``."""
    count = array.sizes["trajectory"]
    size = max(1, int((budget or PIECE_BYTES) * count / (8 * max(array.size, 1))))
    chunk = array.encoding.get("preferred_chunks", {}).get("trajectory", 1)
    if chunk < size < count:
        size -= size % chunk
    return (slice(first, first + size) for first in range(0, count, size))


def pooled(
    result: xr.Dataset,
    largest: str,
    compute: Callable[[Reader], xr.DataArray],
    **positions: Sequence[int],
) -> xr.DataArray:
    """The sum of ``compute`` over these positions of some dimensions. Missing stays missing.

    ``compute`` gets a function that loads one piece of a variable. The pieces are sized for the
    variable ``largest``.
    """
    ranges = [_ranges(where) for where in positions.values()]
    widest = {
        dim: slice(max(run[-1] - run[0] for run in runs) + 1)
        for dim, runs in zip(positions, ranges, strict=True)
    }

    def piece(block: dict[str, slice], runs: Sequence[np.ndarray]) -> xr.DataArray:
        outer = {d: slice(r[0], r[-1] + 1) for d, r in zip(positions, runs, strict=True)}
        inner = {d: r - r[0] for d, r in zip(positions, runs, strict=True) if np.ptp(r) >= len(r)}

        def read(name: str) -> xr.DataArray:
            return result[name].isel(block | outer).reset_coords(drop=True).compute().isel(inner)

        return compute(read).sum(list(positions), skipna=False, dtype=float)

    def total(block: dict[str, slice]) -> xr.DataArray:
        pieces = (piece(block, runs) for runs in itertools.product(*ranges))
        return sum(pieces, next(pieces))

    if "trajectory" not in result[largest].dims:
        return total({})
    blocks = trajectory_slices(result[largest].isel(widest))
    return joined([total({"trajectory": block}) for block in blocks])


def summed(result: xr.Dataset, name: str, **positions: Sequence[int]) -> xr.DataArray:
    """The sum of a variable over these positions of some dimensions."""
    return pooled(result, name, lambda read: read(name), **positions)


def trajectory_mean(array: xr.DataArray) -> xr.DataArray:
    blocks = (array.isel(trajectory=block) for block in trajectory_slices(array))
    sums = (block.sum("trajectory", skipna=False, dtype=float) for block in blocks)
    return sum(sums, next(sums)) / array.sizes["trajectory"]


def joined(blocks: Sequence[xr.DataArray]) -> xr.DataArray:
    return blocks[0] if len(blocks) == 1 else xr.concat(blocks, "trajectory")


def recorded(result: xr.Dataset, name: str) -> Any:
    """One of the attributes that hold JSON; empty if the result lacks it."""
    return json.loads(result.attrs.get(name, "{}"))


def step_of(result: xr.Dataset) -> int:
    return int(result.attrs["step"])


def rounding_of(result: xr.Dataset, name: str = "population") -> float:
    """The relative difference that the precision of a stored variable can explain."""
    if name not in result or result[name].dtype != np.float32:
        return 1e-9
    # A compact result moves the variables by age up or down, by at most 2^-14 each way.
    return 2.0**-13 if any(str(dim).endswith("age") for dim in result[name].dims) else 1e-6


def is_constant(
    result: xr.Dataset, positions: Sequence[int], name: str, less: str | None = None
) -> np.ndarray:
    """For each of these locations, whether all trajectories of a variable are the same."""
    members = np.array(positions, dtype=int)
    if not {name, less or name} <= set(result) or not result.sizes.get("period"):
        return np.zeros(len(members), dtype=bool)
    constant = np.ones(len(members), dtype=bool)
    # The first few trajectories settle nearly every member that varies.
    for trajectories in (slice(8), slice(None)):
        if not constant.any():
            break
        rest = members[constant]
        some = result[[name, less or name]].isel(
            trajectory=trajectories, location=slice(rest[0], rest[-1] + 1)
        )
        some = some.compute().isel(location=rest - rest[0]).astype(float)
        values = (some[name] - some[less] if less else some[name]).transpose(
            "trajectory", "location", ...
        )
        size = abs(some[name]).transpose(*values.dims).values.max(axis=0)
        moving = np.ptp(values.values, axis=0) > rounding_of(result, name) * np.maximum(size, 1)
        constant[constant] = ~moving.reshape(len(rest), -1).any(axis=1)
    return constant


def _ranges(positions: Sequence[int]) -> list[np.ndarray]:
    ordered = np.sort(positions)
    breaks = (np.diff(ordered) > _GAP) | (np.diff(ordered // _RANGE) > 0)
    return np.split(ordered, np.flatnonzero(breaks) + 1)
