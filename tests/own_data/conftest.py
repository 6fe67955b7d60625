from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cohortproj.inputs.load import load_inputs
from cohortproj.inputs.provenance import Ledger
from cohortproj.settings.run import load_settings
from migration.streams import Streams


def _table(name, value, **axes):
    frame = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    frame[name] = value(frame) if callable(value) else value
    return frame


def _gompertz(frame):
    hazard = 0.0005 + 2e-5 * np.exp(0.1 * frame["age"]) + 0.01 * (frame["age"] == 0)
    return hazard / (1 + hazard) * np.where(frame["sex"] == "male", 1.0, 0.8)


@pytest.fixture(scope="session")
def table():
    """A long table of a value, or a function of the rows, over all combinations of the axes."""
    return _table


@pytest.fixture(scope="session")
def own():
    """Small own tables, and the keys of a run on them alone."""
    sexes = ["female", "male"]

    def population(places=("North",), top=100, width=5, year=(2020,)):
        ages = range(0, top + 1, width)
        return _table("population", 1000.0, location=places, year=year, sex=sexes, age=ages)

    def fertility(places=("North",), period=(2020, 2025), width=5, rate=0.05, **more):
        ages = range(15, 50, width)
        return _table("rate", rate, **more, location=places, period=period, age=ages)

    def mortality(places=("North",), period=(2020, 2025), top=100, width=5, rate=_gompertz, **more):
        ages = sorted({1, *range(0, top + 1, width)})
        return _table("rate", rate, **more, location=places, period=period, sex=sexes, age=ages)

    def keys(places=("North",), **changes):
        return {
            "wpp": False,
            "population": {"file": population(places)},
            "fertility": {"rates": fertility(places)},
            "mortality": {"rates": mortality(places)},
        } | changes

    return SimpleNamespace(
        population=population, fertility=fertility, mortality=mortality, keys=keys
    )


@pytest.fixture(scope="session")
def load():
    """A run's inputs, with its rates by trajectory, period and place."""

    def load(numbers=(0,), **keys):
        ledger = Ledger()
        inputs = load_inputs(load_settings(**keys), ledger)
        periods = list(inputs.rates.periods(Streams(1, numbers)))
        rates = {}
        for name in ("fertility_rate", "mortality_rate", "e0", "survival"):
            parts = [getattr(one, name) for one in periods]
            shape = (len(numbers), *parts[0].shape[1:])
            rates[name] = np.stack([np.broadcast_to(part, shape) for part in parts], axis=1)
        return SimpleNamespace(
            inputs=inputs,
            places=inputs.population["location"].values.tolist(),
            tfr=rates["fertility_rate"].sum(axis=-1) * inputs.step,
            sex_ratio=np.stack([one.sex_ratio for one in periods]),
            notes="\n".join(ledger.provenance.notes),
            sources=ledger.provenance.sources,
            checksums=ledger.provenance.checksums,
            **rates,
        )

    return load
