"""The plug-in that projects with a flow model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numba
import numpy as np
from numpy.typing import NDArray

from ..age_schedule import WELCH_RAFTERY, AgeSchedule
from ..arrays import make_plain
from ..cells import placed, summed
from ..errors import ModelError
from ..flow_model import FlowDraw, FlowModel, Origins
from ..protocol import Extra, Floats, Frame, Moves
from ..recording import record_draw
from .caps import Caps
from .profiles import ProfileErrors, Profiles, ProfileSplit, draw_factors, start_errors
from .scenario import Change, change_flows, named_places
from .split import ADULT_AGE, Split, split_leavers


class LeaverRule(Protocol):
    """Which ages and sexes an origin's leavers come from."""

    def propensity(self) -> Floats:
        """By place, sex and age. It is zero where no one leaves."""

    def weights(self, staying: Floats, by_sex: bool) -> Floats:
        """The weights of the cells of ``staying``, which may be overwritten."""


@dataclass(frozen=True)
class _State:
    frame: Frame
    model: object
    rows: np.ndarray  # of the model's places among the frame's locations
    leavers: LeaverRule
    origin_shares: Floats
    cell_shares: Floats  # place, sex, age: zero where no one leaves
    errors: ProfileErrors | None


@dataclass(frozen=True)
class Bilateral:
    """Migration from a flow model, by age and sex.

    Each period the model draws flows within the origins' caps. An origin's leavers come from its
    cells in proportion to survivors times the age schedule, within the cell caps, and arrive with
    the ages that they left with. So migration sums to zero in every age-sex group. Locations that
    the model does not know get no migration.

    Parameters
    ----------
    model : FlowModel
        The model that draws total flows, as from `flow_model`.
    schedule : RogersCastro or Tabulated
        The propensity to leave by age. The default is `WELCH_RAFTERY`.
    caps : Caps
        The most that may leave an origin, and one of its age-sex cells. They bring the rule for
        who leaves, in which some origins may depart from ``schedule``.
    at_risk : {"start", "survivors"}
        The population that departure rates and caps multiply.
    earlier : mapping of int to numpy.ndarray
        By year, the totals of the model's places in any periods between its data and the
        projection. Those it lacks are taken to be the totals at the projection's start.
    changes : sequence of Scaling, Shock or InflowLimit
        A scenario's changes to the drawn flows. The classes are in ``migration.bilateral``.
    corridors : array_like of (str, str)
        Pairs of origin and destination whose flows are reported by age and sex.
    profiles : Profiles, optional
        Rates by age and sex for each corridor, which a run fits to flows that have ages. They take
        the place of ``schedule``, and of the model's own sex shares and age factors.

    References
    ----------
    Welch, N. G. and Raftery, A. E. (2022). Probabilistic forecasts of international bilateral
    migration flows. Proceedings of the National Academy of Sciences.
    """

    model: FlowModel
    schedule: AgeSchedule = WELCH_RAFTERY
    caps: Caps = field(default_factory=Caps)
    at_risk: Literal["start", "survivors"] = "start"
    earlier: Mapping[int, Floats] = field(default_factory=dict)
    changes: Sequence[Change] = ()
    corridors: Sequence[tuple[str, str]] = ()
    profiles: Profiles | None = None

    def __post_init__(self) -> None:
        make_plain(self, "changes", "corridors")

    def start(self, frame: Frame) -> _State:
        """The state of a new block of trajectories; see `MigrationModel.start`."""
        self._check(frame)
        places = list(self.model.locations)
        row_of = {place: row for row, place in enumerate(frame.locations)}
        leavers = self.caps.leaver_rule(places, frame.ages, self.schedule)
        mobile = leavers.propensity() > 0
        if self.profiles is not None:
            mobile[:] = True
        return _State(
            frame,
            self.model.start(frame.streams),
            np.array([row_of[place] for place in places]),
            leavers,
            self.caps.origin_shares(places, frame.step),
            self.caps.cell_shares(places, frame.step)[..., None] * mobile,
            None if self.profiles is None else start_errors(self.profiles, frame.streams),
        )

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        """The moves of the period that begins in ``year``; see `MigrationModel.step`."""
        frame, places = state.frame, self.model.locations
        people, staying = (
            np.take(np.asarray(cells, float), state.rows, axis=1)
            for cells in (population, survivors)
        )
        if year == frame.start:
            self._catch_up(state, summed(people, axes=2))

        room = staying * state.cell_shares
        capacity = summed(room, axes=2)
        at_risk = summed(people if self.at_risk == "start" else staying, axes=2)
        limit = np.minimum(self._limit(state, at_risk), capacity)
        draw = self.model.draw(state.model, Origins(year, at_risk, limit, people, frame.ages))

        flow, change = draw.flow, None
        extras = {"cap_bound": Extra(("origin",), draw.capped.astype(np.int8), "1")}
        if self.changes:
            period = range(year, year + frame.step)
            flow, cut = change_flows(flow, self.changes, places, period, limit, capacity)
            extras["scenario_cut"] = Extra(("origin",), cut)
            change = flow - draw.flow
        record_draw(self.model, state.model, draw.flow, change)

        split: Split | ProfileSplit
        if self.profiles is None or state.errors is None:
            split = self._split(state, replace(draw, flow=flow), staying, room)
        else:
            factors = draw_factors(self.profiles, state.errors, year)
            split = ProfileSplit(flow, self.profiles, factors, staying, room)
        extras["cell_cap_bound"] = Extra(("origin",), _any_full(split.departures, room), "1")
        if self.corridors:
            index = {place: i for i, place in enumerate(places)}
            origins, destinations = np.array([[index[p] for p in c] for c in self.corridors]).T
            extras["corridor_flow"] = Extra(
                ("corridor", "sex", "age"),
                split.corridors(flow, origins, destinations),
                labels={"corridor": [f"{o} to {d}" for o, d in self.corridors]},
            )

        arrivals, departures = (
            placed(persons, state.rows, len(frame.locations))
            for persons in (split.arrivals, split.departures)
        )
        return Moves(arrivals, departures, flow, places, extras)

    def _split(self, state: _State, draw: FlowDraw, staying: Floats, room: Floats) -> Split:
        """``staying`` is overwritten with the cells' weights, which saves a copy."""
        weights = state.leavers.weights(staying, by_sex=draw.male_share is not None)
        young = int(np.searchsorted(state.frame.ages, ADULT_AGE))
        if draw.age_tilt is not None:
            # A floor keeps every cell that was counted in the capacity open.
            weights *= np.maximum(draw.age_tilt, 1e-12)
        return split_leavers(draw.flow, weights, room, draw.male_share, young)

    def _limit(self, state: _State, at_risk: Floats) -> Floats:
        return at_risk * np.where(at_risk < self.caps.exempt_below, 1.0, state.origin_shares)

    def _catch_up(self, state: _State, at_start: Floats) -> None:
        """Carry the model through the unobserved periods before the projection."""
        for year in range(self.model.first_period, state.frame.start, state.frame.step):
            at_risk = np.broadcast_to(self.earlier.get(year, at_start), at_start.shape).copy()
            draw = self.model.draw(state.model, Origins(year, at_risk, self._limit(state, at_risk)))
            record_draw(self.model, state.model, draw.flow)

    def _check(self, frame: Frame) -> None:
        model = self.model
        if model.step != frame.step:
            raise ModelError(
                f"The flows come in {model.step}-year periods and the projection in "
                f"{frame.step}-year steps. Fit the model to flows with the projection's step."
            )
        if frame.start < model.first_period or (frame.start - model.first_period) % frame.step:
            raise ModelError(
                f"The flows end in {model.first_period}, so the projection cannot start in "
                f"{frame.start}. Start it in {model.first_period} or whole periods later."
            )
        if absent := sorted(set(model.locations) - set(frame.locations)):
            raise ModelError(
                f"The flows name places that have no population: {', '.join(absent)}. "
                "Project all the places that the model was fitted to."
            )
        if self.profiles is not None and (
            list(self.profiles.locations) != list(model.locations)
            or list(self.profiles.ages) != list(frame.ages)
        ):
            raise ModelError(
                "The profiles by age and sex were fitted for other places or ages than the "
                "projection's. Fit them to the model's own flows."
            )
        named = {place for change in self.changes for place in named_places(change)}
        named |= {place for corridor in self.corridors for place in corridor}
        if unknown := sorted(named - set(model.locations)):
            raise ModelError(
                f"There are no flows for {', '.join(unknown)}. In scenarios and corridors, name "
                "only places that the flow model covers."
            )


@numba.njit(cache=True, nogil=True)
def _any_full(departures: Floats, room: Floats) -> NDArray[np.int8]:
    """By trajectory and origin, whether a cell sends all that it may."""
    full = np.empty(room.shape[:2], np.int8)
    for t, origin in np.ndindex(full.shape):
        gone, most, cells = departures[t, origin].ravel(), room[t, origin].ravel(), 0
        for cell in range(len(most)):
            cells += (gone[cell] >= most[cell]) & (most[cell] > 0)
        full[t, origin] = cells > 0
    return full
