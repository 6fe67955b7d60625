"""Notes on the keys that the user set and that had no effect.

Each stage reports the keys that it acts on with ``Ledger.use``. So a key that nothing reports is
noted, and cannot be ignored in silence.
"""

from collections.abc import Iterator

from ..inputs.provenance import Ledger, no_effect
from ..settings.base import Section
from ..settings.inputs import StandardErrors
from ..settings.run import RunSettings
from ..settings.tables import TableSpec

ALWAYS_USED = frozenset(
    {"start", "end", "step", "trajectories", "locations", "population.date"}
    | {"constrain.result", "constrain.totals"}
    | {"output.locations", "output.by_age", "output.compact"}
)

_FLOWS = "a flow model"
_PROJECTED = "an age pattern that is projected from its history"
_PAST_THE_END = "tables that end before the run does, and not to a typed path"
_OWN_PATHS = "your own paths, and a forecast from the history alone has that spread already"
_TABLE = "places that take their level or their age pattern from it"
# What a key applies to: by its whole name, or else by its name within its section.
_APPLIES_TO = {
    "seed": "runs that draw random numbers",
    "wpp": "runs that take something from the UN",
    "constrain.location": "a result or a table that names places",
    "scenario.variant": "runs that have the component which it changes",
    "migration.model": 'runs without the variant "zero-migration"',
    "migration.stochastic": "given paths and their forecasts, and a flow model is always sampled",
    "migration.stochastic_from": "fixed paths that vary, with stochastic = true",
    "migration.timing": "your own tables and the model un, and an earlier result has its own",
    "migration.caps.gulf_male_cell": "flows that include the Gulf states",
    "migration.schedule.size": "a schedule that is fitted to movers",
    "migration.outflow_schedule.size": "a schedule that is fitted to movers",
    "migration.own_spread": "your own fixed paths, and a forecast has that spread already",
    "subpopulations.extend": "a table of transitions or children that ends before the run does",
    "subpopulations.arrivals": "arrivals from outside that have no subpopulation",
    "subpopulations.leaving_ratio": "departures that have no subpopulation",
    "schedule": "movers who have no ages of their own",
    "outflow_schedule": "your own emigrants, if they have no ages",
    "two_way_rate": "your own net migration, if it takes its ages from a schedule",
    "population": "flows, and to past migration that a forecast or a spread is fitted to",
    "flow_ages": "flows whose ages are used",
    "extend": _PAST_THE_END,
    "converge_years": _PAST_THE_END,
    "extend_from": "tables that go on after the start",
    "national": "places that are forecast, because their tables end before the run does",
    "stochastic": "the UN's projected figures and to forecasts",
    "un_spread": "your own paths, in years that the UN has bounds for",
    "fertility.own_spread": _OWN_PATHS,
    "mortality.own_spread": _OWN_PATHS,
    "population.repair": "a count that needs it, and this one does not",
    "population.move_to": "a count of another day",
    "mortality.adult": _TABLE,
    "mortality.under_five": _TABLE,
    "population.error": "places whose base population has no trajectories of its own",
    "track_record": "the UN's trajectories and those in your tables, and not to a single path or a "
    "forecast from your own history",
    "borrow": "places that take something from the UN",
    "project_pattern": "an age pattern that would otherwise be taken as given",
    "norm": _PROJECTED,
    "latest_pattern": f"{_PROJECTED}, and that would not start from the last one anyway",
    "kannisto": "death rates whose oldest ages the curve would replace",
    **dict.fromkeys(("rates", "births", "deaths", "probabilities"), _TABLE),
    **dict.fromkeys(("fit", "options"), "a model that is fitted or takes options"),
    **dict.fromkeys(("flows", "saved_fit", "at_risk", "net_history", "age_residuals"), _FLOWS),
    **dict.fromkeys(("scale", "shock", "limit", "corridors", "corridors_of"), _FLOWS),
    "caps": f"places that have flows in {_FLOWS}",
    **dict.fromkeys(
        ("net", "immigration", "emigration"),
        f"the model given, or beside {_FLOWS}; and beside a typed level, to its ages and its past",
    ),
    **dict.fromkeys(
        (
            "net_per_year",
            "immigration_per_year",
            "emigration_per_year",
            "emigration_rate",
            "result",
        ),
        f"the model given, or beside {_FLOWS}",
    ),
}


def stated_keys(section: Section, prefix: str = "") -> Iterator[str]:
    """The keys whose values are not their defaults. A table and its hints count as one key."""
    for name, field in type(section).model_fields.items():
        key, value = prefix + name, getattr(section, name)
        if isinstance(section, TableSpec) and name in TableSpec.model_fields:
            continue
        if isinstance(value, Section) and type(value) not in (TableSpec, StandardErrors):
            yield from stated_keys(value, f"{key}.")
        elif isinstance(value, dict) and any(isinstance(one, Section) for one in value.values()):
            yield from (f"{key}.{inner}" for inner in value)
        elif value != field.default:
            yield key


def note_idle_keys(typed: RunSettings, ledger: Ledger) -> None:
    for key in stated_keys(typed):
        if key in ALWAYS_USED or key in ledger.provenance.used:
            continue
        scope = _APPLIES_TO.get(key) or _APPLIES_TO.get([*key.split("."), ""][1])
        ledger.provenance.notes.append(no_effect(key, scope))
