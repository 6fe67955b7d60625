"""What a reader of an exported table should know about the run."""

import json
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...migration_setup.registry import BUILT_IN
from ...result_file.reading import recorded
from ...text import day_label, period_remark

About = Sequence[tuple[str, str]]


def about(result: xr.Dataset, remarks: About = ()) -> list[tuple[str, str]]:
    """The run's facts, then ``remarks`` on the table, then its sources, settings and notes."""
    model, day = result.attrs.get("migration_model", ""), result.attrs.get("population_date")
    facts = {
        "cohortproj version": result.attrs.get("cohortproj_version", ""),
        "Subpopulation": result.attrs.get("subpopulation", ""),
        "Trajectories": result.sizes["trajectory"],
        "Seed": result.attrs.get("seed", ""),
        "Years in a period": result.attrs["step"],
        "Populations are those of": day_label(day) if day else "",
        "Periods": period_remark(result.attrs),
        "Migration model": model,
        "Migration": BUILT_IN[model].description if model in BUILT_IN else "",
    }
    settings = pd.json_normalize(recorded(result, "settings")).to_dict("records")
    return [
        *((key, str(value)) for key, value in facts.items() if value != ""),
        *remarks,
        *((f"Source of {name}", str(text)) for name, text in recorded(result, "sources").items()),
        *(
            (f"Setting {key}", json.dumps(value, ensure_ascii=False))
            for record in settings
            for key, value in record.items()
            if value is not None and value != []
        ),
        *(("Note", str(note)) for note in recorded(result, "notes")),
    ]
