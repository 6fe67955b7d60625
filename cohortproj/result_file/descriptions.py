"""The ``long_name`` and ``units`` of a result's variables, in the manner of the CF conventions."""

import xarray as xr

_PERSONS, _TFR, _YEARS = "persons", "births per woman", "years"

# The units of variables with trajectories come with their values, from the engine or the model.
_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "trajectory": ("Number of the trajectory", None),
    "year": ("Year of the population", None),
    "period": ("First year of the period", None),
    "flow_period": ("First year of the period of observed flows", None),
    "location": ("Place", None),
    "origin": ("Place of origin", None),
    "destination": ("Place of destination", None),
    "birthplace": ("Place of birth", None),
    "subpopulation": ("Subpopulation", None),
    "from_subpopulation": ("Subpopulation that is left", None),
    "to_subpopulation": ("Subpopulation that is joined", None),
    "corridor": ("Corridor", None),
    "sex": ("Sex", None),
    "age": ("Lower bound of the age group", _YEARS),
    "mother_age": ("Lower bound of the mother's age group", _YEARS),
    "life_table_age": ("Lower bound of the life table's age group", _YEARS),
    "population": ("Population", _PERSONS),
    "counted_age": ("Lower bound of the census's age group", _YEARS),
    "counted_population": ("Population as counted, before its repair", _PERSONS),
    "counted_unknown_age": ("People counted without an age", _PERSONS),
    "births": ("Births in the period", _PERSONS),
    "deaths": ("Deaths in the period", _PERSONS),
    "immigration": ("Arrivals in the period", _PERSONS),
    "emigration": ("Departures in the period", _PERSONS),
    "net_migration": ("Net migration in the period", _PERSONS),
    "adjustment": ("Change made in the period to add up to the nation", _PERSONS),
    "transitions": ("Changes of subpopulation in the period", _PERSONS),
    "net_transitions": ("Net gain from other subpopulations in the period", _PERSONS),
    "target": ("Place that has a target or housing", None),
    "target_migration": ("Net migration in the period that targets called for", _PERSONS),
    "target_shortfall": ("Share of the target that is lacking at the period's end", "1"),
    "tfr": ("Total fertility rate", _TFR),
    "e0": ("Life expectancy at birth", _YEARS),
    "fertility_rate": ("Age-specific fertility rate", None),
    "mortality_rate": ("Age-specific death rate", None),
    "flow": ("Moves from origin to destination in the period", _PERSONS),
    "corridor_flow": ("Moves along the corridor in the period", _PERSONS),
    "corridor_origin": ("Origin of the corridor", None),
    "corridor_destination": ("Destination of the corridor", None),
    "cap_bound": ("Whether the origin's departure cap bound", None),
    "cell_cap_bound": ("Whether the cap of one of the origin's age-sex cells bound", None),
    "scenario_cut": ("Movers of the scenario whom the caps held back", _PERSONS),
    "emigration_cut": ("Emigrants whom the population could not supply", _PERSONS),
    "foreign_born": ("Foreign-born population", _PERSONS),
    "population_by_birthplace": ("Population by place of birth", _PERSONS),
    "name": ("Name", None),
    "region": ("UN region", None),
    "area": ("UN area", None),
    "income": ("Income group", None),
    "population_low": ("Population of the low variant", _PERSONS),
    "population_high": ("Population of the high variant", _PERSONS),
    "tfr_low": ("Total fertility rate of the low variant", _TFR),
    "tfr_high": ("Total fertility rate of the high variant", _TFR),
    "ages_at_move": ("Whether migrants are counted by age at the move", "1"),
    "moves_throughout": ("Whether migrants move all through each period", "1"),
    "m49": ("M49 code", None),
    "net_only": ("Whether arrivals and departures stand only for their difference", "1"),
    "fixed_migration": ("Whether migration has no uncertainty of its own", "1"),
    "fixed_fertility": ("Whether fertility is the same in every trajectory", "1"),
    "fixed_mortality": ("Whether mortality is the same in every trajectory", "1"),
    "fixed_national_fertility": ("Whether fertility follows a national path without spread", "1"),
    "fixed_national_mortality": ("Whether mortality follows a national path without spread", "1"),
    "fixed_transitions": ("Whether changes of subpopulation have no uncertainty", "1"),
    "fixed_base": ("Whether the base population is taken as known", "1"),
    "as_published_fertility": ("Whether fertility varies as published, with no track record", "1"),
    "as_published_mortality": ("Whether mortality varies as published, with no track record", "1"),
    "fixed_by_target": ("Whether extra migration steers the place to a target", "1"),
    "fixed_total": ("Whether the places are constrained to add up to one path", "1"),
}
_PREFIXES = {
    "observed_": "{}, observed",
    "un_": "{}, in the UN's projection",
    "location_": "{}",
    "partner_": "{} of a place that has flows",
}


def describe(name: str) -> dict[str, str]:
    """A variable's attributes. One that a plug-in adds is described by its own name.

    >>> describe("observed_tfr")
    {'long_name': 'Total fertility rate, observed', 'units': 'births per woman'}
    >>> describe("deaths_by_age")["long_name"], describe("remittances_paid")["long_name"]
    ('Deaths in the period, by age', 'Remittances paid')
    """
    if name.endswith("_by_subpopulation"):
        whole = describe(name.removesuffix("_by_subpopulation"))
        return whole | {"long_name": f"{whole['long_name']}, by subpopulation"}
    prefix = next((start for start in _PREFIXES if name.startswith(start)), "")
    stem = name.removeprefix(prefix).removesuffix("_by_age")
    title, units = _DESCRIPTIONS.get(stem, (stem.replace("_", " ").capitalize(), None))
    title = _PREFIXES.get(prefix, "{}").format(title) + ", by age" * name.endswith("_by_age")
    return {"long_name": title} | ({"units": units} if units else {})


def described(data: xr.Dataset) -> xr.Dataset:
    """``data`` as it is to be stored, with its descriptions and with text as characters.

    HDF5's strings of varying length can crash any program that opens a file more than once: see
    ``fertility_mortality_io.netcdf``.
    """
    data = data.copy()
    for name, variable in data.variables.items():
        variable.attrs = describe(str(name)) | variable.attrs
        if variable.dtype.kind in "OUT":
            variable.encoding = {"dtype": "S1"}
    return data
