"""Keeping fixed counts of emigrants from hollowing out a small cohort.

Counts by age take no notice of how many are left. Where a place loses many people, a cohort that
earlier losses have thinned can be asked for nearly all that remain of it, while its neighbours have
plenty. Arrays end in the axes place, sex, age.
"""

import numpy as np

from ..protocol import Floats
from ..spreading import spread
from .ages import totals

MOST_LEAVING = 0.25  # of a cohort, in five years
_OLD_AGE = 80  # from here on cohorts are small because of death


def sharing_heavy_losses(
    coming: Floats, going: Floats, people: Floats, step: int, ages_at_move: bool
) -> Floats:
    """``going`` with the same totals by sex, of which other ages give what a cohort cannot spare.

    Only places that mostly lose people are changed. Elsewhere, those are guest workers going home.

    >>> going, people = np.array([[[90.0, 30, 10]]]), np.array([[[200.0, 1000, 1000]]])
    >>> sharing_heavy_losses(0 * going, going, people, 5, ages_at_move=False)
    array([[[50., 60., 20.]]])
    """
    if ages_at_move:  # each age's movers come from two cohorts
        people = np.minimum(people, np.concatenate([people[..., 1:], people[..., -1:]], axis=-1))
    most = (1 - (1 - MOST_LEAVING) ** (step / 5)) * people
    losing = (totals(going) > 2 * totals(coming))[..., None, None]
    young = np.arange(people.shape[-1]) * step < _OLD_AGE
    excess = np.maximum(going - most, 0) * (losing & young)
    if not excess.any():
        return going
    wanted = np.ascontiguousarray(excess).sum(axis=-1)
    room = np.maximum(most - going, 0) * young
    taken = spread(wanted, np.broadcast_to(going, room.shape), room)
    # If the other ages have no room either, the rest leave as they were given.
    share = np.divide(taken.sum(axis=-1), wanted, out=np.zeros(wanted.shape), where=wanted > 0)
    return going + taken - np.minimum(share, 1)[..., None] * excess
