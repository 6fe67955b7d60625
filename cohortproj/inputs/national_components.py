"""The births, deaths and foreign migration of a national result, in the periods of a run."""

import hashlib
from collections.abc import Sequence

import numpy as np

from fertility_mortality_io.errors import InputError

from ..engine.components import Components
from ..engine.constraint import Constraint
from ..places import Gazetteer, entries_of
from ..result_file.opening import open_result
from ..settings.constrain import ConstrainSettings
from .load import RunInputs
from .nation import nation_among
from .provenance import Ledger
from .reference_date import NEW_YEAR, YEAR_END

_NAMES = ("births", "deaths", "immigration", "emigration")


def national_components(
    settings: ConstrainSettings,
    constraint: Constraint,
    inputs: RunInputs,
    linked: bool,
    net_only: Sequence[str],
    ledger: Ledger,
) -> Components:
    """``linked``: whether the places have flows. Those in ``net_only`` have only net figures."""
    path, years = settings.result, inputs.years
    assert path is not None
    with open_result(path) as result:
        if lacking := [name for name in _NAMES if name not in result]:
            raise InputError(
                f"{path.name} has no {lacking[0]}, which constrain.components needs. Give the "
                "whole result of the nation's run."
            )
        step = int(result.attrs["step"])
        day = result.attrs.get("population_date")
        # As for populations, 31 December is the next year's 1 January.
        shift = ((inputs.date, day) == (YEAR_END, NEW_YEAR)) - (
            (inputs.date, day) == (NEW_YEAR, YEAR_END)
        )
        periods = list(range(years[0] + shift, years[-1] + shift, step))
        if not set(periods) <= set(result["period"].values.tolist()):
            raise InputError(
                f"{path.name} does not have every period from {years[0]} to {years[-1]}, which "
                f"constrain.components needs. Start the nation's run in {years[0]} or earlier."
            )
        if day and inputs.date and day != inputs.date and not shift:
            raise InputError(
                f"{path.name} counts its people on {day} and this run on {inputs.date}, so their "
                "births and deaths are of different periods. For constrain.components, give both "
                "runs the same date under [population]."
            )
        places = Gazetteer(entries_of(result, prefix="location_"), path.name)
        nation = result.sel(location=nation_among(places, settings.location), period=periods)
        nation = nation.isel(trajectory=slice(len(constraint.totals)))
        counts = np.array(
            [nation[name].transpose("trajectory", "period", "sex") for name in _NAMES], float
        )
        gross = linked and not net_only and not nation.get("location_net_only", True)
    births, deaths, arrivals, departures = np.add.reduceat(
        counts, range(0, len(periods), inputs.step // step), axis=2
    )
    ledger.provenance.checksums["national components"] = hashlib.sha256(counts.data).hexdigest()
    ledger.use("constrain.components")
    ledger.note(
        "components",
        f"The places' births, deaths and {'foreign' if gross else 'net'} migration"
        f" are scaled to those of {path.name}, and their TFR and e0 change with them."
        + (
            ""
            if gross
            else " Arrivals and departures do not add up separately: that needs flows among the "
            "places, and foreign migration in both directions in both runs."
        ),
        key="constrain.components",
    )
    return Components(constraint, births, deaths, arrivals, departures, gross, net_only)
