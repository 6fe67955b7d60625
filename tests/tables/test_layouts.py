"""One known table comes back from any layout, or the reader asks."""

from generated_layouts import KNOWN, written

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

LAYOUTS = 120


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
