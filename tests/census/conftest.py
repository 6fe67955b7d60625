import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def norway(data):
    """The register by year (1846 on), sex and age to 110."""
    rows = pd.read_csv(data / "national/norway/Population.txt", sep=r"\s+", skiprows=2)
    counts = rows[["Female", "Male"]].to_numpy(float).reshape(-1, 111, 2).transpose(0, 2, 1)
    return dict(zip(map(str, rows["Year"].unique()), counts, strict=True))


@pytest.fixture(scope="session")
def damage():
    def damaged(counts, rounding, missed=0.0):
        """A share of adults, which grows with age, round to 5 or 10. Fewer children with age."""
        ages = np.arange(counts.shape[-1])
        movers = counts * np.where(ages >= 18, rounding * np.clip(ages / 45, 0, 1.5), 0)
        result = counts - movers
        for share, unit in ((0.6, 5), (0.4, 10)):
            nearest = np.minimum((ages + unit // 2) // unit * unit, ages[-1])
            np.add.at(result.T, nearest, share * movers.T)
        return result * (1 - missed * np.clip(1 - ages / 8, 0, 1))

    return damaged
