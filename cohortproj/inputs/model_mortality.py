"""Death rates from a model life table: for under_five and adult, or a family with an e0."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality import model_tables
from fertility_mortality_io.mortality.life_tables import life_table_ages
from fertility_mortality_io.mortality.model_tables import ADULT, UNDER_FIVE, USUAL_K, fit_model
from fertility_mortality_io.mortality.old_ages import OLDEST
from fertility_mortality_io.public.model_life_tables import LOG_QUAD, load_model
from fertility_mortality_io.tables import Table

from ..settings.inputs import MortalitySettings
from ..text import listing
from .population import SEXES
from .sources import TYPED, Source, Timeline
from .splicing import Splicer
from .standard_pattern import StandardPattern

_RANGES = {"under_five": UNDER_FIVE, "adult": ADULT}


@dataclass(frozen=True)
class ModelPattern(StandardPattern):
    """The model's rates at a level that is yet to be known, and may be a forecast."""

    solve: Callable[[Floats, list[str], Timeline], Floats] | None = None

    def at(self, level: Floats, places: list[str], timeline: Timeline) -> Source:
        solve = self.solve
        assert solve is not None
        rates = solve(level, places, timeline)
        coords = {"period": timeline.periods, "location": places}
        values = xr.DataArray(rates, coords, ("trajectory", "period", "location", "sex", "age"))
        columns = {place: i for i, place in enumerate(places)}
        return Source(replace(self.table, values=values), columns, timeline.step, timeline)


