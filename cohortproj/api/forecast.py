"""Flows alone, drawn for the periods after the last one observed."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.netcdf import open_netcdf
from fertility_mortality_io.public.wpp import load_wpp
from fertility_mortality_io.storage import check_room, in_bytes, whole_file
from migration.catalogue import flow_model
from migration.validation.stepping import (
    Step,
    forecast_periods,
    populations_ahead,
    step_alone,
)

from .. import __version__
from ..flow_data.history import assumed_populations, read_history, without_ceased
from ..migration_setup import registry
from ..runner.limits import physical_memory
from ..settings.arrays import plain
from ..settings.tables import TableSource
from .arguments import check_draws, check_netcdf_destination, check_revision

FORMAT = 1
_DIMS = ("trajectory", "period", "origin", "destination")
# Counts of movers compress to about a third of their size.
_PACKED = 0.35


def forecast(
    flows: TableSource = "abel-cohen",
    population: TableSource | None = None,
    *,
    migration: str | None = None,
    periods: int = 1,
    trajectories: int = 1000,
    seed: int = 1,
    fit: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    wpp: int = 2024,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Draw the flows of the periods after the last one observed.

    Each period's movers come from the population at its start, which the flows do not change. It is
    extrapolated where ``population`` ends too early, with a note.

    Parameters
    ----------
    flows : str or table, optional
        The name of public flows, by default "abel-cohen", or a table with the columns origin,
        destination, year and flow.
    population : table, optional
        A table with the columns location, year and population. Without it, the flows must hold
        their populations or be among countries, which take the UN's.
    migration : str, optional
        The name of a flow model. The default is "turnover".
    periods : int, default 1
        The number of periods to draw.
    trajectories : int, default 1000
        The number of trajectories to draw.
    seed : int, default 1
        The seed of the random streams.
    fit : dict, optional
        The keys of ``[migration.fit]`` in a run file.
    options : dict, optional
        The keys of ``[migration.options]`` in a run file.
    wpp : {2019, 2024}, default 2024
        The revision of the UN's World Population Prospects that supplies populations and
        covariates.
    out : path, optional
        A netCDF file that takes the draws a block at a time, and is then opened lazily.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    xarray.Dataset
        ``flow`` (trajectory, period, origin, destination) and the ``population`` (period, location)
        that it came from. The attribute ``notes`` is a JSON list of what was assumed.

    References
    ----------
    Welch, N. G. and Raftery, A. E. (2022). Probabilistic forecasts of international bilateral
    migration flows. This is the model ``welch-raftery``.

    Zantout and Schewe (2025) describe the model ``stock-evolution``.
    """
    name, path = migration or registry.DEFAULT_FLOW_MODEL, None if out is None else Path(out)
    fit, options = plain((fit, options), keep_tables=True)
    check_draws(periods, trajectories, seed)
    record = registry.lookup(name)
    if record and record.kind == "net":
        raise InputError(
            f"{name} forecasts net migration, and has no flows. Choose a flow model, or score it "
            "with `cohortproj validate`."
        )
    record = registry.fitted(name)
    record.options(options or {})
    check_revision(wpp)
    if path:
        check_netcdf_destination(path, overwrite)
    history = without_ceased(read_history(flows, population, wpp=wpp))
    shape = (trajectories, periods, history.sizes["origin"], history.sizes["destination"])
    _check_room(shape, path)
    fitted = record.fit(history, fit, wpp)
    model = flow_model(fitted, **(options or {}))
    years, places = forecast_periods(model, periods), list(model.locations)

    notes = [*history.attrs["notes"].splitlines(), *fitted.attrs["warnings"].splitlines()]
    known = history["population"].sel(location=places)
    if population is None and f'"wpp{wpp}/' in history.attrs["checksums"]:
        known = load_wpp(wpp)["population"].sel(location=places).sum(["sex", "age"])
        notes.append(f"The populations are the medium variant of WPP {wpp}.")
    at_risk = populations_ahead(known, years)
    notes += assumed_populations(known, years)
    credits = (data.attrs.get("credit") for data in (history["flow"], fitted))
    result = xr.Dataset(
        {"population": (("period", "location"), at_risk.values, {"units": "persons"})},
        {"trajectory": np.arange(trajectories), "period": years}
        | dict.fromkeys(("origin", "destination", "location"), places),
        {
            "cohortproj_forecast_format": FORMAT,
            "cohortproj_version": __version__,
            "migration_model": name,
            "fit_options": fitted.attrs["fit_options"],
            "options": json.dumps(dict(options or {})),
            "seed": seed,
            "step": model.step,
            "source": history.attrs["source"],
            "credit": "; ".join(filter(None, credits)),
            "input_checksums": history.attrs["checksums"],
        },
    )
    steps = step_alone(model, at_risk.values, trajectories, seed)
    if path is None:
        flow = np.empty(shape, np.int32)
        result.attrs["notes"] = json.dumps(notes + _fill(flow, steps))
        return result.assign(flow=(_DIMS, flow, {"units": "persons"}))
    _write(result, steps, notes, path, overwrite)
    return open_netcdf(path, cache=False)


def _fill(flow: np.ndarray | netCDF4.Variable, steps: Iterator[Step]) -> list[str]:
    """Put the draws in ``flow``, an array or a netCDF variable, and return notes on them."""
    capped = 0
    for block, horizon, draw in steps:
        flow[block, horizon] = draw.flow
        capped += int(draw.capped.sum())
    note = (
        f"In {capped:,} of {np.prod(flow.shape[:3]):,} draws of an origin's outflow, more would "
        "have left than its population. They were kept within it."
    )
    return [note] if capped else []


def _write(
    labels: xr.Dataset, steps: Iterator[Step], notes: list[str], path: Path, overwrite: bool
) -> None:
    places = labels.sizes["origin"]
    # About 160 kB, as larger chunks make reading a few trajectories slow.
    depth = min(max(40_000 // places**2, 1), labels.sizes["trajectory"])
    chunks = (depth, 1, min(places, 200), min(places, 200))
    with whole_file(path, overwrite=overwrite) as temporary:
        try:
            labels.to_netcdf(temporary, engine="netcdf4")
            with netCDF4.Dataset(temporary, "a") as file:
                flow = file.createVariable(
                    "flow", "i4", _DIMS, compression="zlib", complevel=1, chunksizes=chunks
                )
                flow.units = "persons"
                file.notes = json.dumps(notes + _fill(flow, steps))
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"Could not write {path} ({error}). Is the disk full?") from error


def _check_room(shape: tuple[int, ...], path: Path | None) -> None:
    size, remedy = float(4 * np.prod(shape, dtype=float)), "Use fewer trajectories or periods"
    if path is not None:
        check_room(path, _PACKED * size, "The forecast would take about", f"{remedy}.")
    elif size > (room := physical_memory() / 2):
        raise InputError(
            f"The forecast would take about {in_bytes(size)}, and memory has room for "
            f"{in_bytes(room)}. {remedy}, or pass `out`."
        )
