"""Migration that is given place by place: the user's own, and the UN's for the other places."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from fertility_mortality_io.errors import InputError
from migration.birthplace import ByBirthplace
from migration.net import Given, NoMigration, Together
from migration.net.from_history import MigrationForecast
from migration.net.own_ages import WithOwnAges
from migration.net.timing import Throughout
from migration.protocol import MigrationModel
from migration.small_areas import SmallAreaForecast

from ..inputs.provenance import Ledger
from ..text import listing
from .age_schedule import un_record_ages
from .birthplace import base_stock
from .earlier_result import result_marks
from .own_ages import with_ages
from .own_figures import OwnFigures, read_figures
from .own_forecast import forecast_model, needs_forecast
from .own_history import observed_migration, own_history, spread_model
from .own_migration import OwnTables, at_period_end, own_model
from .plan import Built, MigrationPlan, MigrationRequest
from .record import ModelRecord
from .small_areas import pools_places, small_area_model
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
    # Migrants move all through a period.
    throughout: list[str] = field(default_factory=list)
    # The user's past migration.
    observed: xr.Dataset = field(default_factory=xr.Dataset)

    def add(self, model: Given | MigrationForecast | SmallAreaForecast) -> None:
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
        } | ({"moves_throughout": self.throughout} if self.throughout else {})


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
            "immigration and emigration as tables or per year, or result."
        )
    given = given_models(request, request.inputs.places.labels, ledger, own=True)
    whole = Together(given.models)
    built = Built(Throughout(whole, given.throughout) if given.throughout else whole)
    return MigrationPlan(record.name, lambda: built, marks=given.marks, observed=given.observed)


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
    figures = _add_own(given, with_flows, request, ledger) if own else None
    if outside and given.throughout:
        given.throughout = []
        ledger.note(
            "moved-at-end",
            "Beside a flow model, the migrants that you give all move at the period's end. They "
            "have no births or deaths in the period of their move.",
            key="migration.timing",
        )
    for tables in figures.parts() if figures else []:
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
        past = _past_of_regions(given.fixed, figures, with_flows, request, ledger)
        given.models = [varied_model(path, given.fixed, with_flows, past, request, ledger)]
        given.fixed = []
    given.fixed = [place for place in given.fixed if place not in with_flows]
    if given.fixed:
        everywhere = len(given.fixed) == len(request.inputs.places.labels)
        keys = "own_spread = true or stochastic" if own else "stochastic"
        ledger.note(
            "no-uncertainty",
            f"Migration has no uncertainty{'' if everywhere else f' in {listing(given.fixed, 5)}'}"
            f", so the intervals leave that out. Set migration.{keys} = true to add it.",
            key="migration.stochastic",
        )
    return given


def _add_own(
    given: GivenModels, with_flows: Container[str], request: MigrationRequest, ledger: Ledger
) -> OwnFigures:
    migration, figures = request.migration, read_figures(request, ledger)
    # Places stay together if they can, for a forecast gives them a shock that they share.
    at_end = bool(migration.birthplace) or any(place in with_flows for place in figures.places)
    for own in figures.parts():
        forecast = needs_forecast(own, request)
        marks = _marks(own, forecast, request, ledger)
        given.net_only += marks["net_only"]
        given.fixed += marks["fixed_migration"]
        given.throughout += marks["moves_throughout"]
        for at_move in (False, True):
            if some := [p for p in own.places if (p in marks["ages_at_move"]) == at_move]:
                part = replace(own, places=some, at_move=at_move, at_end=at_end)
                if forecast:
                    model = small_area_model if pools_places(part, request) else forecast_model
                    given.add(model(part, request, ledger))
                    continue
                for aged in with_ages(part, figures, with_flows, request, ledger):
                    given.add(own_model(aged.own, request, ledger))
                    if aged.movers is not None:
                        general = un_record_ages(request.inputs)
                        given.models[-1] = WithOwnAges(
                            given.models[-1], aged.own.places, aged.own.aged, aged.movers, general
                        )
    if migration.own_spread and given.fixed:
        path = Together(given.models)
        given.models = [spread_model(path, given.fixed, figures, with_flows, request, ledger)]
        given.fixed = []
    given.observed = observed_migration(figures, with_flows, request)
    return figures


def _marks(
    own: OwnTables, forecast: bool, request: MigrationRequest, ledger: Ledger
) -> dict[str, list[str]]:
    migration, places = request.migration, own.places
    if migration.result is not None:
        return result_marks(migration.result, places, request.inputs)
    ledger.use("migration.timing")
    drawn = forecast and migration.stochastic is not False
    sampled = [t.source for t in own.tables.values() if t.values.sizes.get("trajectory", 1) > 1]
    if sampled and migration.own_spread:
        raise InputError(
            f"{sampled[0]} has trajectories, so own_spread would count their uncertainty twice. "
            "Remove it from [migration]."
        )
    return {
        "net_only": places if "net" in own.tables else [],
        "ages_at_move": places if migration.timing == "even" else [],
        "moves_throughout": places if migration.timing == "throughout" else [],
        "fixed_migration": [] if sampled or drawn else places,
    }


def _past_of_regions(
    places: list[str],
    figures: OwnFigures | None,
    with_flows: Container[str],
    request: MigrationRequest,
    ledger: Ledger,
) -> OwnTables | None:
    """The history of those ``places`` whose past the UN's estimates are not; empty if none."""
    if figures is None:
        return None
    un = request.inputs.un
    regions = [p for p in places if un is None or p not in un["location"] or p in with_flows]
    history = own_history(regions, figures, with_flows, request, ledger) if regions else None
    return replace(history or OwnTables({}, {}, []), places=figures.places)
