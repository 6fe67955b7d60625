"""Trajectories of TFR and e0, widened by their track record."""

import numpy as np
import pytest
import xarray as xr

import cohortproj
from cohortproj.inputs.load import load_inputs
from cohortproj.settings.run import load_settings
from migration.streams import Streams

from .test_base_error import people, run


def levels(widened, **keys):
    """TFR and women's e0, by period, trajectory and place."""
    sections = {name: {"track_record": widened} for name in ("fertility", "mortality")}
    rates = load_inputs(load_settings(**keys, **sections)).rates
    periods = list(rates.periods(Streams(1, range(1000))))
    tfr = np.array([5 * one.fertility_rate.sum(axis=-1) for one in periods])
    return tfr, np.array([one.e0[..., 0] for one in periods])


def test_the_uns_keep_their_medians_and_their_far_future(data):
    places = ["DEU", "JPN", "KEN"]
    plain, wide = (levels(widened, locations=places) for widened in (False, True))
    for before, after in zip(plain, wide, strict=True):
        np.testing.assert_allclose(np.median(after, 1), np.median(before, 1), rtol=0.025)
        low, high = np.quantile([before, after], [0.1, 0.9], axis=2)
        ratios = (high - low)[1] / (high - low)[0]
        assert (ratios[0] > 1.05).all() and (ratios[-1] < 1.1).all()
    added = np.log(wide[0] / plain[0])[2]
    assert np.corrcoef(added.T)[0, 1] > 0.2


def test_the_uns_estimates_are_left_alone(data):
    keys = {"locations": "KEN", "wpp": 2019, "start": 2010, "end": 2025}
    (before, _), (after, _) = (levels(widened, **keys) for widened in (False, True))
    assert (after[:2] == before[:2]).all() and (after[2] != before[2]).all()


def test_own_trajectories_are_widened_where_they_vary():
    steps = np.random.default_rng(0).normal(0, 0.02, (400, 1)) * [0, 1]
    tfr = xr.DataArray(1.6 + steps, {"trajectory": range(400), "period": [2020, 2025]}, name="tfr")
    keys = {"tfr": tfr, "pattern": xr.DataArray(np.full(7, 1 / 7), {"age": range(15, 50, 5)})}
    plain, wide = (
        run(people(["North"]), 400, fertility=keys | {"track_record": widened})
        for widened in (False, True)
    )
    np.testing.assert_allclose(wide["tfr"].sel(period=2020), 1.6)
    later = wide["tfr"].sel(period=2025)
    assert later.std() > 0.08 and later.median() == pytest.approx(1.6, abs=0.02)
    said = [" ".join(str(cohortproj.summary(one)).split()) for one in (plain, wide)]
    assert ["forecasts of fertility have had" in text for text in said] == [True, False]


def test_a_single_path_stays_and_is_noted():
    result = run(people(), fertility={"tfr": 1.6, "track_record": True})
    np.testing.assert_allclose(result["tfr"], 1.6)
    assert any("fertility.track_record has no effect" in note for note in result.cohortproj.notes)


def test_a_country_is_the_same_alone_and_in_the_world(data):
    keys = {"end": 2030, "trajectories": 3, "track_record": True, "progress": False, "workers": 1}
    model = {"migration": "persistence"}
    alone = cohortproj.run(**keys, **model, locations="Peru")
    world = cohortproj.run(**keys, **model, output={"locations": "Peru"})
    np.testing.assert_allclose(alone["population"], world["population"], rtol=1e-9)
    assert np.ptp(alone["population"].values[:, 0], axis=0).all()
