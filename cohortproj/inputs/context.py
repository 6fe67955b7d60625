"""What a result holds beside its trajectories: names, the observed past and the UN's projection."""

import json
from contextlib import suppress

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR

from ..result_file.draws import DRAW_VERSIONS
from ..settings.inputs import POSSIBLE
from .population import SEXES, BasePopulation
from .prospects import Prospects
from .reference_date import years_after_un
from .sources import Timeline
from .splicing import Group

_LABELS = {"name": "", "region": "", "area": "", "m49": -1}
_VARIANTS = ["population_low", "population_high", "tfr_low", "tfr_high"]


def build_context(
    un: Prospects, base: BasePopulation, timeline: Timeline, tfr: list[Group], e0: list[Group]
) -> xr.Dataset:
    """Own history takes the place of the UN's wherever there is some."""
    places = base.places
    context = xr.Dataset(
        {
            f"location_{key}": ("location", [none] * len(places.labels))
            for key, none in _LABELS.items()
        },
        {"location": places.labels},
    )
    context["location_name"] = ("location", [entry.name for entry in places.entries])
    observed = _own_past(base, timeline, tfr, e0)
    if un.revision and places.countries:
        wpp = un.data.reindex(location=places.labels, fill_value=_LABELS | {"income": ""})
        described = [key for key in ("region", "area", "m49", "income") if key in wpp]
        context = context.assign({f"location_{key}": wpp[key] for key in described})
        totals = _on_timeline(wpp, timeline, years_after_un(base.date))
        future = totals.sel(period=timeline.periods, year=slice(timeline.start, None))
        context = context.assign({f"un_{name}": future[name] for name in future})
        known = min(timeline.start, BASE_YEAR[un.revision])
        past = totals.drop_vars(_VARIANTS, errors="ignore").sel(
            period=slice(known - 1), year=slice(known)
        )
        # An own series is not mixed with the UN's, unless it is only a first point.
        for name in map(str, past):
            mine, theirs = observed.get(name), past[name]
            if mine is not None:
                alone = mine.count(theirs.dims[:1]) > 1
                theirs = mine.combine_first(theirs.where(~alone))
            observed[name] = theirs
    past = xr.Dataset({f"observed_{name}": values for name, values in observed.items()})
    for axis in {"year", "period"} & set(past.dims):
        held = [name for name in past if axis in past[name].dims]
        past = past.dropna(axis, how="all", subset=held).rename({axis: f"observed_{axis}"})
    past = past.drop_dims([axis for axis, size in past.sizes.items() if size == 0])
    whole = context.merge(past.reindex(location=places.labels), join="left", compat="override")
    whole.attrs = {"population_date": base.date} if base.date else {}
    whole.attrs["population_units"] = (base.own.scale or "persons") if base.own else "thousands"
    whole.attrs["draw_versions"] = json.dumps(DRAW_VERSIONS)
    return whole.transpose(..., "location", "sex", missing_dims="ignore")


def _on_timeline(wpp: xr.Dataset, timeline: Timeline, later: float) -> xr.Dataset:
    """The UN's totals on the run's years, by straight lines between its own.

    The run's day is ``later`` years after the UN's.
    """
    step, periods = timeline.step, timeline.whole
    years = np.append(periods, timeline.end)

    def at(values: xr.DataArray, axis: str, dates: np.ndarray, labels: np.ndarray) -> xr.DataArray:
        values = values.transpose(axis, ...)
        known = values[axis].values
        position = np.interp(dates, known, range(len(known)))
        below, above = (values.values[whole(position).astype(int)] for whole in (np.floor, np.ceil))
        lines = (below.T + position % 1 * (above - below).T).T
        inside = (labels >= known[0]) & (labels < known[-1] + (1 if axis == "year" else 5))
        if axis == "year":  # the first and last lines go on for the months by which days differ
            ends = np.nan_to_num(np.diff(values.values[[0, 1, -2, -1]], axis=0)[::2] / 5)
            lines += np.multiply.outer(np.minimum(dates - known[0], 0), ends[0])
            lines += np.multiply.outer(np.maximum(dates - known[-1], 0), ends[1])
        lines[~inside] = np.nan
        return values.reindex({axis: labels}).copy(data=lines)

    totals = wpp["population"].sum(["sex", "age"], skipna=False)
    middles = periods + step / 2 - 2.5
    # A year has a fifth of its period's migration, so that the totals stand.
    migration_dates = periods if step == 5 else periods - periods % 5
    axes = {"population": ("year", years + later, years), "tfr": ("period", middles, periods)}
    variants = {name: at(wpp[name], *axes[name.split("_")[0]]) for name in _VARIANTS if name in wpp}
    return xr.Dataset(
        {
            **variants,
            "population": at(totals, "year", years + later, years),
            "tfr": at(wpp["tfr"], "period", middles, periods),
            "e0": at(wpp["e0"], "period", middles, periods),
            "net_migration": at(wpp["net_migration"], "period", migration_dates, periods)
            * step
            / 5,
        }
    )


def _own_past(
    base: BasePopulation, timeline: Timeline, tfr: list[Group], e0: list[Group]
) -> dict[str, xr.DataArray]:
    labels, past = base.places.labels, {}
    if base.own is not None:
        counts = base.own.values
        counts = counts if "year" in counts.dims else counts.expand_dims(year=[base.start])
        totals = counts.sel(year=slice(timeline.past[0], base.start)).sum(
            ["sex", "age"], skipna=False
        )
        past["population"] = totals.reindex(location=labels)
    for name, groups in (("tfr", tfr), ("e0", e0)):
        values = np.full((len(timeline.past), len(labels), 2), np.nan)
        for group in groups:
            # Where a path sets the future, the rates that give its ages still tell the past.
            for source in reversed(group.own_levels):
                with suppress(InputError):  # a hole matters only in a table that the run needs
                    periods, known = source.history(group.places, timeline.start)
                    if known is not None and not source.timeless:
                        rows = np.searchsorted(timeline.past, periods)
                        values[rows[:, None], base.places.positions(group.places)] = known
        values[values > POSSIBLE[name][1]] = np.nan  # as in a year without deaths
        if not np.isnan(values).all():
            coords = {"period": timeline.past, "location": labels, "sex": SEXES}
            series = xr.DataArray(values, coords, list(coords))
            past[name] = series if name == "e0" else series.isel(sex=0, drop=True)
    return past
