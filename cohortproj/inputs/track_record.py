"""Published trajectories of TFR and e0, widened by the errors that such forecasts have had."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.tables import to_iso3
from fertility_mortality_io.trajectories.levels import Level
from fertility_mortality_io.trajectories.track_record import Widening

from ..places import Gazetteer
from .defaults import Defaults
from .sources import NATION


def countries_of(places: Gazetteer, labels: Sequence[str]) -> list[str]:
    """Whose errors each of ``labels`` has. Places that are not countries make up one."""
    if places.countries:
        return list(labels)
    # Without the UN's data, countries keep their labels as written. Region 4 is not Afghanistan.
    if all(len(one) > 2 and not one.isdigit() and to_iso3(one) for one in places.labels):
        return [str(to_iso3(label)) for label in labels]
    return [NATION] * len(labels)


def with_track_record(
    level: Level, variable: str, places: list[str], wanted: bool, defaults: Defaults
) -> Level:
    """``level`` widened where it varies as published: by the UN's quantiles, or in a table.

    A single path is an assumption, and a forecast from the own history has its own errors. Neither
    is widened. Without ``wanted``, the places that could have been are marked.
    """
    timeline, section, ledger = defaults.timeline, defaults.section, defaults.ledger
    periods = timeline.periods[: level.paths.shape[1]]
    # A place that has one path in a table of trajectories had no range published, and needs one.
    tabled = np.ptp(level.paths, axis=0).any(axis=(1, 2)) & (not level.errors)
    noise = level.noise
    drawn = np.zeros(1, bool) if noise is None else noise.drawn & (noise.positions > -1)
    widened = tabled | drawn
    if not widened.any():
        return level
    ledger.use(f"{section}.track_record")
    if not wanted:
        ledger.mark(f"as_published_{section}", places)
        return level

    first = widened.argmax()
    begins = periods[first]
    if noise is not None and noise.drawn.all() and not tabled.any():
        begins = BASE_YEAR[defaults.un.revision]
    levels = level.values()[0, first].mean(axis=-1)
    countries = [
        defaults.donors.get(place, country)
        for place, country in zip(places, countries_of(defaults.places, places), strict=True)
    ]
    ledger.use("seed")
    ledger.note(
        "track-record",
        f"The trajectories of {section} are widened by the errors that the UN's forecasts have "
        "had. Their medians are kept.",
        key=f"{section}.track_record",
    )
    years = periods + timeline.step / 2 - begins
    return replace(level, widening=Widening.of(variable, levels, years, widened, countries))
