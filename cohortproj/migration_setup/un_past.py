"""The UN's past net migration, in totals and by age and sex, put to use beside a flow model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from migration.bilateral import Bilateral
from migration.bilateral.caps import GULF
from migration.protocol import Floats
from migration.world.long_run import LongRunRates
from migration.world.net_scaling import scaled_to_nets
from migration.world.past_residuals import STEP, ResidualFit, residual_of_period

from ..inputs.provenance import Ledger
from .income import gdp_before
from .plan import MigrationRequest
from .record import ModelRecord
from .un_migration import un_net_migration

# The UN's net migration is with all other countries, so flows must cover this share of the world.
_WHOLE_WORLD = 0.9


@dataclass(frozen=True)
class UnPast:
    """What a run takes from the UN's estimates. Nothing in it is dated after the run's start."""

    un: xr.Dataset  # on the places that have flows
    by_age: xr.DataArray | None  # net migration by age at a period's end, if residuals are wanted
    net_history: bool
    end: int
    gdp: Floats | None  # a head, for the history of net migration

    def aligned(self, flow: xr.DataArray) -> xr.DataArray:
        """``flow`` (period, origin, destination), scaled to the net migration of each period."""
        nets = self.un["net_migration"].sel(period=flow["period"]).transpose("period", ...)
        pairs = zip(flow.values, nets.values, strict=True)
        return flow.copy(data=[scaled_to_nets(*pair) for pair in pairs])

    def net_rates(self) -> LongRunRates:
        net = self.un["net_migration"].sel(period=slice(self.end - STEP)).transpose("period", ...)
        people = self._totals(np.append(net["period"].values, self.end))
        settling = np.where(np.isin(net["location"].values, GULF), 0.0, 1.0)
        assert self.gdp is not None
        return LongRunRates.of(net.values, people, self.end, self.gdp, settling)

    def residual_fit(self, plugin: Bilateral, flow: xr.DataArray) -> ResidualFit:
        """A period without flows takes the rates of the nearest with some, scaled to its nets."""
        assert self.by_age is not None
        periods = self.by_age["period"].values
        rates = flow / self._totals(flow["period"].values)[..., None]
        rates = rates.reindex(period=np.union1d(periods, flow["period"]))
        table = pd.DataFrame(rates.values.reshape(len(rates), -1)).bfill().ffill()
        every = rates.copy(data=table.to_numpy().reshape(rates.shape)).sel(period=periods)
        flows = self.aligned(every * self._totals(periods)[..., None]).values
        people = self.un["population"].transpose("year", "location", "sex", "age")
        residuals = [
            residual_of_period(
                plugin, one, people.sel(year=year).values, net, people.sel(year=year + STEP).values
            )
            for year, one, net in zip(periods, flows, self.by_age.values, strict=True)
        ]
        return ResidualFit.of(np.array(residuals), int(periods[-1]) + STEP)

    def _totals(self, years: np.ndarray) -> np.ndarray:
        totals = self.un["population"].sel(year=years).sum(["sex", "age"])
        return np.maximum(totals.transpose("year", "location").values, 1)


def un_past(
    record: ModelRecord,
    request: MigrationRequest,
    places: Sequence[str],
    grid: range,
    ledger: Ledger,
) -> UnPast | None:
    """What ``net_history`` and ``age_residuals`` need, or None if both are off.

    ``places`` are those with flows, and ``grid`` is the periods that follow the flows.
    """
    migration, inputs = request.migration, request.inputs
    obstacle = _obstacle(request, places, grid)
    usual = record.calibrated and obstacle is None
    public = isinstance(migration.flows, str) and migration.saved_fit is None
    defaults = {
        "net_history": usual and public,
        "age_residuals": usual and public and not migration.has_schedule,
    }
    stated = {key: value for key in defaults if (value := getattr(migration, key)) is not None}
    if obstacle and (asked := [key for key in stated if stated[key]]):
        raise InputError(f"migration.{asked[0]} needs {obstacle}. Remove the key.")
    chosen = {key: ledger.decide(f"migration.{key}", on) for key, on in (defaults | stated).items()}
    if usual and (off := [key for key, on in chosen.items() if not on]):
        ledger.note(
            "uncalibrated",
            f"Here {record.name} runs without {' and '.join(off)}, and its intervals of population "
            f"were then too narrow in back-tests. To add {'them' if off[1:] else 'it'}, set "
            f"{' and '.join(f'{key} = true' for key in off)} under [migration].",
        )
    net_history, age_residuals = chosen.values()
    if not (net_history or age_residuals):
        return None

    assert inputs.un is not None
    end = min(inputs.years[0] - inputs.years[0] % STEP, BASE_YEAR[inputs.wpp])
    sources, source = ledger.provenance.sources, f"WPP {inputs.wpp}"
    gdp = gdp_before(end, places, inputs, ledger) if net_history else None
    if net_history:
        sources["past net migration"] = f"{source}, 1950-{end}"
    by_age = None
    if age_residuals:
        by_age = un_net_migration(inputs.un, inputs.wpp).sel(period=slice(end - STEP))
        by_age = by_age.isel(period=by_age["from_residual"] == 1).sel(location=list(places))
        sources["ages of movers"] = (
            f"the age schedule, with residuals from the populations of {source}, "
            f"1950-{int(by_age['period'][-1]) + STEP}"
        )
    un = inputs.un[["population", "net_migration"]].sel(location=list(places))
    return UnPast(un, by_age, net_history, end, gdp)


def _obstacle(request: MigrationRequest, places: Sequence[str], grid: range) -> str | None:
    """What the run lacks, if the UN's past cannot serve it."""
    un = request.inputs.un
    if un is None or not set(places) <= set(un["location"].values):
        return "flows among the UN's countries, and wpp = 2019 or 2024"
    if grid.step != STEP or grid.start % STEP or grid.start <= un["period"].min():
        return "flows for the UN's five-year periods, such as 2015-2020"
    people = un["population"].sel(year=grid.start, method="nearest")
    if people.sel(location=list(places)).sum() < _WHOLE_WORLD * people.sum():
        return "flows for the whole world, since the UN's net migration is with all countries"
    return None
