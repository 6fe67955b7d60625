"""The [constrain] section turned into the national population that a run's places add up to."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..engine.constraint import Constraint
from ..engine.inputs import Inputs
from ..places import Entry, Gazetteer, entries_of
from ..result_file.opening import open_result
from ..result_file.subpopulations import select_subpopulation
from ..settings.constrain import ConstrainSettings
from ..text import listing
from .load import RunInputs
from .provenance import Ledger
from .reference_date import on_day

# Beyond this gap in the first year, the two cannot be counts of the same people.
_LARGEST_GAP = 0.1
_ONE_PATH = (
    " It has one path, so the places' sum has no uncertainty, and their own intervals are only "
    "those of their shares in it."
)
_DIMS = ("trajectory", "year", "sex", "age")


def national_constraint(
    settings: ConstrainSettings,
    inputs: RunInputs,
    trajectories: int,
    ledger: Ledger,
    subpopulation: str | None = None,
) -> Constraint | None:
    """``subpopulation`` is the one to take from the nation's result, in place of all its people."""
    if settings.result is not None:
        table = _from_result(settings.result, settings.location, trajectories, subpopulation)
        ledger.use("constrain.location")
    elif settings.totals is not None:
        table = settings.totals.read("population", step=inputs.step)
        if "location" in table.values.dims:
            labels = table.values["location"].values.tolist()
            entries = [Entry(label, table.names.get(label, label)) for label in labels]
            nation = nation_among(
                Gazetteer(entries, table.source, countries=False), settings.location
            )
            table = replace(table, values=table.values.sel(location=nation, drop=True))
            ledger.use("constrain.location")
    else:
        return None
    table = on_day(ledger.record("constrain", table), inputs.date, ledger)
    ledger.note_pairing(table, trajectories)
    ledger.provenance.sources["national population"] = table.description

    totals = _on_years(table, inputs)
    ages = _shared_ages(table, inputs)
    values = totals.expand_dims([dim for dim in _DIMS if dim not in totals.dims]).transpose(*_DIMS)
    own_ages = totals["age"].values if "age" in totals.dims else [0]
    grouped = np.add.reduceat(values.values.astype(float), np.searchsorted(own_ages, ages), axis=-1)
    _note_base(grouped[:, :2].sum(axis=(2, 3)).mean(axis=0), table, inputs, ledger)
    by = ["age"] * (len(ages) > 1) + ["sex"] * ("sex" in totals.dims)
    varies = grouped.shape[0] > 1 and np.ptp(grouped[:, -1], axis=0).any()
    ledger.mark("fixed_total", [] if varies else inputs.places.labels)
    ledger.note(
        "constrained",
        f"The places are scaled to add up to {table.source}"
        + (f", by {' and '.join(by)}" if by else "")
        + "."
        + ("" if varies else _ONE_PATH),
    )
    if inputs.uncertain_base:
        ledger.note(
            "base-constrained",
            f"The errors of the base population are scaled to {table.source} too, so only those of "
            "the places' shares remain. Give the nation's own run its errors.",
            key="population.error",
        )
    return Constraint(grouped, [age // inputs.step for age in ages])


def nation_among(places: Gazetteer, named: str | None) -> str:
    if named is not None:
        return places.singles([named], "constrain.location")[0]
    if len(places.labels) > 1:
        raise InputError(
            f"{places.owner} holds {listing(places.labels)}. Say which is the nation with "
            'location = "NAME" under [constrain].'
        )
    return places.labels[0]


def _from_result(path: Path, named: str | None, trajectories: int, part: str | None) -> Table:
    with open_result(path) as whole:
        result = whole if part is None else select_subpopulation(whole, part)
        nation = nation_among(Gazetteer(entries_of(result, prefix="location_"), path.name), named)
        values = result["population"].sel(location=nation, drop=True)
        values = values.isel(trajectory=slice(trajectories)).load()
        day = result.attrs.get("population_date")
    digest = hashlib.sha256(np.ascontiguousarray(values.values).data).hexdigest()
    checksums = {"national population" + (f", {part}" if part else ""): digest}
    return Table(values, "persons", path.name, "result", checksums=checksums, date=day)


def _on_years(table: Table, inputs: Inputs) -> xr.DataArray:
    """The table in the run's years. Only the first may be missing, and then wholly."""
    values, years = table.values, inputs.years
    if "year" not in values.dims:
        raise InputError(f"{table.source} has no years. Give the nation's population by year.")
    if values.sizes.get("sex") == 1:
        raise InputError(f"{table.source} has one sex only. Give both, or their total.")
    if lacking := [year for year in years[1:] if year not in values["year"]]:
        raise InputError(
            f"{table.source} has no population for {listing(lacking)}. It must cover every year "
            f"of the run: give it the run's start and step, or end the run sooner."
        )
    table.require(values.sel(year=[year for year in years if year in values["year"]]))
    return values.reindex(year=years)


def _shared_ages(table: Table, inputs: Inputs) -> list[int]:
    """The lower bounds of the groups that both the table's ages and the run's add up to."""
    if "age" not in table.values.dims:
        return [0]
    ages = table.values["age"].values.tolist()
    if ages[0] != 0 or (table.open_ended is False and ages[-1] < inputs.open_age):
        raise InputError(
            f"{table.source} has only the ages from {ages[0]} to {ages[-1]}. Give all ages, with "
            "an open last group, or totals without ages."
        )
    return [age for age in ages if age % inputs.step == 0 and age <= inputs.open_age]


def _note_base(first_totals: np.ndarray, table: Table, inputs: Inputs, ledger: Ledger) -> None:
    base, known = float(inputs.population.sum()), not np.isnan(first_totals[0])
    nation, year = (
        (first_totals[0], inputs.years[0]) if known else (first_totals[1], inputs.years[1])
    )
    # Without the first year, a period's growth is in the gap too.
    if abs(nation - base) > (_LARGEST_GAP + (not known) * 0.03 * inputs.step) * base:
        raise InputError(
            f"{table.source} has {nation:,.0f} people in {year}, and the run's places start with "
            f"{base:,.0f}. The places must make up the whole nation: check them, the units, and "
            "location under [constrain]."
        )
    if known and abs(nation - base) >= 1:
        ledger.note(
            "base-scaled",
            f"The base population was scaled to that of {table.source} in {year}, by "
            f"{nation - base:+,.0f} persons ({nation / base - 1:+.2%}).",
        )
