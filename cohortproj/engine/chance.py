"""Births and deaths that vary by chance about the numbers that the rates give."""

from collections.abc import Sequence

import numpy as np

from migration.cells import summed
from migration.chance import binomial, poisson, share
from migration.protocol import Floats

from .step import Survived


def by_chance(
    lived: Survived, generators: Sequence[np.random.Generator]
) -> tuple[Survived, Floats]:
    """Poisson births and binomial deaths, with the means of ``lived``.

    Its survivors may be net of migrants. So this also returns the emigrants who were never born.
    """
    entrants = lived.survivors + lived.cohort_deaths
    risk, births = share(lived.cohort_deaths, entrants), poisson(lived.births, generators)
    entrants[..., 0] += summed(births) - summed(lived.births)
    lacking, entrants = np.where(entrants < -1e-9, -entrants, 0), np.maximum(entrants, 0)
    deaths = binomial(entrants, risk, generators)
    return Survived(entrants - deaths, births, deaths), lacking
