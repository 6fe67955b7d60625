"""Fixed paths of net migration, given the uncertainty that each place's past suggests."""

from dataclasses import replace

import numpy as np

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from migration.models.azose_raftery import net_rates
from migration.net.income import FITTED
from migration.net.process import Past
from migration.net.variation import Varied, error_scales
from migration.protocol import MigrationModel

from ..flow_data.history import un_net_history
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..text import listing
from .age_schedule import age_schedule
from .income import gdp_before
from .own_migration import OwnTables
from .past_migration import FEWEST_PERIODS, past_migration, past_span
from .plan import MigrationRequest
from .un_migration import reference_population


def varied_model(
    path: MigrationModel,
    places: list[str],
    with_flows: set[str],
    own: OwnTables | None,
    request: MigrationRequest,
    ledger: Ledger,
) -> Varied:
    """Countries vary as the UN's estimates for them did, and other places as ``own`` tables did.

    The UN's estimates are of all migration, so they do not serve places that are ``with_flows``.
    """
    inputs, first = request.inputs, request.migration.stochastic_from
    assert first is not None
    ledger.use("seed", "migration.stochastic_from")
    known = set() if inputs.un is None else set(inputs.un["location"].values) - with_flows
    countries, regions = ([p for p in places if (p in known) == wanted] for wanted in (True, False))
    places, years = countries + regions, np.arange(first, inputs.years[-1])

    sizes = inputs.population.sum(["sex", "age"])
    reference = np.tile(sizes.sel(location=places).values, (len(years), 1))
    scales, skews = [], np.zeros(len(places))
    if countries:
        # Whatever the path, or a paired comparison of two paths would show the skew as an effect.
        skews[: len(countries)] = FITTED.skew_at(gdp_before(first, countries, inputs, ledger))
        past = _un_past(countries, first, inputs)
        grown = reference_population(inputs, countries).interp(year=(years + 0.5).clip(max=2100))
        reference[:, : len(countries)] = grown.transpose("year", "location").values
        scales.append(error_scales(past, sizes.sel(location=countries).values))
        _note(f"the UN's estimates for {_dates(past)}", countries, ledger)
    if regions:
        past = _own_past(regions, own, request, ledger)
        scales.append(error_scales(past, sizes.sel(location=regions).values))
        _note(f"the data for {_dates(past)}", regions, ledger)

    zero_sum = own is None and not with_flows and known <= set(countries)
    if zero_sum:
        ledger.note("zero-sum", "The variations of net migration sum to zero over the world.")
    schedule = age_schedule(request, ledger, as_rates=False)
    return Varied(path, places, years, np.concatenate(scales), reference, schedule, zero_sum, skews)


def _un_past(countries: list[str], first: int, inputs: RunInputs) -> Past:
    assert inputs.un is not None
    if first < 1950 + 5 * FEWEST_PERIODS:
        raise InputError(
            f"migration.stochastic needs {FEWEST_PERIODS} periods of past net migration, and the "
            "UN's begin in 1950. Start later, or remove the key."
        )
    world = inputs.un.sel(location=countries)
    rates = net_rates(un_net_history(world, inputs.wpp, min(first, BASE_YEAR[inputs.wpp]))) / 1000
    return Past(rates.fillna(0).transpose("period", "location").values, rates["period"].values, 5)


def _own_past(
    regions: list[str], own: OwnTables | None, request: MigrationRequest, ledger: Ledger
) -> Past:
    start = request.inputs.years[0]
    if own is not None:
        own = replace(own, places=regions)
        span = past_span(own, start, request)
        if len(span.periods) >= FEWEST_PERIODS:
            return past_migration(own, span, request, ledger).net_rates
    raise InputError(
        f"migration.stochastic needs the past migration of {listing(regions)}: at least "
        f"{FEWEST_PERIODS} periods in a row before {start}. Give those and the future path in one "
        "table, as net under [migration], or remove the key."
    )


def _dates(past: Past) -> str:
    return f"{past.years[0]}-{past.years[-1] + 1}"


def _note(past: str, places: list[str], ledger: Ledger) -> None:
    ledger.note(
        "path-varies",
        f"The net migration of {listing(places, 5)} varies about its path, by a spread that "
        f"follows from {past}. Set migration.stochastic = false to fix it.",
        key="migration.stochastic",
    )