@dataclass(frozen=True)
class ModelMortality:
    section: MortalitySettings
    splicer: Splicer
    un: Source | None  # the UN's death rates, on the run's ages

    def sources(self, e0: Source | None) -> tuple[Source | None, Source | None]:
        """The rates of places that have only under_five, and the pattern of those with an e0."""
        section = self.section
        if section.under_five is None and section.family is None:
            return None, None
        ledger, model = self.splicer.ledger, load_model(self._family)
        ledger.provenance.checksums.update(json.loads(model.attrs["checksums"]))
        ledger.provenance.sources["model life tables"] = model.attrs["credit"]
        if section.under_five is None:
            return None, self._pattern(None, e0)
        under_five = self._source("under_five")
        levelled = {} if e0 is None else e0.columns
        alone = [place for place in under_five.columns if place not in levelled]
        rates = self._rates(under_five, alone) if alone else None
        return rates, self._pattern(under_five, e0) if e0 else None

    @property
    def _family(self) -> str:
        return self.section.family or LOG_QUAD

    @property
    def _name(self) -> str:
        return f"the {self._family} model life table"

    def _source(self, key: str) -> Source:
        """By sex, or with one figure on that axis for an ``adult`` of both together."""
        splicer, table = self.splicer, self.splicer.tables[key]
        values, (low, high) = table.values, _RANGES[key]
        if values.sizes.get("age", 1) > 1 or values.sizes.get("sex") == 1:
            raise InputError(
                f"{table.source}: mortality.{key} is one figure for each place and year, for both "
                "sexes together or for each. Keep one age with `filter`, or add the other sex."
            )
        values = values.isel(age=0, drop=True, missing_dims="ignore")
        if len(odd := values.values[(values.values < low) | (values.values > high)]):
            raise InputError(
                f"{table.source}: {odd[0]:g} is not possible for mortality.{key}. Give a "
                f"probability from {low} to {high}, such as 0.060 for 60 per 1,000."
            )
        if "sex" not in values.dims:
            values = values.expand_dims("sex", axis=-1)
            if key == "under_five":
                by_sex = model_tables.under_five_by_sex(values.values[..., 0])
                values = values.isel(sex=[0, 0]).copy(data=by_sex).assign_coords(sex=SEXES)
                splicer.ledger.note(
                    "no-sexes",
                    f"{table.source} is for both sexes together. Boys have the excess of "
                    "under-five mortality that is usual at that level.",
                    key="mortality.under_five",
                )
        table = replace(table, values=values.transpose(..., "sex"))
        return splicer.own(table, key, "family", level=True)

    def _rates(self, under_five: Source, places: list[str]) -> Source:
        """A table of rates on the run's ages, in the periods that have all the figures."""
        timeline, sources = self.splicer.timeline, {"under_five": under_five}
        if self.section.adult is not None:
            sources["adult"] = adult = self._source("adult")
            if lacking := [place for place in places if place not in adult.columns]:
                raise InputError(f"{adult.name} has nothing for {listing(lacking)}. Add them.")
        periods, ages = timeline.whole, life_table_ages(timeline.step, OLDEST)
        if all(one.timeless or one.table.layout == TYPED for one in sources.values()):
            periods = timeline.periods
        draws = {one.table.values.sizes["trajectory"] for one in sources.values()}
        if max(draws) > 1:
            raise InputError(
                f"{under_five.name}: under_five and adult cannot have trajectories. Keep one with "
                "`filter`, and take the uncertainty from un_spread or from trajectories of e0."
            )
        rates = np.full((1, len(periods), len(places), 2, len(ages)), np.nan)
        sets: dict[bytes, list[int]] = {}
        for i, place in enumerate(places):
            each = [one.covers(place, periods) for one in sources.values()]
            sets.setdefault(np.concatenate(each).tobytes(), []).append(i)
        for rows in sets.values():
            some = [places[i] for i in rows]
            covered = np.all([one.covers(some[0], periods) for one in sources.values()], axis=0)
            if covered.any():
                given = {key: one.take(some, periods[covered]) for key, one in sources.items()}
                solved = self._solved(given, some, periods[covered])
                rates[0, np.flatnonzero(covered)[:, None], rows] = solved[0]
        coords = {"period": periods, "location": places, "sex": SEXES, "age": ages}
        values = xr.DataArray(rates, coords, ("trajectory", *coords)).dropna("period", how="all")
        name = f"{' and '.join(one.name for one in sources.values())}, by {self._name}"
        columns = {place: i for i, place in enumerate(places)}
        table, keys = Table(values, "rate", name), (*sources, "family")
        return Source(table, columns, timeline.step, timeline, keys=keys)

    def _pattern(self, under_five: Source | None, e0: Source | None) -> Source | None:
        splicer = self.splicer
        like = under_five or e0 or self.un
        if like is None:
            return None
        if under_five is None:
            columns = dict.fromkeys(splicer.base.places.labels, 0)
        else:
            columns = {p: i for p, i in under_five.columns.items() if e0 and p in e0.columns}

        def solve(level: Floats, places: list[str], timeline: Timeline) -> Floats:
            if under_five is None:  # an e0 beyond the model's is reached from its last table
                return fit_model(None, level, None, self._family, timeline.step).rates
            covered = under_five.covers(places[0], timeline.periods).all()
            if under_five.table.values.sizes["trajectory"] > 1 or (
                self.section.extend == "forecast" and not covered
            ):
                raise InputError(
                    f"{under_five.name}: beside an e0, under_five must be one path for every "
                    "period of the run. Type it, or add the periods."
                )
            un = self.un and self.un.then(lambda m: model_tables.dying(m, timeline.step, 0, 5))
            series = replace(splicer, timeline=timeline).series(under_five, un, places)
            given = {"under_five": series.values, "e0": level}
            return self._solved(given, places, timeline.periods)

        name = self._name if under_five is None else f"{under_five.name}, by {self._name}"
        table = Table(like.table.values, "", name)
        keys = ("family",) if under_five is None else under_five.keys
        return ModelPattern(table, columns, like.width, like.timeline, keys=keys, solve=solve)

    def _solved(self, given: dict[str, Floats], places: list[str], periods: np.ndarray) -> Floats:
        """``given`` are by trajectory (one), period, place and sex."""
        step = self.splicer.timeline.step
        fit = fit_model(
            given["under_five"], given.get("e0"), given.get("adult"), self._family, step
        )
        for cell in np.argwhere(~fit.reached)[:1]:
            cause = model_tables.out_of_reach(given, fit, tuple(cell), self._family, step)
            raise InputError(
                f"mortality.under_five, {places[cell[2]]} in {periods[cell[1]]}: {cause}"
            )
        if (odd := abs(fit.k) > USUAL_K).any():
            _, when, where, _ = np.nonzero(odd)
            self.splicer.ledger.note(
                "unusual-life-table",
                f"For {listing(dict.fromkeys(places[i] for i in where))}, first in "
                f"{periods[when.min()]}, adult mortality is further from what under_five suggests "
                f"than in nearly any known life table (k is {fit.k.flat[abs(fit.k).argmax()]:.1f})."
                " Check that the figures belong together.",
                key="mortality.under_five",
            )
        return fit.rates
