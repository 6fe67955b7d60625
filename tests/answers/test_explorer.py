"""The explorer, used in Chromium as a reader would. conftest.py gives the figures by hand."""

import csv
import json
import re
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

from cohortproj import indicators
from cohortproj.indicators import sweep
from cohortproj.indicators.selection import all_places
from cohortproj.plot import outlines
from cohortproj.publish.report import explorer, quantile_tables, report
from cohortproj.publish.report.packing import packed
from fertility_mortality_io.errors import InputError

NAMES = ["=1+1", '<u>"Bêta"</u> </script>', "Democratic Republic of the Very Long Name", "Delta"]
LAYOUT = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const outside = (a, b) =>
    a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
  const touch = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const rows = [
    ...all("[aria-label='x-axis tick label']").map((axis) => [...axis.children]),
    all(".classes span"),
  ];
  return {
    scrolls: document.documentElement.scrollWidth > document.documentElement.clientWidth,
    cut: all("svg text").filter((e) => outside(box(e), box(e.closest("svg")))).length,
    crowded: rows.some((row) => row.some((e, at) => at && touch(box(e), box(row[at - 1])))),
  };
}"""


def squares(path, codes="ABCD"):
    features = [
        {
            "properties": {"code": code},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]],
            },
        }
        for x, code in enumerate(codes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def data_of(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search('id="data">(.*?)</script>', text)[1])


@pytest.fixture(scope="module")
def atlas(small_file, tmp_path_factory):
    """Four places with a map, and a second run of A, B and C with twice the people."""
    folder = tmp_path_factory.mktemp("explorer")
    first = xr.load_dataset(small_file).assign_attrs(population_date="01-01")
    first["location_name"] = ("location", NAMES)
    first["location_fixed_migration"] = ("location", [0, 0, 0, 1])
    for name in ("tfr", "e0"):
        first[name] = first[name] * (1 + first["trajectory"] / 100)
    second = first.isel(location=[0, 1, 2])
    second["population"] = 2 * second["population"]
    return report(
        first,
        out=folder / "atlas.html",
        title="<u>Census</u>",
        compare=second,
        outlines=squares(folder / "squares.geojson"),
    )


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("put chromium on the PATH to test the explorer in a browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a page offline. Any error in it, or request from it, fails the test."""
    context, faults = browser.new_context(offline=True, has_touch=True), []
    context.set_default_timeout(120_000)

    def open_page(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#pyramid svg")
        return page

    yield open_page
    context.close()
    assert faults == []


def ranking(page):
    return [row.split("\t") for row in page.locator("#ranking tbody tr").all_inner_texts()]


def downloaded(page, figure):
    with page.expect_download() as download:
        page.click(f"{figure} .download")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_map_and_ranking_choose_a_place(visit, atlas):
    page = visit(atlas)
    # B grows by 0%, 10% and 20%, and A by 20%, -10% and -20%.
    assert ranking(page)[0] == ["1", NAMES[1], "+10.0%", "+2.0 to +18.0%"]
    assert ranking(page)[3] == ["4", "=1+1", "\u221210.0%", "\u221218.0 to +14.0%"]
    fills = [page.get_attribute(f"path[data-place={code}]", "fill") for code in "ABCD"]
    assert fills[2] == fills[3] and len(set(fills)) == 3
    page.hover("path[data-place=B]")
    assert "+10.0%\n80%: +2.0 to +18.0%; 95%: +0.5 to +19.5%" in page.inner_text("#readout")
    whole = page.locator("path[data-place=B]").bounding_box()["width"]
    page.click("[aria-label='Zoom in']")
    assert page.locator("path[data-place=B]").bounding_box()["width"] > 1.9 * whole
    page.click("path[data-place=B]")
    assert page.inner_text("#profile h2").startswith(NAMES[1])
    assert page.locator("#fixed").is_hidden()

    page.select_option("#map-indicator", label="Population")
    assert [row[2] for row in ranking(page)] == ["1,100", "360", "200", "200"]
    page.click("[data-sort=value] button")
    assert [row[0] for row in ranking(page)] == ["3", "3", "2", "1"]
    page.click("#ranking >> text=Delta †")
    assert "Migration has no uncertainty for Delta" in page.inner_text("#fixed")
    assert "second run does not have Delta" in page.inner_text("#fixed")
    assert "† No uncertainty in migration" in page.inner_text("#ranking")
    assert "on 1 January of each year" in page.inner_text("header")
    assert (page.inner_text("h1"), page.locator("u").count()) == ("<u>Census</u>", 0)
    for title in page.locator("#map-indicator option").all_inner_texts():
        page.select_option("#map-indicator", label=title)
        assert page.inner_text("#map h3").startswith(title)


def test_the_pyramid_plays_and_takes_overlays(visit, atlas):
    page = visit(atlas)
    page.select_option("#place", label="=1+1")

    def width(selector):
        return page.locator(f"#pyramid {selector} path").last.evaluate("e => e.getBBox().width")

    last = width(".median-male")
    assert width(".overlay") == pytest.approx(2 * last, rel=0.01)
    page.clock.install()
    page.clock.pause_at("2100-01-01")
    page.click("#play")
    assert width(".median-male") == pytest.approx(last / 0.9, rel=0.01)
    page.clock.run_for(750)
    assert page.inner_text("#pyramid h3").endswith("2025")
    assert width(".median-male") == pytest.approx(1.1 * last / 0.9, rel=0.01)
    page.clock.run_for(2000)
    assert (page.inner_text(".time output"), page.inner_text("#play")) == ("2030", "Play")

    page.uncheck("#second")
    page.select_option("#overlay", label=NAMES[1])
    page.click("#add")
    # As shares: each of A's bars has 10 of 400, and B's men 40 of 1000.
    assert width(".overlay") / width(".median-male") == pytest.approx(1.6, rel=0.01)
    page.click(".overlays button")
    page.hover("#pyramid .chart")
    assert "Male: 9\n80%: 8 to 11" in page.inner_text("#readout")


def test_by_keyboard_alone(visit, atlas):
    page = visit(atlas)

    def tab_to(selector, *keys):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                break
        else:
            pytest.fail(f"Tab does not reach {selector}")
        for key in keys:
            page.keyboard.press(key)

    tab_to("#year", "ArrowLeft")
    tab_to("#map .chart", "End", "Enter")
    assert page.inner_text("#profile h2").startswith(NAMES[2])
    tab_to("[data-sort=name] button", "Enter")
    tab_to("#ranking tbody button", "ArrowUp", "Enter")
    assert page.inner_text("#profile h2").startswith("Delta")
    tab_to("#pyramid .chart", "ArrowUp", "ArrowUp")
    assert page.inner_text("#readout").startswith("Age 5-9, 2025")
    tab_to("#trend .chart", "Home")
    assert page.inner_text("#readout").split() == ["Population,", "2015", "Observed:", "190"]
    page.keyboard.press("Escape")
    assert page.locator("#readout").is_hidden()


def test_corridors_and_downloads(visit, atlas):
    page = visit(atlas)
    page.select_option("#place", label="=1+1")
    page.uncheck("#second")
    # C sends A 20 times 10, 20 and 30.
    first = page.locator("#corridors tr").first.inner_text()
    assert first.split() == ["From", *NAMES[2].split(), "400", "240", "to", "560"]
    rows = downloaded(page, "#corridors")
    medians = {(r["origin"], r["destination"]): r["median"] for r in rows if r["year"] == "2020"}
    assert medians == {("C", "A"): "40", ("B", "A"): "24", ("A", "C"): "16", ("A", "B"): "8"}

    page.check("#second")
    rows = downloaded(page, "#trend")
    assert {row["name"] for row in rows} == {"'=1+1"}
    final = {r["series"]: (r["lower_80"], r["median"]) for r in rows if r["year"] == "2030"}
    assert final == {
        "first run": ("328", "360"),
        "second run": ("656", "720"),
        "UN medium": ("", "440"),
    }
    rows = {r["code"]: r for r in downloaded(page, "#map") if r["series"] == "first run"}
    assert (rows["A"]["median"], rows["B"]["name"]) == ("-10", NAMES[1])
    assert [rows[code]["no_uncertainty_in"] for code in "AD"] == ["", "migration"]
    rows = downloaded(page, "#pyramid")
    assert sum(float(row["median"]) for row in rows if row["year"] == "2020") == 400 + 800
    assert downloaded(page, ".multiples figure:last-child")[0]["median"] == "40"
    assert {"tfr", "peak_year"} < {row["indicator"] for row in downloaded(page, "#indicators")}


@pytest.mark.parametrize(("width", "font"), [(1280, "serif"), (360, "serif"), (320, "monospace")])
def test_it_fits_the_screen_in_any_font(visit, atlas, tmp_path, width, font):
    copy = tmp_path / "font.html"
    copy.write_text(atlas.read_text("utf-8").replace("system-ui, sans-serif", font), "utf-8")
    page = visit(copy, width)
    page.select_option("#place", label=NAMES[2])
    page.select_option("#overlay", label=NAMES[1])
    page.click("#add")
    page.tap("#pyramid .chart")
    box = page.locator("#readout").bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= width
    assert page.evaluate(LAYOUT) == {"scrolls": False, "cut": 0, "crowded": False}


def test_in_print(visit, atlas):
    page = visit(atlas)
    page.emulate_media(media="print")
    assert not page.locator("select:visible, .download:visible, #play:visible").count()
    assert all(page.is_visible(f"#{name} .chart svg") for name in ("map", "pyramid", "trend"))
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 7


def test_one_place_with_one_trajectory(visit, least, tmp_path):
    page = visit(report(least, out=tmp_path / "one.html"))
    assert not page.locator("#places, #corridors:visible, #place:visible").count()
    assert "One trajectory, so there are no intervals" in page.inner_text("header")
    assert page.inner_text(".tiles strong") == "440"
    assert page.locator(".panels img").evaluate("image => image.naturalWidth") > 0
    row = downloaded(page, "#trend")[1]
    assert (row["lower_80"], row["median"]) == ("", "440")
    assert [row["value"] for row in downloaded(page, "#change")] == ["40", "36", "20"]


def test_numbers_keep_their_digits(visit, atlas):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(40, 3, 5)) * 10.0 ** rng.integers(-5, 12, (40, 3, 5))
    values[0, 1] = [np.nan, 0, 99999.7, -1000, 2100]
    script = re.search(r"async function unpacked.*?\n}\n", atlas.read_text("utf-8"), re.DOTALL)[0]
    read = f"""async (array) => {{ {script}
      const at = await unpacked(array);
      return d3.cross(d3.range(40), d3.range(3), at) }}"""
    found = visit(atlas).evaluate(read, json.loads(json.dumps(packed(values, 5, time_axis=1))))
    np.testing.assert_allclose(np.ravel(found), [float(f"{v:.5g}") for v in values.flat], 1e-12)


