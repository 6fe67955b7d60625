"""Migration that is given place by place: the user's own, and the UN's for the other places."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

from fertility_mortality_io.errors import InputError
from migration.birthplace import ByBirthplace
from migration.net import Given, NoMigration, Together
from migration.net.from_history import MigrationForecast
from migration.protocol import MigrationModel

from ..inputs.provenance import Ledger
from ..text import listing
from .birthplace import base_stock
from .earlier_result import result_marks
from .own_forecast import forecast_model, needs_forecast
from .own_migration import OwnTables, at_period_end, own_model, read_tables
from .plan import Built, MigrationPlan, MigrationRequest
from .record import ModelRecord
from .un_migration import un_model
from .variation import varied_model


@dataclass
class GivenModels:
    """Plug-ins, to be run in turn, and what the result must say of their places."""

    models: list[MigrationModel] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    # Arrivals and departures are made up to give a net figure.
    net_only: list[str] = field(default_factory=list)
    # Migrants are counted by their age at the move, not at the period's end.
    ages_at_move: list[str] = field(default_factory=list)
    # Migration has no uncertainty of its own.
    fixed: list[str] = field(default_factory=list)

    def add(self, model: Given | MigrationForecast) -> None:
        self.models.append(model)
        self.places += model.places
        if model.ages_at_move:
            self.ages_at_move += model.places

    @property
    def marks(self) -> dict[str, list[str]]:
        """For ``MigrationPlan.marks``."""
        return {
            "net_only": self.net_only,
            "ages_at_move": self.ages_at_move,
            "fixed_migration": self.fixed,
        }


def plan_none(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> MigrationPlan:
    ledger.provenance.sources["migration"] = "none"
    marks = {"fixed_migration": request.inputs.places.labels}
    plugin: MigrationModel = NoMigration()
    if request.migration.birthplace:
        stock = base_stock(request.migration.birthplace, request.inputs, ledger)
        plugin = ByBirthplace(plugin, stock)
    return MigrationPlan(record.name, lambda: Built(plugin), marks=marks)


def plan_un(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> MigrationPlan:
    given = given_models(
        request, request.inputs.places.labels, ledger, own=False, as_published=True
    )
    return MigrationPlan(record.name, lambda: Built(Together(given.models)), marks=given.marks)


def plan_given(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> MigrationPlan:
    if not request.migration.has_figures:
        raise InputError(
            f'The model "{record.name}" needs figures. Under [migration], give net, net_per_year, '
            "immigration and emigration, or result."
        )
    given = given_models(request, request.inputs.places.labels, ledger, own=True)
    return MigrationPlan(record.name, lambda: Built(Together(given.models)), marks=given.marks)


def given_models(
    request: MigrationRequest,
    needed: Sequence[str],
    ledger: Ledger,
    *,
    own: bool,
    outside: bool = False,
    as_published: bool = False,
) -> GivenModels:
    """Plug-ins for the user's figures, if ``own``, and the UN's for the rest of ``needed``.

    With ``outside``, they go beside a flow model, and ``needed`` are the places that it lacks.
    With ``as_published``, the UN's path is followed to the letter, unless it is to vary.
    """
    migration, given = request.migration, GivenModels()
    with_flows = set(request.inputs.places.labels) - set(needed) if outside else set()
    sources: dict[str, list[str]] = {}
    if migration.extend == "forecast" and not own:
        raise InputError(
            'migration.extend = "forecast" goes on from your own past migration. Give net, or '
            "immigration and emigration, or remove the key."
        )
    tables = _add_own(given, with_flows, request, ledger) if own else None
    if tables:
        sources[tables.source] = tables.places
        covered = set(tables.places)
        twice = [place for place in tables.places if place in with_flows]
        if twice and request.inputs.is_whole_world:
            ledger.note(
                "counted-twice",
                f"Migration may be counted twice in {listing(twice, 5)}. The world's flows already "
                f"hold all of a country's migration, and {tables.source} is added to them. To use "
                'it in their place, set model = "given".',
            )
        needed = [place for place in needed if place not in covered]
    if needed:
        lack = "flows" if outside else "migration figures" if own else None
        exact = as_published and migration.stochastic is not True
        model, source = un_model(needed, lack, request, ledger, exact=exact)
        # The key describes the user's tables, if there are any.
        if not (own or outside):
            ledger.use("migration.timing")
            model = replace(model, ages_at_move=migration.timing == "even")
        given.add(at_period_end(model, ledger) if outside and migration.birthplace else model)
        sources[source] = list(needed)
        given.net_only += needed
        given.fixed += needed
    if sources:
        ledger.credit("migration outside the flows" if outside else "migration", sources)
    if given.fixed:
        ledger.use("migration.stochastic")
    if given.fixed and migration.stochastic is True:
        path = Together(given.models)
        given.models = [varied_model(path, given.fixed, with_flows, tables, request, ledger)]
        given.fixed = []
    given.fixed = [place for place in given.fixed if place not in with_flows]
    if given.fixed:
        everywhere = len(given.fixed) == len(request.inputs.places.labels)
        ledger.note(
            "no-uncertainty",
            f"Migration has no uncertainty{'' if everywhere else f' in {listing(given.fixed, 5)}'}"
            ", so the intervals leave that out. Set migration.stochastic = true to add it.",
            key="migration.stochastic",
        )
    return given


def _add_own(
    given: GivenModels, with_flows: Container[str], request: MigrationRequest, ledger: Ledger
) -> OwnTables:
    migration, own = request.migration, read_tables(request, ledger)
    places, forecast = own.places, needs_forecast(own, request)
    if migration.result is not None:
        marks = result_marks(migration.result, places, request.inputs)
    else:
        ledger.use("migration.timing")
        drawn = forecast and migration.stochastic is not False
        sampled = any(one.values.sizes.get("trajectory", 1) > 1 for one in own.tables.values())
        marks = {
            "net_only": places if "net" in own.tables else [],
            "ages_at_move": places if migration.timing == "even" else [],
            "fixed_migration": [] if sampled or drawn else places,
        }
    given.net_only += marks["net_only"]
    given.fixed += marks["fixed_migration"]

    # Places stay together if they can, for a forecast gives them a shock that they share.
    at_end = bool(migration.birthplace) or any(place in with_flows for place in places)
    for at_move in (False, True):
        if some := [place for place in places if (place in marks["ages_at_move"]) == at_move]:
            part = replace(own, places=some, at_move=at_move, at_end=at_end)
            given.add((forecast_model if forecast else own_model)(part, request, ledger))
    return own
