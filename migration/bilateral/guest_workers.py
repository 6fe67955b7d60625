"""Who leaves a place whose men are mostly guest workers, as in the Gulf states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..protocol import Floats
from ..spreading import spread
from .split import ADULT_AGE

# Guest workers leave at any age below this one.
_LAST_AGE = 85


@dataclass(frozen=True)
class GuestWorkers:
    """The age schedule says who leaves, but the own ages of the hosts' men stand in for theirs.

    With no hosts, a cell's weight is its survivors times the schedule.
    """

    hosts: NDArray[np.bool_]  # by place
    ages: Sequence[int]
    schedule: Floats  # by age

    def propensity(self) -> Floats:
        """By place, sex and age. It is zero where no one leaves."""
        propensity = np.ones((len(self.hosts), 2, len(self.ages))) * self.schedule
        propensity[self.hosts, 1] = np.array(self.ages) < _LAST_AGE
        return propensity

    def weights(self, staying: Floats, by_sex: bool) -> Floats:
        """The cells' weights among leavers. They overwrite ``staying``, which saves a copy.

        ``by_sex`` says that the flows have their own shares of men.
        """
        males = staying[:, self.hosts, 1]
        weights = np.multiply(staying, self.propensity(), out=staying)
        weights[:, self.hosts, 1] *= spread(np.ones(males.shape[:2]), males, np.ones(males.shape))
        if by_sex:
            # Boys are no guest workers: they move like their sisters.
            young = int(np.searchsorted(self.ages, ADULT_AGE))
            boys = males[..., :young] * self.schedule[:young]
            weights[:, self.hosts, 1, :young] = np.maximum(
                boys, 1e-12 * weights[:, self.hosts, 1, :young]
            )
        return weights
