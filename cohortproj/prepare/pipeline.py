"""All that comes before the fit and the projection."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from fertility_mortality_io.errors import InputError, Notice
from migration.errors import ModelError

from ..engine.components import Components
from ..engine.constraint import Constraint
from ..engine.subpopulations.division import Division
from ..engine.subpopulations.movers import OwnMigration
from ..engine.targets import Targets
from ..inputs.load import RunInputs, load_inputs, load_population
from ..inputs.nation import national_constraint
from ..inputs.national_components import national_components
from ..inputs.observed import with_observed
from ..inputs.provenance import Ledger
from ..inputs.surroundings import surround
from ..migration_setup.past_populations import observed_population
from ..migration_setup.plan import MigrationPlan, MigrationRequest
from ..migration_setup.registry import runnable
from ..migration_setup.subpopulations import own_migration
from ..runner import limits
from ..settings.run import RunSettings
from ..settings.tables import TableSpec
from .birthplace import birthplace_parts, divide_by_birthplace
from .chance import with_chance
from .idle_keys import ALWAYS_USED, note_idle_keys
from .resolve import resolve, track_record_keys, with_keys
from .subpopulations import Parts, divide, find_parts
from .targets import plan_targets

_MIGRATION_TABLES = {
    "net": "net_migration",
    "immigration": "immigration",
    "emigration": "emigration",
    "flows": "flow",
    "population": "population",
}


@dataclass
class PreparedRun:
    """A run, as far as it could be prepared. It is whole if the ledger has no problems."""

    settings: RunSettings  # resolved; running them again gives the same result
    ledger: Ledger = field(default_factory=Ledger)
    inputs: RunInputs | None = None  # without rates, if those have problems
    keep: list[str] | None = None  # the places of the result, if not all
    constraint: Constraint | None = None
    plan: MigrationPlan | None = None
    components: Components | None = None
    targets: Targets | None = None
    parts: Parts | None = None  # if the population file has subpopulations
    division: Division | None = None
    own_migration: OwnMigration | None = None
    _model_error: ModelError | None = None

    def of_places(self, settings: RunSettings) -> RunSettings:
        """``settings`` whose tables answer for whole places, even if they are by subpopulation."""
        return self.parts.views.of(settings) if self.parts else settings

    def whole(self) -> tuple[RunInputs, MigrationPlan]:
        """Raises all the problems together, if there are any."""
        if self._model_error and len(self.ledger.problems) == 1:
            raise self._model_error
        self.ledger.raise_problems()
        assert self.inputs is not None and self.plan is not None
        return self.inputs, self.plan

    @contextmanager
    def stage(self, key: str = "") -> Iterator[Ledger]:
        """A part of the work with a ledger of its own, so that earlier problems do not stop it."""
        own = Ledger()
        try:
            with own.gathering(key):
                yield own
        except ModelError as error:
            self._model_error = error
            own.problems.append(Notice(str(error), "bad-model", key))
        whole = self.ledger
        whole.provenance |= own.provenance
        whole.tables |= own.tables
        whole.problems += [problem for problem in own.problems if problem not in whole.problems]


def prepare(typed: RunSettings, path: Path | None) -> PreparedRun:
    """Resolve the settings, and read and check every input, for a result at ``path`` or for none.

    Problems are gathered and not raised, and each stage does what it can in spite of them.
    """
    run, resolved = PreparedRun(typed), None
    following = track_record_keys(typed)
    settings = with_keys(typed, following)
    with run.stage("population") as ledger:
        run.parts = (birthplace_parts if settings.by_birthplace else find_parts)(settings, ledger)
        if run.parts and settings.chance:
            raise InputError(
                "chance = true does not work with subpopulations. Remove it, or add the "
                "subpopulations up with `sum` under [population], or remove their `by`."
            )
    if run.ledger.problems:
        return run
    with run.stage() as ledger:
        run.inputs = load_inputs(run.of_places(settings), ledger)
    if run.inputs is None:
        with run.stage("population") as ledger:
            ledger.tables |= run.ledger.tables  # they may say when the run ends
            run.inputs = load_population(run.of_places(typed), ledger)
    if run.inputs is not None:
        with run.stage("migration") as ledger:
            resolved = resolve(typed, run.inputs, ledger) | following
            run.settings = with_keys(typed, resolved)
    if resolved is not None and _needs_the_world(run):
        _add_the_world(run, run.of_places(settings))
    if run.parts and run.inputs is not None and run.inputs.rates:
        with run.stage("subpopulations") as ledger:
            # What was noted for whole places is not said again for each subpopulation.
            ledger.provenance.notes += run.ledger.provenance.notes
            if not settings.by_birthplace:
                run.inputs, run.division = divide(settings, run.parts, run.inputs, ledger)
            elif resolved is not None:
                modelled = with_keys(settings, {"migration.model": resolved["migration.model"]})
                run.inputs, run.division, run.parts = divide_by_birthplace(
                    modelled, run.parts, run.inputs, ledger
                )
    _check_size(run, path)
    if run.inputs is not None:
        with run.stage("constrain") as ledger:
            run.constraint = national_constraint(
                run.of_places(typed).constrain, run.inputs, typed.trajectories, ledger
            )
    if run.constraint and run.constraint.varies_at_start:
        run.ledger.provenance.marks["fixed_base"] = []
    if resolved is not None:
        _plan_migration(run)
        _plan_steering(run)
    if resolved is None or run.ledger.problems:
        _read_migration_tables(run)
        return run

    provenance = run.ledger.provenance
    if not typed.wpp:
        run.ledger.use("wpp")
    if provenance.used & following.keys():
        run.ledger.use("track_record")
    note_idle_keys(typed, run.ledger)
    # A default that had no effect is left unstated, so that the stored settings get no note for it.
    stated = ALWAYS_USED | provenance.used
    kept = {key: value for key, value in resolved.items() if key in stated}
    kept["output.locations"] = run.settings.output.locations
    run.settings = with_keys(typed, kept | provenance.decided)
    return run


def _needs_the_world(run: PreparedRun) -> bool:
    """Whether some countries ask for the public flows, which are among all."""
    migration, inputs = run.settings.migration, run.inputs
    public = isinstance(migration.flows, str) and migration.saved_fit is None
    some = inputs is not None and inputs.un is not None and not inputs.is_whole_world
    return some and public and runnable(migration.model).kind == "flow"


def _add_the_world(run: PreparedRun, typed: RunSettings) -> None:
    """Project all other countries too, and keep only the run's own."""
    chosen, model, run.inputs = run.inputs, run.settings.migration.model, None
    assert chosen is not None
    if run.ledger.problems:
        return
    with run.stage("locations") as ledger:
        if typed.constrain.result is not None or typed.constrain.totals is not None:
            raise InputError(
                f"[constrain] makes all the places of a run add up, and the flows of {model} "
                'need the whole world in it. Remove [constrain], or set model = "un".'
            )
        run.inputs = surround(typed, chosen, run.ledger.tables, ledger)
        ledger.note(
            "world-added",
            f"The flows of {model} need the whole world. So all other countries were projected "
            "too, and were not kept. They have the UN's inputs unless your tables name them: your "
            "other settings of fertility and mortality, and any variant, do not apply to them.",
        )
        kept = typed.output.locations or chosen.places.labels
        run.settings = with_keys(run.settings, {"output.locations": kept})


