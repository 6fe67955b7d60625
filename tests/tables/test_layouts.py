"""One known table comes back from any layout that a seed chooses, or the reader asks."""

import csv
import io
import random
from itertools import product

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

LAYOUTS = 120
STARTS = list(range(0, 90, 5))
KNOWN = xr.DataArray(
    np.random.default_rng(23).integers(300, 9000, (2, 3, 2, len(STARTS))),
    {
        "year": [2019, 2020],
        "location": ["Alder", "Upper Birch", "Cedar"],
        "sex": ["female", "male"],
        "age": STARTS,
    },
)
# Each dimension's headings, its wordings, and what its total may be called.
HEADINGS = {
    "year": ["Year", "TIME", "Rok", "", "Reference year"],
    "location": ["Region", "District name", "Område", "By province", "Gebiet", ""],
    "sex": ["Sex", "Køn", "Item", "", "性別"],
    "age": ["Age", "Age group (years)", "Wiek", "", "年齢"],
}
YEARS = ["{}", "{}", "{} Year", "1 January {}", "Census {}", "{}年", "{}*"]
SEXES = [
    ("Females", "Males", "Both sexes"),
    ("F", "M", "Total"),
    ("Female (Person)", "Male (Person)", "Population (Person)"),
    ("Kvinder", "Mænd", "I alt"),
    ("Resident women", "Resident men", "Residents"),
]
AGES = [
    ("{}-{}", "85+", "Total"),
    ("{} to {} years", "85 years and over", "All ages"),
    ("{}-{} Years old", "85 Years old & over", "Total"),
    ("{}-{} lat", "85 lat i więcej", "Łącznie"),
    ("{}~{}歳", "85歳以上", "総数"),
]
PLACE_TOTALS = ["Total", "Whole country", "Examplia"]
TITLES = [[], ["Table 3"], ["Residents by district, sex and age", "Office of Statistics", ""]]
NOTES = [[], ["Source: census, 2021"], ["", "1) Revised.", "Last updated 3 May 2022"]]


def written(seed):
    """The text of the table, and a description of its layout."""
    rng = random.Random(seed)
    year, sexes, ages = rng.choice(YEARS), rng.choice(SEXES), rng.choice(AGES)
    labels = {
        "year": [year.format(n) for n in KNOWN["year"].values],
        "location": list(KNOWN["location"].values),
        "sex": list(sexes[:2]),
        "age": [*(ages[0].format(n, n + 4) for n in STARTS[:-1]), ages[1]],
    }
    names = {"location": rng.choice(PLACE_TOTALS), "sex": sexes[2], "age": ages[2]}
    axes = {d: [(label, [n]) for n, label in enumerate(own)] for d, own in labels.items()}
    for d in (d for d in names if rng.random() < 0.4):
        axes[d].insert(rng.choice([0, len(axes[d])]), (names[d], list(range(len(labels[d])))))
    order = rng.sample(list(axes), 4)
    across, down = order[: (lines := rng.choice([0, 1, 1, 2, 2, 3]))], order[lines:]
    blocks = down[: rng.choice([0, 0, 1, 2]) % len(down)]
    stub = down[len(blocks) :]
    style = {
        "merged": rng.random() < 0.5,
        "ditto": rng.random() < 0.3,
        "joined": lines == 2 and rng.random() < 0.3,
        "units": lines > 0 and rng.choice(["", "", "Number", "no.", "osoby"]),
        "numbered": lines > 0 and rng.random() < 0.15,
        "corner": rng.choice([0, -1]),
    }
    columns = list(product(*(axes[d] for d in across)))
    top = [[column[n][0] for column in columns] for n in range(lines)] or [["Population"]]
    if style["joined"]:
        top = [[" ".join(pair) for pair in zip(*top, strict=True)]]
    elif style["merged"]:
        top[:-1] = [_without_repeats(line, top[:n]) for n, line in enumerate(top[:-1])]
    rows = [[""] * len(stub) + line for line in top]
    rows[style["corner"]][: len(stub)] = [rng.choice(HEADINGS[d]) for d in stub]
    if style["units"]:
        rows.append([""] * len(stub) + [style["units"]] * len(columns))
    if style["numbered"]:
        rows.append([""] * len(stub) + list(range(1, len(columns) + 1)))
    last = [None] * len(down)
    for row in product(*(axes[d] for d in down)):
        own = [label for label, _ in row]
        same = [own[: n + 1] == last[: n + 1] for n in range(len(down))]
        rows += [[own[n]] for n in range(len(blocks)) if not same[n]]
        shown = ["" if style["ditto"] and same[n] else own[n] for n in range(len(down))]
        figures = []
        for column in columns:
            at = {d: cell[1] for d, cell in zip([*down, *across], [*row, *column], strict=True)}
            figures.append(KNOWN.values[np.ix_(*(at[d] for d in KNOWN.dims))].sum())
        rows.append(shown[len(blocks) :] + figures)
        last = own
    rows = [*([line] for line in rng.choice(TITLES)), *rows, *([n] for n in rng.choice(NOTES))]
    text = io.StringIO()
    width = max(map(len, rows))
    writer = csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue(), {"across": across, "blocks": blocks, "stub": stub} | style


def _without_repeats(line, above):
    """As merged cells are saved: the text in the first of their columns only."""
    keys = list(zip(*above, line, strict=True))
    return [cell if not j or keys[j] != keys[j - 1] else "" for j, cell in enumerate(line)]


def test_no_layout_gives_a_wrong_number_and_few_need_hints(write):
    asked = []
    for seed in range(LAYOUTS):
        text, layout = written(seed)
        try:
            values = read_table(write(text.encode()), "population").values
        except InputError:
            asked.append(layout)
            continue
        assert values.equals(KNOWN.astype(float)), (seed, layout)
    assert len(asked) <= LAYOUTS / 10, asked
