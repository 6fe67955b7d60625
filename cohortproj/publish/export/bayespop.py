"""Net migration by age and sex as bayesPop reads it, with what else it needs to use that rightly.

bayesPop pairs trajectories only if their counts are equal, so the run's TFR and e0 go along. It
has no unit, so a population that is not its own goes along too.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination, check_room, whole_file

from ...indicators.selection import Place, locations_of
from ...progress import progress
from ...result_file.reading import recorded, trajectory_slices
from ...text import age_labels, listing
from .bayespop_script import script
from .writers import write_csv

FILES = {"male": "migMtraj.csv", "female": "migFtraj.csv"}
SCRIPT = "predict.R"
_OPEN_AGE = 100
_UNITS = {"persons": 1, "thousands": 1000}
# bayesPop's name for each input of rates, with our variable, its sex, and its values' heading.
_RATES = {
    "tfr.file": ("tfr", None, "TF"),
    "e0F.file": ("e0", "female", "e0"),
    "e0M.file": ("e0", "male", "e0"),
}


def write(places: list[Place], folder: Path, units: str | None, overwrite: bool) -> None:
    result = places[0].result
    if "subpopulation" in result.attrs:
        raise InputError(
            "bayesPop cannot project a subpopulation, which gains people from the others. Export "
            "the whole population."
        )
    if "immigration_by_age" not in result:
        raise InputError(
            "bayesPop needs migration by age, which the result lacks. Run again with "
            "`by_age = true` under [output]; `locations` there keeps the file small."
        )
    if (open_age := int(result["age"][-1])) < _OPEN_AGE:
        raise InputError(
            f"bayesPop needs ages to {_OPEN_AGE}+, and the result's end at {open_age}+. Run again "
            f"with a population that goes to {_OPEN_AGE}+."
        )
    if folder.is_file() or folder.suffix.lower() == ".csv":
        raise InputError(
            f"bayesPop's layout is several files. Name a folder for them, not {folder}."
        )
    if units not in (None, *_UNITS):
        raise InputError(f"The units are 'persons' or 'thousands', not {units!r}.")
    if not result.sizes["period"] or set(np.diff(result["period"].values)) - {places[0].step}:
        raise InputError("bayesPop needs consecutive periods, and this slice lacks some.")
    codes = _codes(places)
    m49 = {entry.code for entry in locations_of(result).entries if entry.m49 > 0}
    regions = not m49 >= set(codes)
    own, given_in = _population_source(result)
    units = units or given_in
    size = _UNITS[units]

    if "location_fixed_base" in result and not result["location_fixed_base"].all():
        logging.getLogger("cohortproj").warning(
            "Note: bayesPop takes one base population, so its intervals will leave out the errors "
            "that this run's base has."
        )

    rates = {key: f"{key.removesuffix('.file')}.csv" for key in _RATES if _RATES[key][0] in result}
    bases = {"popM": "popM.txt", "popF": "popF.txt"}
    if not (own or regions or units != "thousands") or "population" not in result:
        bases = {}
    elif int(result["period"][0]) not in result["year"]:
        raise InputError("bayesPop needs the first period's population, which this slice lacks.")
    inputs = {"migMtraj": FILES["male"], "migFtraj": FILES["female"], **rates, **bases}
    for name in [*inputs.values(), SCRIPT]:
        check_destination(folder / name, overwrite)
    rows = len(places) * result["immigration_by_age"].isel(location=0).size
    check_room(
        folder / FILES["male"], 30 * rows, f"{folder} would take over", "Choose fewer places."
    )
    # No file appears unless all are whole.
    with ExitStack() as files, progress("Places by sex", 2 * len(places)) as advance:

        def new(name: str) -> Path:
            return files.enter_context(whole_file(folder / name, overwrite=overwrite))

        def frames(sex: str) -> Iterator[pd.DataFrame]:
            for place in places:
                yield from _frames(place, codes[place.label], sex, size)
                advance(1)

        for sex, name in FILES.items():
            write_csv(frames(sex), new(name))
        for key, name in rates.items():
            write_csv((_rates(p, codes[p.label], *_RATES[key]) for p in places), new(name))
        for name, sex in zip(bases.values(), FILES, strict=False):
            base = _base(places, codes, sex, size, "reg_code" if regions else "country_code")
            base.to_csv(new(name), sep="\t", index=False)
        new(SCRIPT).write_text(script(result, codes, inputs, units, regions), encoding="utf-8")


def _population_source(result: xr.Dataset) -> tuple[bool, str]:
    """Whether the run had a population of its own, and the unit in which that or the UN's is."""
    section = recorded(result, "settings").get("population") or {}
    units = "thousands" if result.attrs.get("population_units") == "thousands" else "persons"
    return section.get("file") is not None, units


