"""A result's variables in brief: enough to tell whether another's are the same, or how far off."""

import hashlib
from collections.abc import Iterator, Mapping

import numpy as np
import pydantic
import xarray as xr

from ..result_file.reading import trajectory_slices
from .recipe import Checksum

SAMPLED = 1000
_SCATTER = 2654435761  # a prime, so that the sampled cells keep in step with no axis


class Digest(pydantic.BaseModel):
    sizes: dict[str, int]
    sha256: Checksum  # of the values, and so the same however a library lays out the file
    total: float = 0  # of the absolute values
    sample: list[float | None] = []  # None is missing


def digests(result: xr.Dataset) -> dict[str, Digest]:
    """Of every variable and every axis's labels, read in pieces."""
    return {str(name): _digest(result[name]) for name in sorted(result.variables, key=str)}


def differences(then: Mapping[str, Digest], now: Mapping[str, Digest]) -> dict[str, str]:
    """For each of the earlier variables that is not the same now, how it differs."""
    return {
        name: _difference(old, now.get(name))
        for name, old in then.items()
        if name not in now or (old.sizes, old.sha256) != (now[name].sizes, now[name].sha256)
    }


def _digest(array: xr.DataArray) -> Digest:
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    if array.dtype.kind not in "biuf":
        text = "\0".join(map(str, array.values.ravel()))
        return Digest(sizes=sizes, sha256=hashlib.sha256(text.encode()).hexdigest())
    digest, total, first, sample = hashlib.sha256(), 0.0, 0, []
    cells = _sampled_cells(array.size)
    for piece in _pieces(array):
        # Systems differ in the order of bytes, and in the signs that they give to NaN and zero.
        values = np.add(piece.ravel(), 0.0, dtype=float).astype("<f8", copy=False)
        values[np.isnan(values)] = np.nan
        digest.update(values.data)
        sample += values[cells[(cells >= first) & (cells < first + values.size)] - first].tolist()
        total += float(np.abs(values).sum(where=np.isfinite(values)))
        first += values.size
    finite = [value if np.isfinite(value) else None for value in sample]
    return Digest(sizes=sizes, sha256=digest.hexdigest(), total=total, sample=finite)


def _pieces(array: xr.DataArray) -> Iterator[np.ndarray]:
    if array.dims[:1] != ("trajectory",):
        yield array.values
    else:
        yield from (array.variable[block].values for block in trajectory_slices(array))


def _sampled_cells(size: int) -> np.ndarray:
    """One from each of equal stretches. Bundles hold their values, so this must not change."""
    count = min(size, SAMPLED)
    return np.array([n * size // count + n * _SCATTER % (size // count) for n in range(count)], int)


def _difference(old: Digest, new: Digest | None) -> str:
    if new is None:
        return "is no longer there"
    if old.sizes != new.sizes:
        return "has another size: " + ", ".join(
            f"{dim} was {old.sizes.get(dim, 0):,} long and is {new.sizes.get(dim, 0):,}"
            for dim in old.sizes | new.sizes
            if old.sizes.get(dim) != new.sizes.get(dim)
        )
    if not old.sample or len(old.sample) != len(new.sample):
        return "has other labels"
    before, after = np.array(old.sample, float), np.array(new.sample, float)
    changed = (before != after) & ~(np.isnan(before) & np.isnan(after))
    text = f"differs in {changed.sum():,} of {len(before):,} sampled values"
    if (both := changed & ~np.isnan(before + after)).any():
        gaps = abs(after - before)[both]
        shares = gaps / np.maximum(abs(before), abs(after))[both]
        text += f", by up to {gaps.max():.3g} and up to {100 * shares.max():.3g}%"
    if not changed.any():
        text += ", but in others"
    if old.total:
        text += f"; its total changed by {100 * (new.total / old.total - 1):+.3g}%"
    return text
