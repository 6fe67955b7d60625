"""Fits, saved and reused by a hash of their data and settings."""

import hashlib
import json
import sys
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.netcdf import netcdf_image
from fertility_mortality_io.tables import to_iso3
from migration.catalogue import fit_flows, flow_model, model_module, parse_options
from migration.errors import ModelError

from .carried_fits import carried_or_cached

# A fit that is still running after this long says what it is doing.
_QUIET_SECONDS = 1.0
_MOST_MOVERS = np.iinfo(np.int32).max

# Adds public data to a history, from a WPP revision. See ``flow_data.covariates``.
Covariates = Callable[[xr.Dataset, int], xr.Dataset]


def open_fit(path: str | Path) -> xr.Dataset:
    """A fit that ``cohortproj fit`` wrote."""
    remedy = "Make one with `cohortproj fit`."
    if not Path(path).is_file():
        raise InputError(f"There is no fit file {path}. {remedy}")
    try:
        with netcdf_image(Path(path)) as data:
            # Another kind of file may be huge, so its attributes come first.
            saved = data.load() if "cohortproj_fit_format" in data.attrs else None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is not a netCDF file, or is damaged. {remedy}") from error
    if saved is None:
        raise InputError(f"{path} is not a fit of a flow model. {remedy}")
    try:
        flow_model(saved)
        later = saved.attrs["model_version"] > model_module(saved.attrs["model"]).VERSION
    except ModelError as error:
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path} is an incomplete fit: it lacks {error}. {remedy}") from error
    if later:
        raise InputError(f"{path} was written by a later cohortproj. Upgrade, or fit again.")
    return saved


def fit_any_places(
    name: str,
    history: xr.Dataset,
    options: Mapping[str, Any] | None,
    covariates: Covariates | None,
    wpp: int,
) -> xr.Dataset:
    """The fit, with public covariates if the places are ISO3 codes and the data are at hand."""
    if (most := float(history["flow"].sum("destination").max())) > _MOST_MOVERS:
        raise InputError(
            f"{most:,.0f} people leave one place in a period, and flows hold {_MOST_MOVERS:,} at "
            "most. Check that they are in persons."
        )
    warnings = []
    if covariates and all(to_iso3(place) == place for place in history["origin"].values.tolist()):
        try:
            history = covariates(history, wpp)
        except InputError as error:
            warnings.append(f"{name} is fitted without public covariates. {error}")
    try:
        result = fit_history(name, history, options)
    except ModelError as error:
        raise ModelError("\n".join([str(error), *warnings])) from None
    # The rest of a failed download's message is a list of addresses.
    warnings = [warning.splitlines()[0].partition(" Try again")[0] for warning in warnings]
    warnings += result.attrs.get("warnings", "").splitlines()
    credits = {
        k: v for k, v in history.attrs.items() if k in ("covariate_credit", "covariate_checksums")
    }
    return result.assign_attrs(credits, warnings="\n".join(warnings))


def fit_history(
    name: str, history: xr.Dataset, options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """The fit of a flow model to a history that already holds any covariates."""
    module = model_module(name)
    settings = asdict(parse_options(module.FitOptions, options or {}, f"the fit of {name}"))
    key = {"version": module.VERSION, "step": int(history.attrs["step"]), **settings}
    return cached_fit(name, history, key, lambda: fit_flows(name, history, **settings))


def fit_net(
    name: str, module: ModuleType, history: xr.Dataset, options: Mapping[str, Any]
) -> xr.Dataset:
    chosen = parse_options(module.FitOptions, options, f"the fit of {name}")
    key = {"version": module.VERSION, "step": int(history.attrs["step"]), **asdict(chosen)}
    return cached_fit(name, history, key, lambda: module.fit(history, chosen))


def cached_fit(
    name: str, data: xr.Dataset, settings: Mapping[str, Any], compute: Callable[[], xr.Dataset]
) -> xr.Dataset:
    def named(values: xr.Dataset) -> str:
        text = fingerprint(values) + json.dumps(settings, sort_keys=True)
        return f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:24]}"

    def compute_aloud() -> xr.Dataset:
        message = f"Fitting {name}. This is done once: later runs reuse the fit."
        notice = threading.Timer(_QUIET_SECONDS, lambda: print(message, file=sys.stderr))
        notice.start()
        try:
            return compute()
        finally:
            notice.cancel()

    # Another computer may give the covariates other last digits, and must still find a carried fit.
    rounded = data.map(lambda one: one.astype(np.float32) if one.dtype.kind == "f" else one)
    return carried_or_cached(named(rounded), f"fits/{named(data)}", compute_aloud)


def fingerprint(data: xr.Dataset) -> str:
    """A hash of the labels and values in ``data``."""
    digest = hashlib.sha256()
    for name in sorted(data.variables, key=str):
        variable = data.variables[name]
        digest.update(f"{name}{variable.dims}{variable.shape}".encode())
        if variable.dtype.kind in "biuf":
            digest.update(np.ascontiguousarray(variable.values, dtype=float).data)
        else:
            digest.update("\0".join(map(str, variable.values.ravel())).encode())
    return digest.hexdigest()
