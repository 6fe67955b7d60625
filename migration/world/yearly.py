"""A model of five-year flows in an annual projection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..age_schedule import OLDEST_AGE, AgeSchedule, Tabulated
from ..flow_model import FlowDraw, FlowModel, Origins
from ..protocol import Floats
from ..recording import FlowChange, change_between, record_draw
from ..streams import Streams


def cohort_groups(ages: int, years_left: int, step: int, groups: int) -> NDArray[np.intp]:
    """For each single age, the age group that its cohort will be in after ``years_left``.

    >>> cohort_groups(8, years_left=2, step=5, groups=2)
    array([0, 0, 0, 1, 1, 1, 1, 1])
    """
    return np.minimum((np.arange(ages) + years_left) // step, groups - 1)


def at_years_end(schedule: AgeSchedule, step: int) -> Tabulated:
    """A schedule by age at a period's end, for ages at the end of the year of the move.

    In the period's last year the two agree, and in its first the mover is ``step - 1`` younger.
    """
    ages = range(OLDEST_AGE + 1)
    rates = np.convolve(schedule.weights(ages), np.ones(step), "valid")
    return Tabulated(ages[: len(rates)], rates.tolist())


@dataclass
class _State:
    model: Any
    period: FlowDraw | None = None
    share: NDArray[np.int32] | None = None  # the year's flows, as handed on
    changed: FlowChange = None  # by a scenario, over the period so far


class Yearly:
    """Draws a period's flows in its first year, and hands out an equal share in each year.

    So the uncertainty is that of five-year totals. Single years vary more than this.
    """

    step = 1

    def __init__(self, model: FlowModel) -> None:
        self.model = model
        self.locations, self.first_period = model.locations, model.first_period

    def start(self, streams: Streams) -> _State:
        return _State(self.model.start(streams))

    def draw(self, state: _State, origins: Origins) -> FlowDraw:
        years = self.model.step
        done = (origins.year - self.first_period) % years
        if done == 0:
            self._close_period(state)
            state.period = self.model.draw(state.model, self._for_period(origins))
        period = state.period
        assert period is not None
        # What does not divide evenly goes to years that differ from one corridor to the next.
        places = len(self.locations)
        turns = np.arange(done, done + 2 * places - 1, dtype=np.int32) % years
        flow = (period.flow + sliding_window_view(turns, places)) // years
        totals, limit = flow.sum(axis=-1), np.floor(origins.limit)
        over = totals > limit
        flow[over] = flow[over] * (limit[over] / totals[over])[:, None]
        state.share, tilt = flow, period.age_tilt
        if tilt is not None and origins.ages is not None:
            groups = cohort_groups(len(origins.ages), years - 1 - done, years, tilt.shape[-1])
            tilt = np.take(tilt, groups, axis=-1)
        return replace(period, flow=flow, capped=period.capped | over, age_tilt=tilt)

    def record(self, state: _State, flow: NDArray[np.int32]) -> None:
        self.record_change(state, change_between(state.share, flow))

    def record_change(self, state: _State, change: FlowChange) -> None:
        if change is not None:
            state.changed = change if state.changed is None else state.changed + change

    def _close_period(self, state: _State) -> None:
        if state.period is not None:
            record_draw(self.model, state.model, state.period.flow, state.changed)
            state.changed = None

    def _for_period(self, origins: Origins) -> Origins:
        years = self.model.step
        staying: Floats = 1 - np.minimum(origins.limit / np.maximum(origins.at_risk, 1e-9), 1)
        whole = replace(origins, limit=origins.at_risk * (1 - staying**years))
        if origins.by_age is None or origins.ages is None:
            return whole
        starts = range(0, len(origins.ages), years)
        by_age = np.add.reduceat(origins.by_age, starts, axis=-1)
        return replace(whole, by_age=by_age, ages=origins.ages[::years])
