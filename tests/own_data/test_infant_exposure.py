"""Deaths that set infants apart, beside a population that does not."""

import numpy as np


def test_infants_are_a_fifth_of_those_at_risk_under_five(load, own, table):
    # Of 1,000 children under five, 200 are infants with 4 deaths, and 800 are older with 2.
    def count(row):
        return row["age"].map({0: 4, 1: 2}).fillna(np.ceil(0.03 * np.exp(0.095 * row["age"])))

    ages = [0, 1, *range(5, 101, 5)]
    deaths = table("deaths", count, year=[2019], sex=["female", "male"], age=ages)
    rates = load(**own.keys(mortality={"deaths": deaths, "extend": "hold"})).mortality_rate
    np.testing.assert_allclose(rates[..., 0], 4 / 200, rtol=1e-6)
    np.testing.assert_allclose(rates[..., 1], 2 / 800, rtol=1e-6)
