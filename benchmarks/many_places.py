"""Time and memory of a run of 3,000 invented places by single age, from their populations alone.

python benchmarks/many_places.py                     25 years and 200 trajectories, compact
python benchmarks/many_places.py --trajectories 20   any further flags go to ``cohortproj run``

Sixty million people live in the places, which are counted in five years. The run is a new process
that reads the file, fits the model and writes its result, which needs about 10 GB in the working
directory. A run of six places goes first, to compile the kernels.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from projection import measure

from migration import RogersCastro

YEARS, AGES, SEXES = range(2020, 2025), np.arange(101), ["female", "male"]
RUN_FILE = """
end = 2049
trajectories = 200
population.file = "people.csv"
fertility.borrow = "SWE"
mortality.borrow = "SWE"
migration = { net = "residual", extend = "forecast" }
output.compact = true
"""


def write_inputs(folder: Path, places: int) -> None:
    rng = np.random.default_rng(1)
    sizes = rng.lognormal(0, 1, places)
    sizes *= 20_000 / sizes.mean()
    pyramid = np.exp(-((AGES / 86) ** 8))
    usual = np.repeat(sizes[:, None, None] * pyramid / (2 * pyramid.sum()), 2, axis=1)
    moving = 5 * RogersCastro().weights(AGES)
    appeal = rng.lognormal(0, 0.1, places)[:, None, None]
    counts = [rng.poisson(usual)]
    for _ in YEARS[1:]:
        staying = rng.binomial(counts[-1][..., :-1], pyramid[1:] / pyramid[:-1] * (1 - moving[1:]))
        coming = rng.poisson(usual * moving * appeal)[..., 1:]
        counts.append(np.concatenate([rng.poisson(usual[..., :1]), staying + coming], axis=-1))
    names = [f"P{number:04}" for number in range(places)]
    axes = {"year": YEARS, "location": names, "sex": SEXES, "age": AGES}
    people = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    people.assign(population=np.ravel(counts)).to_csv(folder / "people.csv", index=False)
    (folder / "places.toml").write_text(RUN_FILE)


def main(flags: list[str]) -> None:
    run = ["run", "places.toml", "--out", "result.nc"]
    with tempfile.TemporaryDirectory(dir=".") as temporary:
        folder = Path(temporary).absolute()
        write_inputs(folder, 6)
        measure("", [*run, "--trajectories", "2"], folder)
        write_inputs(folder, 3000)
        print(f"{'':34}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'file MB':>8}")
        measure("3,000 places", [*run, *flags], folder)


if __name__ == "__main__":
    main(sys.argv[1:])
