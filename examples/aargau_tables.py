"""Turn the Swiss office's tables for Aargau into the CSV files that aargau*.toml name.

python examples/aargau_tables.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd

from fertility_mortality_io.public.fetch import fetch
from fertility_mortality_io.public.r_files import read_objects

KEYS = ["scenario", "year", "subpopulation", "sex", "age"]


def read(edition: int, name: str) -> pd.DataFrame:
    (table,) = read_objects(fetch([f"national/aargau/{edition}/{name}.rda"])[0]).values()
    return table.rename(columns=str).assign(
        scenario=table.get("scen", "reference"),
        year=table["year"].astype(int),
        subpopulation=table["nat"].astype(str).map({"ch": "Swiss", "int": "foreign"}),
        sex=table["sex"].astype(str).map({"f": "female", "m": "male"}),
        age=table["age"].astype(int),
    )


def tables(edition: int) -> dict[str, pd.DataFrame]:
    given = read(edition, "fso_parameters")
    if edition == 2020:  # counted on 31 December, which is the next year's start
        base = read(edition, "fso_population").eval("year = year + 1").eval("value = n")
    else:  # by the age that will be reached, so 100 holds all who are 99 or older
        first = given[given["year"] == edition]
        base = first.assign(age=(first["age"] - 1) % 101, value=first["start_n"])
    women = given[(given["sex"] == "female") & given["age"].between(16, 50)]
    foreign = given[given["subpopulation"] == "foreign"]
    naturalised = foreign[KEYS].rename(columns={"subpopulation": "from"})
    return {
        "population": base[[*KEYS, "value"]].assign(location="Aargau"),
        "fertility": women[KEYS].drop(columns="sex").assign(value=women["birthrate"]),
        "mortality": given[KEYS].assign(value=given["mor"]),
        "immigration": given[KEYS].assign(value=given["imm_int_n"] + given["imm_nat_n"]),
        "emigration": given[KEYS].assign(value=given["emi_int"] + given["emi_nat"]),
        "naturalisation": naturalised.assign(to="Swiss", value=foreign["acq"]),
        "published": given[KEYS].assign(value=given["fso_projection_n"]),
    }


def write(folder: Path) -> None:
    for edition in (2020, 2025):
        (folder / str(edition)).mkdir(parents=True, exist_ok=True)
        for name, table in tables(edition).items():
            table.to_csv(folder / str(edition) / f"{name}.csv", index=False)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("aargau"))
