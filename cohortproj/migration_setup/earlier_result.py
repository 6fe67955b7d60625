"""An earlier run's migration, with what the result says about it."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..flow_data.fits import fingerprint
from ..inputs.load import RunInputs
from ..result_file.opening import open_result


def result_tables(path: Path, inputs: RunInputs) -> dict[str, Table]:
    """An earlier run's arrivals and departures, for the places that this one shares with it."""
    with open_result(path) as result:
        if "immigration_by_age" not in result:
            raise InputError(
                f"{path} has no migration by age. Make it with by_age = true under [output], and "
                "locations there to keep it small."
            )
        theirs = result["location"].values.tolist()
        found = inputs.places.match(theirs)
        # With none in common, a few are enough for the error that lists both sides.
        shared = [place for place in theirs if place in found] or theirs[:5]
        tables = {}
        for key in ("immigration", "emigration"):
            values = result[f"{key}_by_age"].sel(location=shared).load()
            digest = {f"{path.name} {key}": fingerprint(values.to_dataset())}
            step = int(result.attrs["step"])
            tables[key] = Table(values, "persons", path.name, "result", step, checksums=digest)
    return tables


def result_marks(path: Path, places: Sequence[str], inputs: RunInputs) -> dict[str, list[str]]:
    """Those of ``places`` that bear each of the marks of given migration."""
    with open_result(path) as result:
        theirs = result["location"].values.tolist()
        # The first results had one timing for all places, and kept it in their settings.
        timing = json.loads(result.attrs["settings"])["migration"].get("timing")
        unmarked = {"net_only": False, "ages_at_move": timing == "even", "fixed_migration": False}
        unmarked["moves_throughout"] = False
        marks = pd.DataFrame(unmarked, index=theirs)
        for name in unmarked:
            if f"location_{name}" in result:
                marks[name] = result[f"location_{name}"].values.astype(bool)
        # Likewise they did not mark fixed migration. A few trajectories show it.
        some = result.isel(trajectory=slice(20))
        net = some["immigration"] - some["emigration"]
        same = abs(net - net[0]) <= 1e-6 * (1 + abs(net[0]))
        marks["fixed_migration"] |= same.all(["trajectory", "period", "sex"]).values
        if "location_fixed_migration" not in result:
            marks["fixed_migration"] |= result.attrs["migration_model"] == "un"
    # A population that has no name takes the result's only place.
    own = inputs.places.match(theirs) or {theirs[0]: places[0]}
    return {name: [own[place] for place in own if marks.at[place, name]] for name in unmarked}
