"""An invented place whose past populations were made by hand from known migration."""

import json

import numpy as np
import pandas as pd
import pytest

import cohortproj

SEXES, AGES, START = ["female", "male"], np.arange(91), 2020


def frame(name, values, **axes):
    rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    return rows.assign(**{name: np.broadcast_to(values, [len(a) for a in axes.values()]).ravel()})


class Town:
    """No one is born, and only those aged 90+ die. It gains at 30 and loses at 60."""

    frame = staticmethod(frame)

    def __init__(self):
        self.years = np.arange(2005, 2024)
        self.net = np.zeros((len(self.years) - 1, 2, len(AGES)))
        self.net[..., 30] = np.outer(100 + 30 * np.sin(self.years[:-1] * 2.0), [1, 2])
        self.net[..., 60] = -20
        people = [np.where(AGES < 62, 1000.0, 0) * np.ones((2, 1))]
        for moved in self.net:
            people.append(np.pad(people[-1], [(0, 0), (1, 0)])[:, :-1] + moved)
        self.people = np.array(people)

    def population(self, last=START):
        kept = self.years <= last
        axes = {"location": ["Town"], "year": self.years[kept], "sex": SEXES, "age": AGES}
        return frame("population", self.people[kept], **axes)

    def run(self, migration, **keys):
        dying = frame("rate", np.where(AGES == 90, 0.2, 0), sex=SEXES, age=AGES)
        usual = {
            "wpp": False,
            "start": START,
            "end": 2025,
            "trajectories": 1,
            "population": self.population(),
            "fertility": {"rates": frame("rate", 0.0, age=range(15, 50)), "sex_ratio": 1.05},
            "mortality": {"rates": dying},
            "output": {"by_age": True},
        }
        return cohortproj.run(migration=migration, progress=False, workers=1, **usual | keys)

    @staticmethod
    def notes(result):
        return " ".join(json.loads(result.attrs["notes"]))

    @staticmethod
    def moved(result):
        return (result["immigration_by_age"] - result["emigration_by_age"]).sel(location="Town")


@pytest.fixture(scope="session")
def town():
    return Town()
