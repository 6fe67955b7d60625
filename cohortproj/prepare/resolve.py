"""The defaults of a run, decided once, so that no later stage asks whether a key was typed.

The population settles the years and the step, and with them the migration model. The few defaults
that follow from a table of flows are decided where it is read, and reported by ``Ledger.decide``.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import pydantic

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from migration.streams import Streams

from ..flow_data.fits import open_fit
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..migration_setup.record import ModelRecord
from ..migration_setup.registry import DEFAULT_FLOW_MODEL, runnable
from ..migration_setup.un_migration import un_ages_at_move
from ..settings.migration import MigrationSettings
from ..settings.run import RunSettings

DEFAULT_FLOWS = "abel-cohen"
TRACK_RECORD = ("population.error", "fertility.track_record", "mortality.track_record")
_Settings = TypeVar("_Settings", bound=pydantic.BaseModel)


def with_keys(settings: _Settings, values: Mapping[str, Any]) -> _Settings:
    """A copy with these values, which are not validated. Dots lead into sections."""
    own: dict[str, Any] = {}
    inner: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        section, dot, rest = key.partition(".")
        if dot:
            inner.setdefault(section, {})[rest] = value
        else:
            own[key] = value
    sections = {name: with_keys(getattr(settings, name), keys) for name, keys in inner.items()}
    return settings.model_copy(update=own | sections)


def track_record_keys(typed: RunSettings) -> dict[str, bool]:
    """The keys that follow the run's ``track_record``, with its value. Inputs are read by them."""
    own = typed.population.error, typed.fertility.track_record, typed.mortality.track_record
    return {
        key: typed.track_record
        for key, value in zip(TRACK_RECORD, own, strict=True)
        if value is None
    }


def resolve(typed: RunSettings, inputs: RunInputs, ledger: Ledger) -> dict[str, Any]:
    """The values of the keys whose defaults depend on the run. See ``with_keys``."""
    migration = typed.migration
    model = _model(migration, inputs)
    stilled = typed.scenario.variant == "zero-migration"
    if model != "none" or not stilled:
        ledger.use("scenario.variant")
    if stilled:
        model = "none"
    else:
        ledger.use("migration.model")
    if model == "none" and migration.model is None and not stilled:
        ledger.note(
            "no-migration",
            'No migration was given, so there is none. Say model = "none" under [migration] if '
            "that is meant.",
        )
    record = runnable(model)
    _refuse_what_the_model_lacks(typed, record)
    return {
        "start": inputs.years[0],
        "end": inputs.years[-1],
        "step": inputs.step,
        "population.date": typed.population.date if typed.population.move_to else inputs.date,
        "migration.model": model,
        "migration.flows": _flows(migration, record, inputs),
        "migration.timing": migration.timing or _timing(migration, record, inputs),
        **_variation(migration, inputs),
    }


def _model(migration: MigrationSettings, inputs: RunInputs) -> Any:
    if migration.model is not None:
        return migration.model
    if migration.saved_fit is not None:
        return str(open_fit(migration.saved_fit).attrs["model"])
    if migration.flows is not None:
        return DEFAULT_FLOW_MODEL
    if migration.has_figures:
        return "given"
    if inputs.un is None:
        return "none"
    return DEFAULT_FLOW_MODEL if inputs.is_whole_world and inputs.step == 5 else "un"


def _refuse_what_the_model_lacks(typed: RunSettings, record: ModelRecord) -> None:
    """Without these a result would lack a part that was asked for, so a note is not enough."""
    scenario, output, migration = typed.scenario, typed.output, typed.migration
    needs_flows = {
        "scenario.scale": scenario.scale,
        "scenario.shock": scenario.shock,
        "scenario.limit": scenario.limit,
        "output.corridors": output.corridors,
        "output.corridors_of": output.corridors_of,
        "migration.birthplace": migration.birthplace
        and not (record.kind == "none" or typed.by_birthplace),
    }
    wanted = [key for key, value in needs_flows.items() if value]
    if wanted and record.kind != "flow" and scenario.variant != "zero-migration":
        raise InputError(
            f"{', '.join(wanted)}: this needs a flow model, and the run's migration is "
            f'{record.name}. Remove it, or set model = "{DEFAULT_FLOW_MODEL}".'
            + ' Or set by = "birthplace" under [subpopulations], which takes any migration.'
            * (wanted == ["migration.birthplace"])
        )
    at_end = record.kind in ("net", "other") or (
        record.kind == "flow" and not migration.has_figures
    )
    if migration.timing == "throughout" and record.kind == "un":
        raise InputError('migration.timing: "throughout" describes your own tables. Remove it.')
    if migration.timing in ("even", "throughout") and at_end:
        raise InputError(
            f"migration.timing: {record.name} moves people at the end of a period. The key "
            "describes given migration: your own tables, or the UN's. Remove it."
        )


def _flows(migration: MigrationSettings, record: ModelRecord, inputs: RunInputs) -> Any:
    if migration.saved_fit is not None:
        # The results of earlier releases store the default beside a saved fit.
        return None if migration.flows == DEFAULT_FLOWS else migration.flows
    if migration.flows is None and record.kind == "flow" and inputs.places.countries:
        return DEFAULT_FLOWS
    return migration.flows


def _timing(migration: MigrationSettings, record: ModelRecord, inputs: RunInputs) -> str:
    if migration.is_by_cohort and record.kind in ("given", "flow") and migration.net != "residual":
        return "throughout"
    of_un = record.kind == "un" and inputs.un is not None and inputs.step == 5
    return "even" if of_un and un_ages_at_move(inputs) else "end"


def _variation(migration: MigrationSettings, inputs: RunInputs) -> dict[str, Any]:
    """Whether fixed paths of migration vary, and from which of the run's years."""
    stochastic, since = migration.stochastic, migration.stochastic_from
    sources = migration.model, migration.saved_fit, migration.flows
    named = migration.has_figures or any(source is not None for source in sources)
    if stochastic is None and not named and inputs.un is not None and _samples_rates(inputs):
        # Like the UN's rates, its estimates of migration are taken as known.
        base = BASE_YEAR[inputs.wpp]
        since = since or (base if base <= inputs.years[-1] else None)
        stochastic = (since or 0) <= inputs.years[-2]
    elif stochastic is None:
        stochastic = "forecast" if migration.extend == "forecast" or migration.own_spread else False
    if stochastic is not True:
        return {"migration.stochastic": stochastic}
    if not (later := [year for year in inputs.years[:-1] if year >= (since or 0)]):
        raise InputError(
            f"migration.stochastic_from is {since}, and the run's last period begins in "
            f"{inputs.years[-2]}. Give an earlier year, or set stochastic = false."
        )
    return {"migration.stochastic": True, "migration.stochastic_from": later[0]}


def _samples_rates(inputs: RunInputs) -> bool:
    if not inputs.rates:  # they could not be read
        return False
    return any(
        (values != values[0]).any()
        for one, _ in zip(inputs.rates.periods(Streams(0, [0, 1])), inputs.years[1:], strict=False)
        for values in (one.fertility_rate, one.survival)
    )
