"""The choice of a run's migration model."""

from dataclasses import replace

from fertility_mortality_io.errors import InputError

from ..flow_data.fits import open_fit
from ..inputs.provenance import Ledger
from . import plug_ins
from .plan import MigrationPlan, MigrationRequest
from .record import ModelRecord
from .registry import DEFAULT_FLOW_MODEL, runnable


def plan_migration(request: MigrationRequest) -> MigrationPlan:
    """Read and check a run's migration inputs. Nothing is fitted yet."""
    ledger = Ledger()
    model = request.migration.model
    if model is None:
        model = _default(request, ledger)
    if request.scenario.variant == "zero-migration":
        model = "none"
    record = runnable(model) if isinstance(model, str) else plug_ins.of_object(model)
    _check_keys(record, request, ledger)
    assert record.set_up is not None
    plan = record.set_up(record, request, ledger)
    return replace(plan, provenance=ledger.provenance, tables=ledger.tables)


def _default(request: MigrationRequest, ledger: Ledger) -> str:
    migration, inputs = request.migration, request.inputs
    if migration.saved_fit is not None:
        return str(open_fit(migration.saved_fit).attrs["model"])
    if "flows" in migration.model_fields_set:
        return DEFAULT_FLOW_MODEL
    if migration.has_figures:
        return "given"
    if inputs.un is None:
        ledger.note(
            'No migration was given, so there is none. Say model = "none" under [migration] if '
            "that is meant."
        )
        return "none"
    return DEFAULT_FLOW_MODEL if inputs.is_whole_world and inputs.step == 5 else "un"


def _check_keys(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> None:
    scenario, output, migration = request.scenario, request.output, request.migration
    needs_flows = {
        "scenario.scale": scenario.scale,
        "scenario.shock": scenario.shock,
        "scenario.limit": scenario.limit,
        "output.corridors": output.corridors,
        "output.corridors_of": output.corridors_of,
        "migration.birthplace": migration.birthplace,
    }
    if record.kind != "flow" and (wanted := [key for key, value in needs_flows.items() if value]):
        raise InputError(
            f"{', '.join(wanted)}: this needs a flow model, and the run's migration is "
            f'{record.name}. Remove it, or set model = "{DEFAULT_FLOW_MODEL}".'
        )
    # A model that reads no keys moves no one, so their timing cannot matter.
    has_data = "timing" in record.keys and (record.kind != "flow" or migration.has_figures)
    if migration.timing != "end" and record.keys and not has_data:
        raise InputError(
            f"migration.timing: {record.name} moves people at the end of a period. The key "
            "describes given migration: your own tables, or the UN's. Remove it."
        )
    if unused := sorted(migration.model_fields_set - record.keys - {"model"}):
        ledger.note(
            f"The model {record.name} does not use these keys of [migration]: {', '.join(unused)}."
        )
