"""Wall time, CPU time, peak memory and file size of whole commands, beside a NumPy baseline.

python benchmarks/projection.py                 every case but the large ones
python benchmarks/projection.py many regions    chosen cases; see CASES

Each case is a new process that writes its file. A small run goes first, so that the fit and the
compiled kernels are cached; only the demo starts with nothing cached. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

CASES = {
    "world": "run",
    "germany-flows": "run --location DEU --migration turnover",
    "world-annual": "run world-annual.toml --compact",
    "readme": "run --end 2050 --compact",
    "readme-record": "run --end 2050 --track-record --compact",
    "readme-birthplace": "run birthplace.toml --end 2050 --track-record --compact",
    "un": "run --migration un",
    "welch-raftery": "run --migration welch-raftery",
    "germany-annual": "run annual.toml",
    "demo": "demo --overwrite",
    "help": "--help",
    "many": "run --end 2050 --compact --trajectories 10000",
    "regions": "run regions.toml --trajectories 100 --migration turnover",
    "regions-welch-raftery": "run regions.toml --trajectories 100 --migration welch-raftery",
}
LARGE = ("many", "regions", "regions-welch-raftery")


def baseline(places: int = 200, periods: int = 5, trajectories: int = 1000) -> float:
    """One core of NumPy: a normal, an exp and a multinomial cell for each corridor and period."""
    rng = np.random.default_rng(1)
    # Shares and totals spread like the world's, so that about half of the cells are zero.
    means = rng.normal(0, 3.5, (places, places - 1))
    leavers = rng.lognormal(11.5, 1.8, places).astype(np.int64)
    began = time.perf_counter()
    for _ in range(periods * trajectories):
        weights = np.exp(rng.normal(means, 0.7))
        rng.multinomial(leavers, weights / weights.sum(axis=1, keepdims=True))
    return time.perf_counter() - began


def write_inputs(folder: Path, with_regions: bool, regions: int = 2000) -> None:
    (folder / "annual.toml").write_text('start = 2025\nend = 2100\nstep = 1\nlocations = ["DEU"]\n')
    (folder / "world-annual.toml").write_text(
        'end = 2050\nstep = 1\nmigration.model = "turnover"\n'
    )
    (folder / "birthplace.toml").write_text('subpopulations.by = "birthplace"\n')
    if not with_regions:
        return
    rng = np.random.default_rng(1)
    names = np.array([f"R{number}" for number in range(regions)])

    def grid(**axes: object) -> pd.DataFrame:
        return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)

    people = grid(
        year=range(1995, 2026, 5), location=names, sex=["female", "male"], age=range(0, 101, 5)
    )
    people["population"] = np.round(16_000 * np.exp(-((people["age"] / 80) ** 6)))
    people.to_csv(folder / "people.csv", index=False)
    moves = grid(origin=range(regions), distance=range(1, 41), year=range(1995, 2025, 5))
    usual = np.repeat(rng.lognormal(0, 1, len(moves) // 6), 6) * 2000 / moves["distance"] ** 2
    moves["flow"] = rng.poisson(usual * rng.lognormal(0, 0.4, len(moves)))
    moves["destination"] = names[(moves["origin"] + moves.pop("distance")) % regions]
    moves["origin"] = names[moves["origin"]]
    moves[moves["flow"] > 0].to_csv(folder / "moves.csv", index=False)
    (folder / "regions.toml").write_text(
        'end = 2050\npopulation.file = "people.csv"\nmigration.flows = "moves.csv"\n'
        'fertility.borrow = "DEU"\nmortality.borrow = "DEU"\n'
    )


def measure(
    name: str, arguments: list[str], folder: Path, unit: float = 0, **variables: str
) -> None:
    command = [sys.executable, "-m", "cohortproj", *arguments]
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | variables, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        if status:
            log.seek(0)
            sys.exit(f"{name} failed:\n{log.read()}")
    result = folder / "result.nc"
    size = f"{result.stat().st_size / 1e6:8.0f}" if result.exists() else ""
    result.unlink(missing_ok=True)
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    if name:
        cpu = usage.ru_utime + usage.ru_stime
        ratio = f"{wall / unit:8.2f}" if unit else ""
        print(f"{name:34}{wall:8.2f}{ratio}{cpu:8.1f}{peak:9.0f}{size}", flush=True)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(CASES):
        sys.exit(f"No such case: {', '.join(unknown)}. Choose from {', '.join(CASES)}.")
    print(f"{'':34}{'wall s':>8}{'ratio':>8}{'CPU s':>8}{'peak MB':>9}{'file MB':>8}")
    unit = baseline()
    print(f"{'baseline':34}{unit:8.2f}", flush=True)
    with tempfile.TemporaryDirectory(dir=".") as temporary:
        folder = Path(temporary).absolute()
        write_inputs(folder, any("regions" in name for name in names))
        for name in names or [name for name in CASES if name not in LARGE]:
            arguments, variables = CASES[name].split(), {}
            if arguments[0] == "run":
                arguments += ["--out", "result.nc"]
                first = f"{name}, fit" if "regions" in name else ""
                measure(first, [*arguments, "--trajectories", "2"], folder, unit)
            elif name == "demo":
                caches = ("COHORTPROJ_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
                variables = {cache: str(folder / cache) for cache in caches}
            measure(name, arguments, folder, unit, **variables)


if __name__ == "__main__":
    main(sys.argv[1:])