def _check_size(run: PreparedRun, path: Path | None) -> None:
    settings, output = run.settings, run.settings.output
    if run.inputs is None:
        return
    with run.stage("output"):
        if output.locations is not None:
            run.keep = run.inputs.places.members(output.locations, "output.locations")
        limits.check_inputs(
            run.inputs, settings.trajectories, run.keep, path, compact=output.compact
        )


def _plan_migration(run: PreparedRun) -> None:
    inputs, migration = run.inputs, run.settings.migration
    needs_rates = migration.net == "residual" or migration.own_spread
    if inputs is None or (needs_rates and not inputs.rates):
        return
    if inputs.population.sizes["location"] > limits.MOST_PLACES:  # refused, and slow to plan
        return
    with run.stage("migration") as ledger:
        record = runnable(migration.model)
        assert record.set_up is not None
        request = MigrationRequest.of(run.of_places(run.settings), inputs)
        run.plan = with_chance(record.set_up(record, request, ledger), record.kind, inputs, ledger)
        shown = observed_population(request, ledger)
        # One subpopulation's rates of migration do not tell the past of a whole place.
        if not (run.parts and any("migration." in key for key in run.parts.views.stood_in)):
            shown = run.plan.observed.merge(shown)
        run.inputs = replace(inputs, context=with_observed(inputs.context, shown))
        if run.parts and run.division:
            views, bases = run.parts.views, run.parts.bases
            run.own_migration = own_migration(
                run.settings, views, bases, run.division, inputs, run.plan, ledger
            )


def _plan_steering(run: PreparedRun) -> None:
    """What the engine does to a period's events: components that add up, and targets."""
    settings, inputs, plan = run.settings, run.inputs, run.plan
    if inputs is None or plan is None:
        return
    linked = [place for places in plan.cap_groups.values() for place in places]
    if settings.constrain.components and run.constraint:
        with run.stage("constrain.components") as ledger:
            _refuse_subpopulations(run, "constrain.components")
            net_only = list(plan.marks.get("net_only", ()))
            run.components = national_components(
                settings.constrain, run.constraint, inputs, bool(linked), net_only, ledger
            )
    if settings.scenario.target or settings.scenario.housing:
        key = "scenario.target" if settings.scenario.target else "scenario.housing"
        with run.stage(key) as ledger:
            _refuse_subpopulations(run, key)
            request = MigrationRequest.of(settings, inputs)
            run.targets = plan_targets(request, linked, plan.cell_cap, bool(run.constraint), ledger)


def _refuse_subpopulations(run: PreparedRun, key: str) -> None:
    if run.parts or run.division:
        raise InputError(
            f"{key} changes the events of whole places, and cannot share that change among "
            "subpopulations. Remove it, or give a population without subpopulations."
        )


def _read_migration_tables(run: PreparedRun) -> None:
    """Find the problems of the tables that a failed stage did not reach."""
    inputs, migration = run.inputs, run.of_places(run.settings).migration
    for key, quantity in _MIGRATION_TABLES.items():
        name, spec = f"migration.{key}", getattr(migration, key)
        if isinstance(spec, TableSpec) and run.plan is None and name not in run.ledger.tables:
            with run.stage(name) as ledger:
                ledger.tables[name] = spec.read(
                    quantity,
                    countries=inputs is not None and inputs.places.countries,
                    step=inputs.step if inputs else run.settings.step,
                    sum_over=("sex", "age") if key == "flows" else (),
                    dated=key in ("flows", "population"),
                    by_cohort=True,
                )
