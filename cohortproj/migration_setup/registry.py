"""The migration models by name. A new built-in model is one more record here."""

from dataclasses import replace
from functools import partial

from fertility_mortality_io.errors import InputError
from migration import catalogue
from migration.errors import ModelError
from migration.models import azose_raftery
from migration.models.azose_raftery.baselines import BASELINES
from migration.protocol import MigrationModel

from ..flow_data.covariates import gravity, stock_evolution, turnover
from ..flow_data.fits import Covariates
from ..text import suggest
from . import plug_ins
from .azose_raftery import plan_azose_raftery
from .bilateral import plan_bilateral
from .given import plan_given, plan_none, plan_un
from .record import ModelRecord

DEFAULT_FLOW_MODEL = "turnover"


def _flow(name: str, origin: str, covariates: Covariates | None = None) -> ModelRecord:
    module, description = (
        partial(catalogue.model_module, name),
        f"Flows between places, from {origin}",
    )
    return ModelRecord(name, description, "flow", plan_bilateral, module, covariates)


_RECORDS = [
    replace(_flow("turnover", "the turnover model", turnover.add), calibrated=True),
    _flow("welch-raftery", "the model of Welch and Raftery (2022)"),
    _flow("stock-evolution", "the model of Zantout and Schewe (2025)", stock_evolution.add),
    _flow("persistence", "the last observed period"),
    _flow("historic-mean", "the mean of the observed periods"),
    _flow("gravity", "a gravity model", gravity.add),
    _flow("hurdle", "a Poisson hurdle model", gravity.add),
    ModelRecord(
        "azose-raftery",
        "Net migration, from the model of Azose and Raftery (2015)",
        "net",
        plan_azose_raftery,
        lambda: azose_raftery,
    ),
    *(
        ModelRecord(name, "A baseline of net migration", "net", None, point_forecast=baseline)
        for name, baseline in BASELINES.items()
    ),
    ModelRecord("un", "The UN's assumption of net migration", "un", plan_un),
    ModelRecord("given", "The figures given in the run file", "given", plan_given),
    ModelRecord("none", "None", "none", plan_none),
]
BUILT_IN = {record.name: record for record in _RECORDS}


def lookup(name: str) -> ModelRecord | None:
    """A built-in model, or one that another package names in its entry points."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if (offered := catalogue.registered(name)) is None:
        return None
    if catalogue.is_flow_model(offered):
        return _flow(name, f"the model {name}", getattr(offered, "add_covariates", None))
    return plug_ins.of_factory(name, offered)


def runnable(name: str | MigrationModel) -> ModelRecord:
    if not isinstance(name, str):
        return plug_ins.of_object(name)
    record = lookup(name)
    if record is None or record.set_up is None:
        known = [*(one.name for one in _RECORDS if one.set_up), *catalogue.registered_names()]
        raise InputError(f"There is no migration model {name!r}. {suggest(name, known)}")
    return record


def fitted(name: str | None) -> ModelRecord:
    """A model that has a fit; by default the flow model that a run uses."""
    name = name or DEFAULT_FLOW_MODEL
    record = lookup(name)
    if record is None or record.module is None:
        known = [*(one.name for one in _RECORDS if one.module), *catalogue.registered_names()]
        raise ModelError(f"There is no flow model {name!r}. {suggest(name, known)}")
    return record
