"""Net migration before the start: each cohort's change that births and deaths do not explain."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fertility_mortality_io.tables import Table
from migration.protocol import Floats

from ..engine.inputs import PeriodRates
from ..engine.step import survive
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..inputs.sources import HISTORY_YEARS
from .age_schedule import NEWBORN_SHARE
from .past_populations import has_detail, like_base, own_populations
from .plan import MigrationRequest

# Death rates of other years serve this many years away, and only for the ages below OLD_AGE.
_REACH, OLD_AGE = 10, 75


def past_residual(
    places: Sequence[str],
    request: MigrationRequest,
    ledger: Ledger,
    *,
    for_ages: bool = False,
    stride: int | None = None,
    pooled: bool = False,
) -> Table | None:
    """For the unbroken run of periods that ends at the start, and those ``places`` that have one.

    The periods are ``stride`` years long: by default the run's, or five years if the populations
    are no finer. Only if the table is ``for_ages`` may the run's first death rates stand in.
    Places that are ``pooled`` have no migration in a period that begins or ends without people.
    """
    inputs, start = request.inputs, request.inputs.years[0]
    table = own_populations(request, ledger) if inputs.past_rates else None
    if table is None or not has_detail(table.values):
        return None
    counts = table.values.sel(year=slice(start - HISTORY_YEARS, start))
    # Offices print zeros for the years before a place existed. Its people did not migrate there.
    whole = counts.notnull().all(["sex", "age"]) & ((counts.sum(["sex", "age"]) > 0) | pooled)
    if stride is None:
        yearly = counts["age"][2] == 2 and bool(whole.sel(year=slice(start - 1, start - 1)).any())
        stride = inputs.step if yearly else 5
    latest = whole.reindex(year=[start - stride], fill_value=False).all("year")
    counted = set(latest["location"].values[latest.values].tolist())
    if not (places := [place for place in places if place in counted]):
        return None
    known = set(whole["year"].values[whole.sel(location=places).all("location")].tolist())
    first = start - stride
    while first - stride in known:
        first -= stride

    base = inputs.population.sel(location=places)
    years = np.arange(first, start + 1, stride)
    # The same source at both ends of a period keeps a difference between sources out of it.
    stated = years if start in known else years[:-1]
    people = like_base(base, counts.sel(year=stated, location=places), inputs.step)
    people = people if start in known else np.concatenate([people, base.values[None]])
    net, away, births_known = cohort_residuals(people, years, places, inputs, for_ages)

    net[~inhabited(people) & pooled] = 0
    ages = base["age"].values
    open_age = int(counts["age"][-1])
    if open_age < ages[-1]:  # the open group's own ages were only guessed
        net[..., ages >= open_age - open_age % inputs.step] = 0
    net[(away > 0)[..., None, None] & np.broadcast_to(ages >= OLD_AGE, net.shape)] = 0
    net = np.add.reduceat(net, range(0, len(ages), stride // inputs.step), axis=-1)
    # Over several steps the youngest group's residual also holds the children born to migrants.
    guessed = ~births_known | (stride > inputs.step)
    net[..., 0] = np.where(guessed[..., None], NEWBORN_SHARE * net[..., 1], net[..., 0])

    usable = (away <= (np.inf if for_ages else _REACH)).all(axis=1).reshape(-1)
    kept = np.logical_and.accumulate(usable[::-1])[::-1]
    if not kept.any():
        return None
    coords = {"period": years[:-1], "location": places, "sex": base["sex"].values}
    values = xr.DataArray(net, coords | {"age": ages[:: stride // inputs.step]}).isel(period=kept)
    ledger.use("migration.population")
    source, notes = f"the residual of {table.source}", []
    if (away[kept] > 0).any():
        notes.append(
            f"{source}: some periods have no death rates of their own. They take the nearest, and "
            f"have no migration at ages {OLD_AGE} and over."
        )
    if not births_known[kept].all():
        notes.append(
            f"{source}: some periods have no fertility rates, so the migration of those born in "
            "them follows that of the next older children."
        )
    return Table(values, "persons", source, step=stride, open_ended=True, notes=notes)


def inhabited(people: Floats) -> np.ndarray:
    """By period and place, whether there are people at both of its ends."""
    counted = people.sum(axis=(2, 3)) > 0
    return counted[:-1] & counted[1:]


def cohort_residuals(
    people: Floats, years: np.ndarray, places: list[str], inputs: RunInputs, for_ages: bool
) -> tuple[Floats, Floats, np.ndarray]:
    """By period, place, sex and age; how far away the death rates are; whether births are known."""
    past, step = inputs.past_rates, inputs.step
    assert past is not None
    # The periods stand side by side, as trajectories would.
    survivors, away = people[:-1], np.zeros((len(years) - 1, len(places)))
    births_known = np.ones(away.shape, bool)
    for lag in range(0, years[1] - years[0], step):
        ratios, distance = past.survival(places, years[:-1] + lag, people.shape[-1])
        if for_ages and np.isnan(ratios).any():
            first = next(inputs.rates.central()).survival[:, inputs.places.positions(places)]
            ratios = np.where(np.isnan(ratios), first, ratios)
        births = past.births(places, years[:-1] + lag)
        away, births_known = np.maximum(away, distance), births_known & ~np.isnan(births[..., 0])
        unused = np.empty(0)
        rates = PeriodRates(
            np.nan_to_num(ratios), np.nan_to_num(births), np.ones(len(places)), unused, unused
        )
        survivors = survive(survivors, rates, step, past.mother_ages[0] // step).survivors
    # The youngest have the sexes that were counted, so no sex ratio at birth is needed.
    counted = people[1:, ..., 0] + 1e-9
    survivors[..., 0] = (
        survivors[..., 0].sum(-1, keepdims=True) * counted / counted.sum(-1)[..., None]
    )
    return people[1:] - survivors, away, births_known
