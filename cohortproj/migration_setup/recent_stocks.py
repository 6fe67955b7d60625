"""The UN's migrant stocks of 2024, to place the moves of 2020-2025, which has no flows."""

import json
from collections.abc import Sequence

import xarray as xr

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.public.vital_events import load_vital_events
from migration.flow_model import FlowModel
from migration.world.past_residuals import STEP
from migration.world.placed_moves import KnownMoves, Revisable, WithKnownMoves, stock_gains

from ..flow_data.stock_tables import on_places, public_stocks
from ..inputs.provenance import Provenance
from .un_past import UnPast

_PERIOD, _REVISION = 2020, 2024


def with_recent_stocks(model: FlowModel, past: UnPast, provenance: Provenance) -> FlowModel:
    """The model with that period's moves placed, if the run's past has it and the flows do not."""
    if not (isinstance(model, Revisable) and model.first_period <= _PERIOD < past.end):
        return model
    try:
        known, source = known_moves(past.un["net_migration"], model.locations, _PERIOD, _REVISION)
    except InputError as error:
        cause = str(error).splitlines()[0].partition(" Try again")[0]
        text = (
            f"The moves of {_PERIOD}-{past.end} are not placed by the UN's migrant stocks of "
            f"{_REVISION}, so an exodus of those years leaves no trace on its corridors. {cause}"
        )
        provenance.notes.append(Notice(text, "stocks-missing", "migration.net_history"))
        return model
    provenance.checksums |= source.checksums
    provenance.sources[f"moves of {_PERIOD}-{past.end}"] = source.sources["stocks"]
    return WithKnownMoves(model, known)


def known_moves(
    net: xr.DataArray, places: Sequence[str], first: int, last: int
) -> tuple[KnownMoves, Provenance]:
    """The period that begins in ``first``, from its ``net`` and the stocks then and in ``last``.

    Both stocks are of one revision: the difference between revisions is not migration.
    """
    places = list(places)
    table = public_stocks(_REVISION)
    credit = f"{table.source}: {table.values.attrs['credit']}"
    stock = on_places(table, places).values.sel(birthplace=places, year=[first, last])
    stock = stock.sum("sex", min_count=1).transpose("year", "birthplace", "residence")
    events = load_vital_events(_REVISION, [first, first + STEP])
    totals = events.sum("sex").sel(location=places, year=first, period=first)
    dying = (totals["deaths"] / totals["population"]).values * (last - first) / STEP
    gains = stock_gains(stock.values[0], stock.values[1], dying)
    checksums = table.checksums | json.loads(events.attrs["checksums"])
    known = KnownMoves(first, gains, net.sel(period=first, location=places).values.astype(float))
    return known, Provenance([], checksums, {"stocks": credit})
