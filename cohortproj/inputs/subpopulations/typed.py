"""Ratios, shares and probabilities that are typed by subpopulation, on the run's periods."""

from collections.abc import Mapping, Sequence

import numpy as np

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError

from ...settings.typed import TypedPath
from ..load import RunInputs
from ..reference_date import calendar_lag
from .views import Views

ROUNDING = 1e-9


def on_places(
    path: TypedPath, years: Sequence[int], step: int, inputs: RunInputs, key: str, other: float
) -> Floats:
    """By period and place. Places that the path does not name take ``other``."""
    places = inputs.chosen_places if None in path.paths else inputs.places
    own = path.by_place(places, np.add(years, calendar_lag(inputs.date)), step, key)
    values = np.full((len(years), len(inputs.places.labels)), other, float)
    values[:, inputs.places.positions(list(own))] = np.column_stack(list(own.values()))
    return values


def by_subpopulation(
    paths: Mapping[str, TypedPath], key: str, other: float, views: Views, inputs: RunInputs
) -> Floats | None:
    """By period, place and subpopulation, with ``other`` for those that are not named."""
    if not paths:
        return None
    periods = inputs.years[:-1]
    values = np.full((len(periods), len(inputs.places.labels), len(views.names)), other)
    for at, (name, path) in zip(views.positions(paths, key), paths.items(), strict=True):
        values[..., at] = on_places(path, periods, inputs.step, inputs, f"{key}.{name}", other)
    return values


def arrival_shares(
    paths: Mapping[str, TypedPath], views: Views, inputs: RunInputs
) -> Floats | None:
    key = "subpopulations.arrivals"
    if (values := by_subpopulation(paths, key, 0.0, views, inputs)) is None:
        return None
    values[:, ~np.isin(inputs.places.labels, inputs.chosen_places.labels)] = np.eye(
        len(views.names)
    )[0]
    sums = values.sum(axis=-1, keepdims=True)
    # Thirds may be typed as 0.333.
    if len(wrong := np.argwhere(abs(sums - 1) > 0.002)):
        period, place, _ = wrong[0]
        raise InputError(
            f"{key}: the shares add up to {sums[period, place, 0]:.4g}"
            f"{where(period, place, inputs)}. Make them add up to 1."
        )
    return values / sums


def where(period: int, place: int, inputs: RunInputs) -> str:
    labels = inputs.places.labels
    return f" in {inputs.years[period]}" + f" in {labels[place]}" * (len(labels) > 1)
