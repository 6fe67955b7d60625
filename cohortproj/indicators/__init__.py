"""Indicators of a result, one value for each trajectory.

Each takes a result or its path, and a place: a code, a name, a named group, "World", or an
own group such as ``{"Benelux": ["BEL", "NLD", "LUX"]}``. Without one it is the sum of all places in
the result. A list of places gives a ``location`` dimension. Combine indicators with ordinary xarray
arithmetic, and summarise last, with ``quantiles`` or ``probability``.
"""

from .birthplaces import born_in
from .moves import flow, inflow, moves_within, net_migration, outflow, top_partners
from .statistics import probability, quantiles
from .structure import (
    age_share,
    dependency_ratio,
    foreign_born_share,
    growth_rate,
    median_age,
    peak_year,
    population,
    population_by_age,
    support_ratio,
)
from .subpopulations import subpopulation_share
from .variance import uncertainty_shares
from .vital import (
    births,
    crude_rate,
    deaths,
    e0,
    mean_age_at_childbearing,
    net_reproduction_rate,
    tfr,
)
from .weighted import weighted_total

__all__ = [
    "age_share",
    "births",
    "born_in",
    "crude_rate",
    "deaths",
    "dependency_ratio",
    "e0",
    "flow",
    "foreign_born_share",
    "growth_rate",
    "inflow",
    "mean_age_at_childbearing",
    "median_age",
    "moves_within",
    "net_migration",
    "net_reproduction_rate",
    "outflow",
    "peak_year",
    "population",
    "population_by_age",
    "probability",
    "quantiles",
    "subpopulation_share",
    "support_ratio",
    "tfr",
    "top_partners",
    "uncertainty_shares",
    "weighted_total",
]
