"""Norway's round in one command, against a command for each of its runs.

    python benchmarks/variants.py [--trajectories 1000]

Both sides write the principal and the ten variants, and their populations must be the same. The
target is a ratio of 0.6.
"""

import argparse
import json
import tempfile
from pathlib import Path

import tomli_w
from answers import measure

import cohortproj

RUN_FILE = Path(__file__).parents[1] / "examples" / "norway_round.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trajectories", type=int, default=1000)
    count = parser.parse_args().trajectories
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        measure("run", RUN_FILE, "--trajectories", 2, "--out", folder / "warm.nc")  # compiles
        out = folder / "round"
        together = measure("run", RUN_FILE, "--variants", "--trajectories", count, "--out", out)
        apart = []
        for path in sorted(out.glob("*.nc")):
            run_file, alone = folder / f"{path.stem}.toml", folder / "alone.nc"
            with cohortproj.open_result(path) as variant:
                keys = json.loads(variant.attrs["recipe"])["run_file"]
                run_file.write_text(tomli_w.dumps(keys), encoding="utf-8")
                apart.append(measure("run", run_file, "--out", alone))
                with cohortproj.open_result(alone) as again:
                    if not again["population"].equals(variant["population"]):
                        raise SystemExit(f"{path.stem} differs when it is run alone.")
            alone.unlink()
    wall, cpu, memory = zip(*apart, strict=True)
    print(f"{'':24}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
    print(f"{'one command':24}{together[0]:8.1f}{together[1]:8.1f}{together[2]:9.0f}")
    print(f"{f'{len(apart)} commands':24}{sum(wall):8.1f}{sum(cpu):8.1f}{max(memory):9.0f}")
    print(f"{'ratio':24}{together[0] / sum(wall):8.2f}{together[1] / sum(cpu):8.2f}")


if __name__ == "__main__":
    main()
