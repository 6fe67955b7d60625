"""Three invented regions, whose people are citizens, foreigners and others."""

import numpy as np
import pytest
import xarray as xr

import cohortproj

NAMES = ["citizens", "foreigners", "others"]
PLACES = ["North", "South", "East"]
SEXES = ["female", "male"]
START = 2020


class Land:
    names, places = NAMES, PLACES

    def __init__(self, step=1, seed=0, places=PLACES):
        self.step, self.places, self.rng = step, places, np.random.default_rng(seed)
        self.ages = np.arange(0, 101, step)
        counts = self.cells(subpopulation=NAMES)
        self.people = 500 * step * counts * np.exp(-((counts["age"] / 75) ** 4))

    def cells(self, **more):
        axes = {"location": self.places, **more, "sex": SEXES, "age": self.ages}
        sizes = [len(labels) for labels in axes.values()]
        return xr.DataArray(self.rng.uniform(0.2, 1, sizes), axes, list(axes))

    def keys(self):
        mothers = np.arange(15, 50, self.step)
        lives = np.union1d(self.ages, [1])
        deaths = xr.DataArray([0.8, 1.0], {"sex": SEXES}) * xr.DataArray(
            0.0005 + 3e-5 * np.exp(0.095 * lives), {"age": lives}
        )
        return {
            "wpp": False,
            "start": START,
            "end": START + 3 * self.step,
            "trajectories": 2,
            "population": self.people,
            "fertility": {"rates": xr.DataArray(np.full(len(mothers), 0.05), {"age": mothers})},
            "mortality": {"rates": deaths},
            "migration": "none",
            "output": {"by_age": True},
        }

    def flows(self):
        periods = START - self.step * np.arange(4, 0, -1)
        axes = {"period": periods, "origin": self.places, "destination": self.places}
        moves = self.rng.integers(200, 2000, (4, 3, 3)) * self.step * (1 - np.eye(3))
        past = self.people.sum("subpopulation").expand_dims(year=[*periods, START])
        flows = xr.DataArray(moves, axes, list(axes))
        return {"model": "historic-mean", "flows": flows, "population": past}

    def run(self, **keys):
        return cohortproj.run(**{**self.keys(), "workers": 1, "progress": False, **keys})

    def undivided(self, **keys):
        return self.run(**{"population": self.people.sum("subpopulation"), **keys})


@pytest.fixture(scope="session")
def land():
    return Land
