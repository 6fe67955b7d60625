"""A flow model from another package, known only through its entry point."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import cohortproj
from cohortproj import InputError, ModelError
from cohortproj.migration_setup.registry import BUILT_IN
from cohortproj.prepare.pipeline import prepare
from cohortproj.settings.run import load_settings
from migration.catalogue import FLOW_MODELS


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Installs the module that the manual shows, as a package of its own."""
    page = (Path(__file__).parents[2] / "docs" / "plug-ins.md").read_text(encoding="utf-8")
    (source,) = re.findall(r"```python\n(# last_flows\.py\n.*?)```", page, re.S)
    (tmp_path / "last_flows.py").write_text(source)
    (tmp_path / "half_made.py").write_text("VERSION = 1\n")
    about = tmp_path / "last_flows-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: last-flows\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(
        "[cohortproj.migration]\nlast-flows = last_flows\nhalf-made = half_made\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield "last-flows"
    for name in ("last_flows", "half_made"):
        sys.modules.pop(name, None)


@pytest.fixture
def history(tmp_path):
    flows, people = tmp_path / "flows.csv", tmp_path / "people.csv"
    flows.write_text(
        "origin,destination,year,flow\n"
        "A,B,2000,100\nB,A,2000,40\nA,B,2005,130\nB,A,2005,50\nA,B,2010,150\nB,A,2010,80\n"
    )
    rows = (f"{place},{year},9000\n" for place in "AB" for year in range(2000, 2020, 5))
    people.write_text("location,year,population\n" + "".join(rows))
    return flows, people


def test_it_forecasts_with_its_options(toy, history):
    drawn = cohortproj.forecast(*history, migration=toy, options={"factor": 2}, trajectories=1)
    assert drawn["flow"].values[0, 0].tolist() == [[0, 300], [160, 0]]
    with pytest.raises(ModelError, match="Did you mean 'factor'"):
        cohortproj.forecast(*history, migration=toy, options={"facter": 2})


def test_it_is_back_tested(toy, history):
    table = cohortproj.validate(*history, migration=toy, trajectories=2).table()
    # It repeats 130 and 50, where 150 and 80 moved.
    assert table.set_index("quantity").loc["flow", "mae"] == 25


def test_its_saved_fit_runs(toy, run_file, tmp_path, assert_accounts):
    flows, people = run_file.with_name("flows.csv"), run_file.with_name("past-population.csv")
    cohortproj.fit(flows, people, migration=toy, out=tmp_path / "fit.nc")
    keys = {"trajectories": 2, "end": 2030, "progress": False}
    direct = cohortproj.run(run_file, migration=toy, **keys)
    assert_accounts(direct)
    np.testing.assert_array_equal(direct["flow"][0, 0], direct["observed_flow"][-1])

    saved = run_file.with_name("saved.toml")
    saved.write_text(run_file.read_text().partition("[migration]")[0])
    again = cohortproj.run(saved, migration={"saved_fit": tmp_path / "fit.nc"}, **keys)
    assert again.attrs["migration_model"] == toy
    np.testing.assert_array_equal(again["population"], direct["population"])


def test_a_mistake_in_it_or_in_its_name_is_explained(toy, history, run_file):
    with pytest.raises(ModelError, match="lacks FitOptions, Options, fit, Model"):
        cohortproj.fit(*history, migration="half-made")
    with pytest.raises(InputError, match="Did you mean 'last-flows'"):
        cohortproj.run(run_file, migration="last-flow")


def test_every_built_in_flow_model_has_a_record():
    assert [name for name, one in BUILT_IN.items() if one.kind == "flow"] == list(FLOW_MODELS)


def test_the_fit_adds_to_the_record_only_what_it_alone_can_tell(run_file):
    prepared = prepare(load_settings(run_file), Path("result.nc"))
    inputs, plan = prepared.whole()
    before, variables = repr(prepared.ledger.provenance), set(inputs.context)
    assert "flow model fit" in plan.build().provenance.checksums
    assert "migration" in prepared.ledger.provenance.sources
    assert (repr(prepared.ledger.provenance), set(inputs.context)) == (before, variables)


WESTERN_EUROPE = ["AUT", "BEL", "CHE", "DEU", "FRA", "LUX", "NLD"]  # as WPP 2019 lists it


@pytest.mark.parametrize(
    ("locations", "expected"),
    [
        (276, ["DEU"]),
        (np.array([276, 40]), ["DEU", "AUT"]),
        ("UAE", ["ARE"]),
        ("western europe", WESTERN_EUROPE),
        (["Western Europe", "France", "Italy"], [*WESTERN_EUROPE, "ITA"]),
    ],
)
def test_a_run_takes_the_names_that_a_result_takes(data, locations, expected):
    report = cohortproj.check(locations=locations, wpp=2019, end=2025)
    assert report.places.index.tolist() == expected


def test_rates_are_not_borrowed_from_a_region(data):
    report = cohortproj.check(locations="DEU", wpp=2019, fertility={"borrow": "Western Europe"})
    assert "holds several places" in report.problems[0]
