"""The errors that forecasts of TFR and e0 have had, beyond their published intervals.

h years into a forecast, a trajectory's TFR or e0 is multiplied by exp(e), with

    e = fading(h) [own exp(growth h + spread s) a + swing sqrt(h) w]

where a and s are standard normals of the country, and w is one that all countries share. The first
term is a wrong starting level, and the wrong trend that comes with it. The record is 15 years long.
Beyond that h stays at 15 within the brackets, and the error fades.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Flags, Floats
from .base_error import LARGEST_SIZE
from .normals import Keys, name_keys, normals

RECORD_YEARS = 15
HALF_LIFE = 20  # years; an assumption, since no such forecast is old enough to tell
# Levels, and how early in the transition a country at each is taken to be.
_EARLINESS = {"tfr": ([2.0, 3.5], [0.0, 1.0]), "e0": ([55.0, 75.0, 82.0], [1.0, 0.6, 0.0])}
# The largest log of a ratio: about twice or half the TFR, and a quarter more or less of e0.
_MOST = {"tfr": 0.7, "e0": 0.25}


@dataclass(frozen=True)
class PastErrors:
    """Standard deviations of logs. A pair is for countries late in the transition, and early."""

    own: tuple[float, float]
    growth: float  # a year
    spread: float  # of the log of ``own``, among countries
    swing: tuple[float, float]  # after one year


# From `python benchmarks/past_errors.py`.
PAST_ERRORS = {
    "tfr": PastErrors(own=(0.054, 0.059), growth=0.046, spread=0.45, swing=(0.027, 0.0031)),
    "e0": PastErrors(own=(0.0046, 0.054), growth=0.0079, spread=0.64, swing=(0.0014, 0.011)),
}


def earliness(variable: str, levels: Floats) -> Floats:
    """From 0 for a TFR or e0 at the end of the demographic transition, to 1 early in it."""
    knots, early = _EARLINESS[variable]
    return np.interp(levels, knots, early)


@dataclass(frozen=True)
class Widening:
    own: Floats  # period, place
    swing: Floats  # period, place
    spread: float
    most: float
    names: Keys  # the shared swing's, then the places'

    @classmethod
    def of(
        cls, variable: str, levels: Floats, years: Floats, widened: Flags, countries: Sequence[str]
    ) -> Self:
        """``levels`` are each place's as the forecast begins, ``years`` before a period's middle.

        ``years`` and ``widened`` are by period. Places in one of ``countries`` share their draws.
        """
        past, early = PAST_ERRORS[variable], earliness(variable, levels)
        own, swing = (late * (soon / late) ** early for late, soon in (past.own, past.swing))
        known = np.clip(years, 0, RECORD_YEARS)[:, None]
        fading = widened * 0.5 ** (np.maximum(years - RECORD_YEARS, 0) / HALF_LIFE)
        fading = fading[:, None]
        return cls(
            fading * own * np.exp(past.growth * known),
            fading * swing * np.sqrt(known),
            past.spread,
            _MOST[variable],
            name_keys([f"the track record of {name}" for name in ("all countries", *countries)]),
        )

    def ratios(self, keys: Keys) -> Floats:
        """By trajectory, period and place, with an axis of length one for the sexes."""
        scores = normals(keys, self.names, 1)
        own = scores[:, :, 1:, 0] * np.exp(
            self.spread * np.minimum(scores[:, :, 1:, 1], LARGEST_SIZE)
        )
        errors = self.own * own + self.swing * scores[:, :, :1, 0]
        return np.exp(np.clip(errors, -self.most, self.most))[..., None]
