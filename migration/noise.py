"""Counter-based random numbers: each is a hash of a trajectory's key and of what it is for.

So a redraw or a scenario in one place leaves the noise of all the others as it was, and many
numbers can be made at once with vector instructions. The Numba functions are compiled into their
callers, so after editing them delete the ``__pycache__`` of ``net`` and of ``models/turnover``.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from .streams import Streams

# Fitted to the normal quantile function, which it gives to 0.00004 at the 4,096 levels in use.
_QUANTILE = (1.706039, 1.278725, -2.705017, 0.434878, 2.340339, 2.625455, 1.253312)
_LEVELS = 4096


def trajectory_keys(streams: Streams, purpose: str) -> NDArray[np.uint64]:
    generators = streams.generators(purpose)
    return np.array([generator.bit_generator.random_raw() for generator in generators], np.uint64)


@numba.njit(cache=True, nogil=True, forceinline=True)
def random_bits(key: np.uint64, number: int) -> np.uint64:
    """Output ``number`` of the SplitMix64 generator that starts at ``key``."""
    bits = key + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@numba.njit(cache=True, nogil=True, forceinline=True)
def uniform(bits: np.uint64, part: int) -> np.float32:
    """One of the four independent uniforms in ``bits``: the middle of one of 4,096 equal ranges."""
    level = np.int32((bits >> np.uint64(16 * part)) & np.uint64(_LEVELS - 1))
    return (np.float32(level) + np.float32(0.5)) * np.float32(1 / _LEVELS)


@numba.njit(cache=True, nogil=True, forceinline=True)
def normal(bits: np.uint64, part: int) -> np.float32:
    """The standard normal quantile of ``uniform``, with no table, logarithm or branch.

    It is x P(t), where x = 2 u - 1, t = 1 - (1 - x^2)^(1/8), and P is a polynomial.
    """
    one = np.float32(1)
    x = np.float32(2) * uniform(bits, part) - one
    t = one - np.sqrt(np.sqrt(np.sqrt(one - x * x)))
    value = np.float32(0)
    for coefficient in _QUANTILE:
        value = value * t + np.float32(coefficient)
    return x * value
