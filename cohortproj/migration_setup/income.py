"""Countries' incomes at a run's start, on which their net migration depends."""

import json
from collections.abc import Sequence

import numpy as np

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.gaskin_abel import load_gdp
from migration.protocol import Floats

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger

# GDP a head that is typical of a group, in US dollars of 2015. Lower incomes are not told apart.
_TYPICAL = {"High-income countries": 30_000.0, "Upper-middle-income countries": 7_000.0}


def gdp_before(year: int, countries: Sequence[str], inputs: RunInputs, ledger: Ledger) -> Floats:
    """Each country's latest GDP a head before ``year``; NaN if there is none."""
    try:
        data = load_gdp()
    except InputError as error:
        cause = str(error).splitlines()[0].partition(" Try again")[0]
        ledger.note(
            "gdp-missing",
            f"Net migration depends on income, for which the groups of WPP {inputs.wpp} stand in "
            f"here, so the result differs from that of a run with GDP. {cause} "
            "`cohortproj data list` has the address of covariates/GDP_data.csv.",
            key="migration",
        )
        assert inputs.un is not None
        groups = inputs.un["income"].sel(location=list(countries)).values
        return np.array([_TYPICAL.get(str(group), np.nan) for group in groups])
    ledger.provenance.checksums |= json.loads(data.attrs["checksums"])
    ledger.provenance.sources["income"] = f"GDP a head before {year}, {data.attrs['credit']}"
    table = data["gdp_per_head"].to_series().unstack("location")
    known = table.ffill().reindex([year - 1], method="ffill")
    return known.reindex(columns=list(countries)).to_numpy(float)[0]