def _codes(places: list[Place]) -> dict[str, int]:
    """M49 codes; or the labels themselves where they are numbers, as bayesPop's regions are."""
    m49 = {e.code: e.m49 for e in locations_of(places[0].result).entries if e.m49 > 0}
    single = [place.members[0] for place in places if place.members == (place.label,)]
    codes = {c: m49.get(c) or int(c) for c in single if c in m49 or c.isdecimal()}
    if lacking := [place.name for place in places if place.label not in codes]:
        raise InputError(
            f"bayesPop knows places by number, and there is none for {listing(lacking)}. Choose "
            "countries, or label your own regions with numbers."
        )
    return codes


def _years(periods: Iterable[int], step: int) -> list[int]:
    """bayesPop labels a five-year period by its middle, and a single year by its end."""
    return [period + (3 if step == 5 else 1) for period in periods]


def _closed(values: xr.DataArray, step: int) -> tuple[np.ndarray, list]:
    """The values with ages last and joined from 100, and bayesPop's labels of those ages."""
    ages = [age for age in values["age"].values.tolist() if age <= _OPEN_AGE]
    by_age = values.transpose(..., "age").values.astype(float)
    return np.add.reduceat(by_age, range(len(ages)), axis=-1), age_labels(
        ages
    ) if step == 5 else ages


def _long(axes: dict[str, Iterable], **values: np.ndarray) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return index.to_frame(index=False).assign(**{k: v.ravel() for k, v in values.items()})


def _frames(place: Place, code: int, sex: str, size: int) -> Iterator[pd.DataFrame]:
    moves = place.result[["immigration_by_age", "emigration_by_age"]]
    moves = moves.isel(location=place.positions[0]).sel(sex=sex)
    years = _years(moves["period"].values, place.step)
    numbers = np.arange(1, moves.sizes["trajectory"] + 1)
    for block in trajectory_slices(moves["immigration_by_age"], 4e6):
        some: xr.Dataset = moves.isel(trajectory=block).compute().astype(float)
        net = some["immigration_by_age"] - some["emigration_by_age"]
        by_age, labels = _closed(net.transpose("period", "trajectory", "age"), place.step)
        axes: dict[str, Iterable] = {"LocID": [code], "Year": years, "Trajectory": numbers[block]}
        yield _long(axes | {"Age": labels}, Migration=by_age / size)


def _rates(place: Place, code: int, name: str, sex: str | None, heading: str) -> pd.DataFrame:
    """Trajectories after their past, from which bayesPop projects the age pattern of fertility."""
    values = place.total(name)
    if (observed := f"observed_{name}") in place.result:
        past = place.total(observed).rename(observed_period="period").dropna("period")
        past = past.isel(period=past["period"].values < values["period"].values[0])
        values = xr.concat([past.expand_dims(trajectory=values["trajectory"]), values], "period")
    values = (values.sel(sex=sex) if sex else values).transpose("trajectory", "period")
    axes: dict[str, Iterable] = {
        "LocID": [code],
        "Trajectory": range(1, values.sizes["trajectory"] + 1),
        "Year": _years(values["period"].values, place.step),
    }
    return _long(axes, **{heading: values.values})[["LocID", "Year", "Trajectory", heading]]


def _base(
    places: list[Place], codes: dict[str, int], sex: str, size: int, key: str
) -> pd.DataFrame:
    """The first year's population: the trajectories' mean, where they differ."""
    result = places[0].result
    year = int(result["period"][0])
    frames = []
    for place in places:
        counts = result["population"].sel(location=place.label, year=year, sex=sex)
        by_age, labels = _closed(counts.astype(float).mean("trajectory"), place.step)
        frames.append(
            _long({key: [codes[place.label]], "age": labels}, **{str(year): by_age / size})
        )
    return pd.concat(frames)
