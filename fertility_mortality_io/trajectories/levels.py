"""The level of fertility or mortality in each trajectory: given paths times random ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Floats, Ints
from .normals import Keys
from .pairing import pick
from .processes import ForecastErrors
from .quantiles import Spread
from .track_record import Widening
from .trends import TrendErrors


@dataclass(frozen=True)
class Noise:
    """A spread's five-year draws, on the periods of a run."""

    spread: Spread
    positions: Floats  # period: where its middle lies among the spread's periods, from 0
    drawn: Flags  # period: whether it is random
    # period: how much of the draw in the period ``anchor`` to take out again. Draws that follow a
    # given path thus fan out from its end.
    carried: Floats
    anchor: int

    @property
    def varies(self) -> bool:
        """It does not in the periods that the UN has estimates for."""
        return bool((self.drawn & (self.positions > -1)).any())

    def ratios(self, keys: Keys) -> Floats:
        # There is no uncertainty before the spread's first period, and its last one holds.
        positions = np.clip(self.positions + 1, 0, len(self.spread.knots))
        below, above = np.floor(positions).astype(int), np.ceil(positions).astype(int)
        draws = self.spread.ratios(keys, int(above.max()))
        draws = np.concatenate([np.ones((len(keys), 1, *draws.shape[2:])), draws], axis=1)
        ratios = draws[:, below]
        if (above != below).any():
            ratios += (positions - below)[:, None, None] * (draws[:, above] - ratios)
        if self.carried.any():
            ratios /= 1 + self.carried[:, None, None] * (ratios[:, self.anchor, None] - 1)
        ratios[:, ~self.drawn] = 1
        return ratios


@dataclass(frozen=True)
class Level:
    paths: Floats  # trajectory (or one for all), period, place, sex (one for TFR)
    noise: Noise | None = None
    # A forecast's own errors, each with its sign for each sex: of the log of TFR, or of e0 itself.
    errors: Sequence[tuple[ForecastErrors | TrendErrors, Ints]] = ()
    widening: Widening | None = None

    @property
    def varies(self) -> bool:
        return self.is_drawn or bool(np.ptp(self.paths, axis=0).any())

    @property
    def is_drawn(self) -> bool:
        """Whether it takes random numbers."""
        return bool(self.errors or self.widening or (self.noise and self.noise.varies))

    @property
    def nation_varies(self) -> bool:
        """Whether anything varies but the places' distances from their nation."""
        shared = [one for one in self.errors if isinstance(one[0], TrendErrors)]
        return replace(self, errors=shared).varies

    def of(self, places: list[int]) -> "Level":
        """For some of the places, before any ``noise`` or ``widening`` is added."""
        errors = [(one.of(places), signs) for one, signs in self.errors]
        return Level(self.paths[:, :, places], errors=errors)

    def values(self, trajectories: Sequence[int] | None = None, keys: Keys | None = None) -> Floats:
        """For the trajectories with these numbers and random keys; by default, the median."""
        paths = pick(self.paths, trajectories)
        if keys is None:
            return paths
        for errors, signs in self.errors:
            drawn = errors.draw(keys)[..., None] * signs
            paths = paths * np.exp(drawn) if len(signs) == 1 else paths + drawn
        if self.noise is not None:
            paths = paths * self.noise.ratios(keys)
        return paths if self.widening is None else paths * self.widening.ratios(keys)