def test_without_outlines_there_is_no_map(small, tmp_path, monkeypatch):
    with pytest.warns(UserWarning, match="not countries.*--outlines"):
        path = report(small, out=tmp_path / "regions.html")
    assert data_of(path)["map"] is None

    def offline(names):
        raise InputError("Could not download public data.")

    monkeypatch.setattr(outlines, "fetch", offline)
    countries = small.isel(location=[0, 1]).assign(location_m49=("location", [4, 8]))
    with pytest.warns(UserWarning, match="no map.*Could not download"):
        path = report(countries, out=tmp_path / "countries.html")
    assert "There is no map" in path.read_text("utf-8").partition('id="data"')[0]


def test_a_second_run_must_be_comparable(small, tmp_path):
    def attempt(second):
        report(small, "A", out=tmp_path / "no.html", compare=second)

    with pytest.raises(InputError, match="none of these places"):
        attempt(small.isel(location=[1]))
    with pytest.raises(InputError, match="no period in common"):
        attempt(small.assign_coords(year=small["year"] + 1, period=small["period"] + 1))
    assert not list(tmp_path.iterdir())


def test_a_large_result_is_thinned_by_summing_trajectories(small, monkeypatch):
    years, ages = range(2021, 2033), range(11)
    annual = xr.Dataset(coords={"year": years, "age": ages}, attrs={"step": 1})
    assert quantile_tables.grid_for([annual], 10).ages == [*ages]
    grid = quantile_tables.grid_for([annual], 3000)
    assert (grid.years, grid.ages) == ([2021, 2025, 2030, 2032], [0, 5, 10])
    assert grid.periods == [2021, 2024, 2029, 2031]

    grid = quantile_tables.ShownGrid([2020, 2030], [0, 50], 5)
    pyramids = quantile_tables.tables_of(all_places(small, "B"), grid).pyramids
    assert pyramids[0, 0, 1, :, :, 2].tolist() == [[660, 0], [440, 0]]
    monkeypatch.setattr(explorer, "MOST_PLACES", 3)
    with pytest.raises(InputError, match="3 places at most"):
        explorer.every_place(small)


