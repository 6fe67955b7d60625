"""Changes of subpopulation, such as naturalisations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from migration.protocol import Floats
from migration.streams import Streams


class TransitionLevels(Protocol):
    """How the probabilities differ between trajectories. Must pickle."""

    def factors(self, streams: Streams) -> Floats:
        """By trajectory, calendar year of the run and pair."""


@dataclass(frozen=True)
class Transitions:
    """The probability in a year of each change, applied to the survivors of a period.

    A five-year cohort is taken as five single ones of equal size, and each goes through its five
    years in turn. So a person may change more than once in a period, but only once in a year.

    >>> tenth = Transitions([(0, 1)], [np.full((1, 1, 1, 1), 0.1)], step=1)
    >>> after, _ = tenth.apply(np.array([200.0, 50.0]).reshape(1, 1, 2, 1, 1), 0, None)
    >>> after.ravel()
    array([180.,  70.])
    """

    pairs: Sequence[tuple[int, int]]  # the subpopulation that is left, and the one that is joined
    # For each pair, by calendar year, place, sex and the single age reached in that year. An axis
    # of place or sex with length one serves all.
    yearly: Sequence[Floats]
    step: int
    levels: TransitionLevels | None = None

    def apply(self, people: Floats, period: int, factors: Floats | None) -> tuple[Floats, Floats]:
        """The people afterwards, and those who changed, with pairs in place of subpopulations."""
        step, shape = self.step, people.shape
        single = np.repeat(people / step, step, axis=-1)
        changed = np.zeros((*shape[:2], len(self.pairs), *single.shape[3:]))
        for year in range(step):
            reached = np.arange(single.shape[-1]) - (step - 1 - year)
            chances = self._chances(period * step + year, reached, factors)
            going = [single[:, :, a] * one for (a, _), one in zip(self.pairs, chances, strict=True)]
            for pair, (left, joined) in enumerate(self.pairs):
                single[:, :, left] -= going[pair]
                single[:, :, joined] += going[pair]
                changed[:, :, pair] += going[pair]
            np.maximum(single, 0, out=single)  # rounding only
        if step == 1:
            return single, changed
        after, changed = (x.reshape(*x.shape[:-1], -1, step).sum(-1) for x in (single, changed))
        return after, changed

    def _chances(self, year: int, reached: np.ndarray, factors: Floats | None) -> list[Floats]:
        chances = [one[year][..., np.maximum(reached, 0)] * (reached >= 0) for one in self.yearly]
        if factors is None:
            return chances
        chances = [one * factors[:, year, at, None, None, None] for at, one in enumerate(chances)]
        # A level that was drawn high cannot take more people than there are.
        totals: dict[int, Floats] = {}
        for (left, _), one in zip(self.pairs, chances, strict=True):
            totals[left] = totals.get(left, 0) + one
        return [x / np.maximum(totals[a], 1) for (a, _), x in zip(self.pairs, chances, strict=True)]
