"""Regions' births, deaths and foreign migration made to add up to their nation's.

The nation's result has each component by sex, and its population by sex and age. So the regions'
components are raked to two margins: each one's total, and the balance of each cohort. All regions
share a cohort's factors, and so keep their shares. Moves among the regions are left alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fertility_mortality_io.mortality.life_tables import survivors, table_columns
from fertility_mortality_io.trajectories.pairing import pick
from migration.age_schedule import WELCH_RAFTERY
from migration.cells import summed
from migration.protocol import Floats, Moves

from .constraint import Constraint
from .inputs import Inputs, PeriodRates
from .step import Survived

_ROUNDS = 150
# Deaths by age are known better than migrants' ages, and give way by this power of their factor.
_DEATHS_YIELD = 0.25
# So many of a cell's people count in each component, so that one which the regions lack can grow.
_TRACE = 1e-9
# Net figures hide moves in both directions, taken as this share of the people in a year. Without
# them a cohort's whole gap would fall on the few places that happen to gain, however small.
_HIDDEN_MOVES = 0.1
_FEW_DEATHS = 5.0  # an age with so many is halfway between its own factor and that of all ages


@dataclass(frozen=True)
class Components:
    """The nation's components, each by trajectory, period and sex."""

    nation: Constraint
    births: Floats
    deaths: Floats
    immigration: Floats
    emigration: Floats
    gross: bool  # whether both directions are to match, and not only their difference
    net_only: Sequence[str] = ()  # the places whose moves are only their cohorts' gains and losses

    def apply(
        self,
        inputs: Inputs,
        period: int,
        trajectories: Sequence[int],
        rates: PeriodRates,
        lived: Survived,
        moves: Moves,
        end: Floats,
    ) -> tuple[PeriodRates, Survived, Moves, Floats]:
        """The period's rates, events and last population, once the events add up."""
        born, died, came, went = (
            pick(totals[:, period], trajectories)
            for totals in (self.births, self.deaths, self.immigration, self.emigration)
        )
        places = inputs.population["location"].values.tolist()
        ages = inputs.population["age"].values.tolist()
        births = _scaled_births(lived.births, born, end, ages.index(inputs.mother_ages[0]))

        trace = _TRACE * (end + _TRACE)
        schedule = WELCH_RAFTERY.weights(ages)
        hidden = np.isin(places, list(self.net_only))[:, None, None]
        mobile = trace * (schedule + _TRACE)
        mobile += hidden * end * (_HIDDEN_MOVES * inputs.step * schedule / schedule.mean())
        from_regions, to_regions = _among_regions(moves, places)
        arriving: Floats = moves.arrivals - from_regions + mobile
        leaving: Floats = moves.departures - to_regions + mobile
        early = np.where(np.isin(places, list(moves.ages_at_move)), 0.5, 0.0)[:, None, None]
        own = [_by_cohort(arriving, early), _by_cohort(leaving, early), lived.cohort_deaths + trace]
        # Each cohort as it would end with the nation's births, and no deaths or foreign moves.
        closed = end - _by_cohort(arriving - leaving, early) + lived.cohort_deaths
        closed[..., 0] += summed(births) - summed(lived.births)

        # The moves among regions cancel, but their split by sex may be only an estimate.
        stray = summed(_over_places(from_regions - to_regions))
        stray_in = stray * _ratio(came, came + went)
        totals = came - stray_in, went + stray - stray_in, died
        wanted = pick(self.nation.totals[:, period + 1], trajectories) - self._grouped(closed)
        before = [self._grouped(cells) for cells in own]
        widths = np.diff([*self.nation.first_ages, len(ages)])
        coming, going, deaths = (
            cells * (new / old).repeat(widths, axis=-1)[:, None]
            for cells, old, new in zip(
                own, before, self._raked(before, totals, wanted), strict=True
            )
        )
        going, deaths = _within(closed + coming, going, deaths)

        two_way = np.minimum(arriving, leaving) - mobile
        arriving = arriving * _by_age_at_move(coming / own[0], early)
        leaving = leaving * _by_age_at_move(going / own[1], early)
        unseen = hidden * np.maximum(np.minimum(arriving, leaving) - np.maximum(two_way, 0), 0)
        moves = replace(
            moves,
            arrivals=from_regions + (arriving - unseen),
            departures=to_regions + (leaving - unseen),
        )
        alive = np.maximum(lived.survivors + lived.cohort_deaths - deaths, 0)
        now = Survived(alive, births, deaths)
        end = np.maximum(closed + coming - going - deaths, 0)
        return _rates_that_follow(rates, lived, now, inputs), now, moves, end

    def _grouped(self, cells: Floats) -> Floats:
        return np.add.reduceat(_over_places(cells), list(self.nation.first_ages), axis=-1)

    def _raked(
        self, own: list[Floats], totals: tuple[Floats, Floats, Floats], wanted: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Arrivals, departures and deaths by cohort, whose balance comes near to ``wanted``.

        The ``totals`` come last in each round, and so hold exactly.
        """
        (coming, going, deaths), (came, went, died) = own, totals
        for turn in range(_ROUNDS):
            if turn:
                gap = wanted - (coming - going - deaths)
                pull = np.clip(_ratio(gap, coming + going + _DEATHS_YIELD * deaths), -1, 1)
                coming, going = coming * np.exp(pull), going * np.exp(-pull)
                deaths = deaths * np.exp(-_DEATHS_YIELD * pull)
            if not self.gross:
                # The two totals with the nation's difference and their present product.
                net, product = totals[0] - totals[1], summed(coming) * summed(going)
                larger = (abs(net) + np.sqrt(net**2 + 4 * product)) / 2
                smaller = _ratio(product, larger)
                came, went = np.where(net > 0, larger, smaller), np.where(net > 0, smaller, larger)
            coming, going, deaths = (
                cohorts * _ratio(np.maximum(total, 0), summed(cohorts))[..., None]
                for cohorts, total in ((coming, came), (going, went), (deaths, died))
            )
        return coming, going, deaths


def _scaled_births(births: Floats, wanted: Floats, people: Floats, first_mother: int) -> Floats:
    women = people[:, :, :1, first_mother : first_mother + births.shape[-1]]
    none = summed(_over_places(births)) == 0
    births = np.where(none[:, None, :, None], women + _TRACE, births)
    return births * (wanted / summed(_over_places(births)))[:, None, :, None]


def _among_regions(moves: Moves, places: list[str]) -> tuple[Floats, Floats]:
    """The arrivals and departures that the flows explain.

    Where a model does not say which they are, they are the same share of each cell.
    """
    inflow, outflow = np.zeros((2, *moves.arrivals.shape[:2]))
    if moves.flows is not None:
        row_of = {place: row for row, place in enumerate(places)}
        rows = [row_of[place] for place in moves.flow_locations or places]
        flows = np.asarray(moves.flows, float)
        inflow[:, rows], outflow[:, rows] = summed(flows.swapaxes(1, 2)), summed(flows)
    arrivals, departures = (
        cells * np.minimum(_ratio(flow, summed(cells, axes=2)), 1)[..., None, None]
        for cells, flow in zip(
            moves.in_flows or (moves.arrivals, moves.departures), (inflow, outflow), strict=True
        )
    )
    return np.minimum(arrivals, moves.arrivals), np.minimum(departures, moves.departures)


def _within(people: Floats, going: Floats, deaths: Floats) -> tuple[Floats, Floats]:
    """What a cell cannot supply falls on the rest of its cohort, and failing that, of its sex."""
    people = np.maximum(people, 0)
    for whole_sex in (False, True):
        kept = np.minimum(_ratio(people, going + deaths), 1)
        room = np.maximum(people - going - deaths, 0)
        share = _over_places(room)
        cuts = [_over_places(cells * (1 - kept)) for cells in (going, deaths)]
        if whole_sex:
            share, cuts = summed(share)[..., None], [summed(cut)[..., None] for cut in cuts]
        going, deaths = (
            cells * np.where((share > 0)[:, None], kept, 1) + room * _ratio(cut, share)[:, None]
            for cells, cut in zip((going, deaths), cuts, strict=True)
        )
    return going, deaths


def _rates_that_follow(
    rates: PeriodRates, before: Survived, after: Survived, inputs: Inputs
) -> PeriodRates:
    """The rates times the factors on their events, so that TFR and e0 agree with the counts.

    Those on deaths are of all places together: a small place's own are ratios of next to nothing.
    """
    more = _ratio(summed(after.births, axes=2), summed(before.births, axes=2), otherwise=1)
    groups = np.array(inputs.life_table_ages) // inputs.step

    def at_age(deaths: Floats) -> Floats:
        """Two cohorts pass through an age group in a period, and all older ones the last."""
        both = deaths[..., groups] + deaths[..., np.minimum(groups + 1, deaths.shape[-1] - 1)]
        both[..., -1] = summed(deaths[..., groups[-1] :])
        return both

    def e0(mortality: Floats) -> Floats:
        chances, years, _ = table_columns(mortality, inputs.step)
        return summed(survivors(chances) * years)

    died, had_died = (_over_places(one.cohort_deaths)[:, None] for one in (after, before))
    overall = _ratio(summed(died) + _FEW_DEATHS, summed(had_died) + _FEW_DEATHS)[..., None]
    factors = (at_age(died) + _FEW_DEATHS * overall) / (at_age(had_died) + _FEW_DEATHS)
    mortality = rates.mortality_rate * factors
    return replace(
        rates,
        fertility_rate=rates.fertility_rate * more[..., None],
        mortality_rate=mortality,
        e0=rates.e0 + e0(mortality) - e0(rates.mortality_rate),
    )


def _by_cohort(movers: Floats, early: Floats) -> Floats:
    """By age at the period's end, if the share ``early`` moved at its start."""
    older, movers = early * movers[..., :-1], movers.copy()
    movers[..., :-1] -= older
    movers[..., 1:] += older
    return movers


def _by_age_at_move(factors: Floats, early: Floats) -> Floats:
    """The factors on movers that amount to ``factors`` on their cohorts."""
    following = np.concatenate([factors[..., 1:], factors[..., -1:]], axis=-1)
    return (1 - early) * factors + early * following


def _over_places(cells: Floats) -> Floats:
    # Adding place by place keeps the order of the sum the same in any block.
    return sum(cells.swapaxes(0, 1), np.zeros(cells[:, 0].shape))


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0) -> Floats:
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.full(shape, float(otherwise)), where=bottom > 1e-200)