def test_a_sweep_reads_each_piece_once(small, monkeypatch):
    monkeypatch.setattr(sweep, "PIECE_BYTES", small["population"].nbytes / 2)
    reads = []

    class Counted(sweep._ReadOnce):
        def __getitem__(self, key):
            values = super().__getitem__(key)
            reads.append(values.size)
            return values

    variable = small["population"].variable
    lazy = sweep.indexing.LazilyIndexedArray(Counted(variable))
    counted = small.assign(population=xr.Variable(variable.dims, lazy))
    places = all_places(counted, ["D", "North", "A", "South", "B", "C"])
    reads.clear()
    with warnings.catch_warnings(action="error"):
        found = sweep.sweep(places, lambda p: {"total": indicators.population(p.result, p)})
        totals = {at: values["total"].sel(year=2030).values.round() for at, _, values in found}
    assert [totals[at].tolist() for at in range(4)] == [
        [200] * 3,
        [1480, 1460, 1520],
        [480, 360, 320],
        [400] * 3,
    ]
    assert sum(reads) == 2 * variable.size  # once for the locations, and once for the groups


def test_a_median_far_from_the_uns_is_marked_wherever_it_is_shown(visit, small_file, tmp_path):
    result = xr.load_dataset(small_file)
    result["un_population"].loc[2030, "B"] = 800  # B's median is 1,100
    page = visit(report(result, out=tmp_path / "far.html", outlines=squares(tmp_path / "m.json")))
    remark = "Population 38% above the UN's"
    assert page.locator("#ranking .remark").all_inner_texts() == [remark]
    page.hover("path[data-place=B]")
    assert remark in page.inner_text("#readout")
    page.click("path[data-place=B]")
    assert page.locator("#profile .remark").all_inner_texts() == [remark] * 2
    page.fill("#year", "1")
    assert page.locator("main .remark").count() == 0
