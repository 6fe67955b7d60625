"""What the pictures show, and that their text neither collides nor leaves the page."""

import itertools
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import StepPatch
from numpy.testing import assert_allclose

from cohortproj import indicators, plot
from cohortproj.publish.report import panels, report
from fertility_mortality_io.errors import InputError

KINDS = ["pyramid", "fan", "corridors", "flows", "components", "uncertainty"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def many(result):
    return result.isel(trajectory=[0, 1, 2] * 20).assign_coords(trajectory=range(60))


def lines(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def texts_drawn(figure):
    """The text that really reaches the page, with its box."""
    drawn = []
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    renderer = canvas.get_renderer()
    renderer.draw_text = lambda *_, mtext=None, **__: drawn.append(mtext)
    figure.set_layout_engine("none")
    figure.draw(renderer)
    titles = [text for ax in figure.axes for text in ax.get_children() if hasattr(text, "get_text")]
    shown = {text for text in [*drawn, *titles] if text is not None and text.get_text()}
    return [(text.get_text(), text.get_window_extent(renderer)) for text in shown]


@pytest.fixture
def long_names(small):
    long = "United Kingdom of Great Britain and Northern Ireland"
    small["location_name"] = ("location", [long, "Democratic Republic of the Congo", "C", "D"])
    return many(small)


@pytest.mark.parametrize("kind", KINDS)
def test_no_text_overlaps_or_is_cut_off(long_names, kind):
    assert_legible(np.ravel(getattr(plot, kind)(long_names, "A"))[0].figure)


def test_nor_in_the_panels_of_the_report(long_names, monkeypatch, tmp_path):
    figures, make = [], panels._panel
    monkeypatch.setattr(panels, "_panel", lambda ax: figures.append(ax.figure) or make(ax))
    long_names["deaths"] = long_names["deaths"] * 1500  # for ticks as wide as they come
    report(long_names, "A", out=tmp_path / "report.html")
    assert len(figures) == 15
    for figure in figures:
        assert_legible(figure)


def assert_legible(figure):
    texts = texts_drawn(figure)
    assert len(texts) > 5
    for text, box in texts:
        assert figure.bbox.contains(*box.min), text
        assert figure.bbox.contains(*box.max), text
    for (one, box), (other, beside) in itertools.combinations(texts, 2):
        assert not box.overlaps(beside), (one, other)


@pytest.mark.parametrize("kind", KINDS)
def test_names_stay_text(odd_names, tmp_path, kind):
    name = "$x^$ & </script>"
    getattr(plot, kind)(many(odd_names), name, out=tmp_path / "p.svg")
    texts = ElementTree.parse(tmp_path / "p.svg").iter("{http://www.w3.org/2000/svg}text")
    assert any(name in (text.text or "") for text in texts)


def test_pyramid(small):
    ax = plot.pyramid(small, "A")
    steps = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    drawn = [(step.values[0], np.ravel(step.baseline)[0]) for step in steps]
    # A group holds 8, 9 or 12 of each sex in 2030, and 10 in 2020.
    female = [(11.85, 8.05), (11.4, 8.2), (10, 0), (9, 0)]
    assert_allclose(drawn, [*np.negative(female), *female])
    assert ax.get_xlabel() == "Persons per 5-year age group"
    assert ax.get_yticklabels()[-1].get_text() == "100+"


def test_fan_with_history_and_the_un(small):
    drawn = lines(plot.fan(small, "North"))
    assert drawn["Observed"] == [[2015, 1280], [2020, 1400]]
    assert_allclose(drawn["UN medium"], [[2020, 1400], [2025, 1470], [2030, 1540]])
    assert_allclose(drawn["Median"], [[2020, 1400], [2025, 1460], [2030, 1480]])


def test_a_past_that_two_runs_share_has_the_colour_of_its_key(small):
    ax = plot.fan(small, "North", compare=small)
    (past,) = (line for line in ax.lines if line.get_xdata()[0] == 2015)
    legend = ax.get_legend() or ax.figure.legends[0]
    (key,) = (line for line in legend.get_lines() if line.get_label() == "Observed")
    assert past.get_color() == key.get_color()


def test_a_gap_in_the_history_is_not_drawn_as_zero(small):
    assert lines(plot.fan(small, "South"))["Observed"] == [[2020, 400]]
    assert lines(plot.fan(small, "C", "inflow"))["Observed"] == [[2017.5, 24]]
    assert lines(plot.fan(small, "A", "inflow"))["Observed"] == [[2012.5, 6], [2017.5, 32]]


def test_a_history_in_five_year_periods_is_shown_by_year_in_an_annual_run(small):
    annual = small.assign_coords(year=[2020, 2021, 2022], period=[2020, 2021]).assign_attrs(step=1)
    annual = annual.drop_dims(["life_table_age", "mother_age"]).assign_coords(age=range(21))
    ax = plot.fan(annual, "A", "inflow")
    assert_allclose(lines(ax)["Observed"], [[2012.5, 1.2], [2017.5, 6.4]])
    assert ax.get_ylabel() == "Persons a year"


def test_fan_of_own_values_on_own_axes(small):
    _, ax = plt.subplots()
    values = 1e5 * indicators.population(small, "A", sex="male")
    assert plot.fan(small, "A", values.assign_attrs(units="persons"), ax=ax) is ax
    assert ax.get_ylabel() == "Millions of persons"
    assert ax.yaxis.get_major_formatter()(2e7) == "20"


def test_corridors_come_in_order_of_their_past(small):
    axes = plot.corridors(small, "A")
    titles = [ax.get_title("left") for ax in axes]
    assert titles == ["Gamma to Alpha", "Bêta to Alpha", "Alpha to Gamma", "Alpha to Bêta"]
    assert lines(axes[1])["Median"] == [[2022.5, 24], [2027.5, 240]]


def test_flow_diagram(small, only_a):
    def labels(*arguments):
        return [text.get_text() for text in plot.flows(*arguments, period=2020).texts]

    sent, received = ["North\n80", "South\n88"], ["North\n120", "South\n48"]
    assert labels(small, ["North", "South"]) == [*sent, "From (persons)", *received, "To (persons)"]
    assert labels(only_a) == labels(small, "A")
    assert labels(only_a)[:3] == ["Alpha\n24", "Gamma\n40", "Bêta\n24"]
    with pytest.raises(InputError, match="overlap"):
        labels(small, ["North", "A"])
    with pytest.raises(InputError, match="did not keep"):
        labels(only_a, ["B", "C"])


def test_components_add_up(small):
    ax = plot.components(small, "C")
    first_period = [(bars[0].get_y(), bars[0].get_height()) for bars in ax.containers]
    assert first_period == [(0, 40), (0, -32), (-32, -40)]
    assert lines(ax)["Total change"][0] == [2022.5, -32]


@pytest.mark.parametrize(
    ("kind", "name", "signature"),
    [
        ("pyramid", "p.png", b"\x89PNG"),
        ("fan", "p.PDF", b"%PDF"),
        ("components", "p.svg", b"<?xml"),
    ],
)
def test_the_least_result_in_each_format(least, tmp_path, kind, name, signature):
    getattr(plot, kind)(least, out=tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(signature)
    assert not plt.get_fignums()
    with pytest.raises(InputError, match="--overwrite"):
        getattr(plot, kind)(least, out=tmp_path / name)


def test_refusals(small, net_only, tmp_path):
    for draw, message in [
        (lambda: plot.pyramid(small, out=tmp_path / "p.doc"), "End it in .png"),
        (lambda: plot.pyramid(small, ["A", "B"]), "one place"),
        (lambda: plot.fan(small, "A", "peak_year"), "by trajectory and year or period"),
        (lambda: plot.corridors(net_only, "A"), "no flows between places"),
        (lambda: plot.corridors(small), "No corridor crosses"),
        (lambda: plot.flows(net_only), "no flows between places"),
    ]:
        with pytest.raises(InputError, match=message):
            draw()
    assert not plt.get_fignums()


def test_the_default_diagram_of_kept_places_is_among_them(small, tmp_path):
    kept = small.sel(location=["A", "B"])
    kept["flow"] = kept["flow"].where((kept["origin"] != "C") | (kept["destination"] != "C"))
    labels = {text.get_text() for text in plot.flows(kept, out=tmp_path / "flows.svg").texts}
    assert {"Alpha\n80", "Bêta\n240"} <= labels


def test_one_annual_period_is_labelled_by_whole_years(least, tmp_path):
    annual = least.assign_coords(year=[2020, 2021]).assign_attrs(step=1)
    annual = annual.drop_dims(["life_table_age", "mother_age"]).assign_coords(age=range(21))
    ax = plot.components(annual, out=tmp_path / "components.svg")
    assert all(tick % 1 == 0 for tick in ax.get_xticks())
