import numpy as np
import pandas as pd
import pytest

import cohortproj

ROUND = """
wpp = false
end = 2040
trajectories = 10

[population]
file = "people.csv"

[fertility]
tfr = "tfr.csv"

[mortality]
e0_female = { 2020 = 82, 2040 = 85 }
e0_male = { 2020 = 78, 2040 = 82 }

[migration]
net_per_year = { North = 300, South = -100 }

[variants.high]
fertility.tfr = 1.775

[variants.closed]
migration.net_per_year = 0

[variants.high-closed]
of = ["high", "closed"]
"""


@pytest.fixture(scope="session")
def write_round():
    """Two places, whose TFR is 1.1, 1.2 ... 2.0 in the ten trajectories."""

    def write_round(folder):
        rows = [
            (place, 2020, sex, age, round(size * np.exp(-((age / 70) ** 4))))
            for place, size in (("North", 9000), ("South", 4000))
            for sex in ("female", "male")
            for age in range(0, 101, 5)
        ]
        people = pd.DataFrame(rows, columns=["location", "year", "sex", "age", "population"])
        people.to_csv(folder / "people.csv", index=False)
        rows = [
            (place, n, period, 1 + n / 10)
            for place in ("North", "South")
            for n in range(1, 11)
            for period in range(2020, 2040, 5)
        ]
        tfr = pd.DataFrame(rows, columns=["location", "trajectory", "period", "tfr"])
        tfr.to_csv(folder / "tfr.csv", index=False)
        (folder / "round.toml").write_text(ROUND)
        return folder / "round.toml"

    return write_round


@pytest.fixture(scope="session")
def round_file(write_round, tmp_path_factory):
    return write_round(tmp_path_factory.mktemp("round"))


@pytest.fixture(scope="session")
def round_folder(round_file):
    cohortproj.run(round_file, variants=True, out=round_file.parent / "round", workers=1).close()
    return round_file.parent / "round"
