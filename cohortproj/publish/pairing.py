"""Whether two runs share their random numbers, so that their difference is an effect alone."""

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..indicators.fixed import held_fixed
from ..indicators.selection import Place
from ..result_file.reading import recorded, rounding_of
from ..result_file.upgrades import INFERRED
from ..text import listing, listing_with_and

_LEAST_TO_CORRELATE, _ENOUGH_TO_CORRELATE = 20, 200
# Below the first, two runs' draws are unrelated. Above the second, they are the same draws.
_UNRELATED, _SHARED = 0.5, 0.9
_PROBE = 20  # the trajectories in which two runs' rates are tested for being the same


def shared_part(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """The trajectories and years that two runs share, with a warning if some are left over."""
    for name in ("step", "seed"):
        if first.attrs.get(name) != second.attrs.get(name):
            raise InputError(
                f"The runs are not paired: their {name}s are {first.attrs.get(name)} and "
                f"{second.attrs.get(name)}. Run both with the same {name}."
            )
    if any(run.indexes["trajectory"].has_duplicates for run in (first, second)):
        raise InputError("This slice repeats a trajectory, so the runs cannot be paired.")
    shared = {d: np.intersect1d(first[d], second[d]) for d in ("trajectory", "year", "period")}
    if not len(shared["trajectory"]) or len(shared["year"]) < min(2, first.sizes["year"]):
        raise InputError(
            "The runs are not paired: they have no trajectory and period in common. Run both with "
            "the same start, end and trajectories."
        )
    doubts = []
    if first.sizes["trajectory"] != second.sizes["trajectory"]:
        doubts.append(
            f"The runs have {first.sizes['trajectory']:,} and {second.sizes['trajectory']:,} "
            f"trajectories. Only the {len(shared['trajectory']):,} that both have are compared."
        )
    return first.sel(shared), second.sel(shared), doubts


def unshared_settings(first: xr.Dataset, second: xr.Dataset, members: list[str]) -> list[str]:
    """What differs, of the things that decide with the seed which random numbers go where."""
    runs = first, second
    settings = [recorded(run, "settings") for run in runs]
    places = [
        sorted(map(str, np.atleast_1d(section.get("locations") or []))) for section in settings
    ]
    if not any((section.get("output") or {}).get("locations") for section in settings):
        places = [sorted(run["location"].values.tolist()) for run in runs]
    # A fit's checksum stands for its settings too. Net migration models record only those.
    fits = [
        recorded(run, "input_checksums").get("flow model fit")
        or (section.get("migration") or {}).get("fit")
        or None
        for run, section in zip(runs, settings, strict=True)
    ]
    facts: dict[str, list] = {
        "the migration model": [run.attrs.get("migration_model") for run in runs],
        "the fit of the migration model": fits,
        "the first year": [
            section.get("start") or int(run["year"][0])
            for run, section in zip(runs, settings, strict=True)
        ],
        "the WPP revision": [section.get("wpp") for section in settings],
        "the places projected": places,
    }
    models = facts["the migration model"]
    if models[0] != models[1] and _share_migration(first, second, members):
        del facts["the migration model"]  # two names for paths that vary by the same draws
    causes = [what for what, (one, other) in facts.items() if one != other]
    if redrawn := _redrawn(runs, members):
        causes.append(
            f"the version of cohortproj, which changed the draws of {listing_with_and(redrawn)}"
        )
    return causes


def _redrawn(runs: tuple[xr.Dataset, xr.Dataset], members: list[str]) -> list[str]:
    """The components whose scheme of draws differs, unless neither run draws them."""
    one, other = (recorded(run, "draw_versions") for run in runs)
    changed = [name for name in one | other if one.get(name) != other.get(name)]
    # Flows and a constraint bring the members the draws of places that a result may not keep.
    if not changed or any("flow" in run or "adjustment" in run for run in runs):
        return changed
    fixed = [held_fixed(Place(run, "", "", tuple(members))).components for run in runs]
    return [
        name
        for name in changed
        if not all(name in held and held[name][0] == len(members) for held in fixed)
    ]


def unshared_draws(first: xr.Dataset, second: xr.Dataset, members: list[str]) -> list[str]:
    """What the trajectories themselves show not to be paired, whatever the settings say."""
    if not _have_components(first, second):
        return []
    first, second = (run.isel(trajectory=slice(_ENOUGH_TO_CORRELATE)) for run in (first, second))
    runs = first, second
    settings = [recorded(run, "settings") for run in runs]
    # With flows, any place's draws reach the members.
    linked = np.intersect1d(first["location"], second["location"]) if "flow" in first else members
    causes = []
    for name, words in (("tfr", "TFR"), ("e0", "e0")):
        if codes := _unrelated(*(_of(run, linked, name) for run in runs)):
            own = [code for code in codes if code in members]
            causes.append(f"the draws of {words} for {listing(own or codes)}")
    if all(_has_uncertain_base(run, own) for run, own in zip(runs, settings, strict=True)):
        bases = [_of(run.isel(year=[0]), members, "population").sum(["sex", "age"]) for run in runs]
        if codes := _unrelated(*bases):
            causes.append(f"the draws of the base population for {listing(codes)}")
    # A limit or a shock may rightly undo the likeness of two runs' migration.
    if settings[0].get("scenario") == settings[1].get("scenario"):
        sampled = [code for code in members if not any(_is_fixed(run, code) for run in runs)]
        nets = [_net(run, sampled).isel(period=[0]) for run in runs]
        if codes := _unrelated(*nets):
            causes.append(f"the draws of migration for {listing(codes)}")
    if settings[0].get("end") != settings[1].get("end"):
        causes += _changed_by_the_end(runs, settings, members)
    return causes


def _changed_by_the_end(
    runs: tuple[xr.Dataset, xr.Dataset], settings: list[dict], members: list[str]
) -> list[str]:
    """Rates that differ between runs with different last years, and for no other clear reason.

    A projected age pattern, for one, aims at the TFR of the last period.
    """
    causes = []
    variants = [(section.get("scenario") or {}).get("variant") or "" for section in settings]
    for component in ("fertility", "mortality"):
        name = f"{component}_rate"
        one, other = (section.get(component) or {} for section in settings)
        same = one == other and len({v if component in v else "" for v in variants}) == 1
        if all(name in run for run in runs) and (same or one.get("project_pattern")):
            some = [_of(run.isel(trajectory=slice(_PROBE)), members, name) for run in runs]
            before, after = xr.align(*some)
            rounding = max(1e-6, *(2 * rounding_of(run, name) for run in runs))
            if (abs(after - before) > rounding * before).any():
                causes.append(f"the last year, on which the {component} rates by age depend")
    return causes


def _of(run: xr.Dataset, codes: list[str] | np.ndarray, name: str, less: str = "") -> xr.DataArray:
    positions = run.indexes["location"].get_indexer(codes)
    span = slice(positions.min(), positions.max() + 1) if len(codes) else slice(0)
    some = run[[name, less or name]].isel(location=span).compute().sel(location=codes).astype(float)
    return some[name] - some[less] if less else some[name]


def _has_uncertain_base(run: xr.Dataset, settings: dict) -> bool:
    """And whether the run, which may be a slice, begins with it."""
    mark = run.get("location_fixed_base")
    holds = "population" in run and settings.get("start") in run["year"].values[:1]
    return holds and mark is not None and not mark.all()


def _is_fixed(run: xr.Dataset, code: str) -> bool:
    """Only the run's own word excuses a place's migration from the test of its trajectories."""
    mark = run.get("location_fixed_migration")
    return mark is not None and INFERRED not in mark.attrs and bool(mark.sel(location=code))


def _have_components(*runs: xr.Dataset) -> bool:
    needed = {"tfr", "e0", "immigration", "emigration"}
    return all(run.sizes["period"] and needed <= set(run) for run in runs)


def _net(run: xr.Dataset, codes: list[str]) -> xr.DataArray:
    some = run.isel(trajectory=slice(_ENOUGH_TO_CORRELATE))
    return _of(some, codes, "immigration", less="emigration").sum("sex")


def _share_migration(first: xr.Dataset, second: xr.Dataset, members: list[str]) -> bool:
    if not _have_components(first, second):
        return False
    correlation = _correlation(*xr.align(_net(first, members), _net(second, members)))
    return bool(correlation.size and (correlation > _SHARED).all())


def _unrelated(one: xr.DataArray, other: xr.DataArray) -> list[str]:
    """The places whose values vary in both runs but not together, as two forecasts' would."""
    apart = _correlation(one, other) < _UNRELATED
    return apart["location"][apart.any(set(apart.dims) - {"location"})].values.tolist()


def _correlation(one: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """It is missing where either does not vary, and if there are too few trajectories to tell."""
    if one.sizes["trajectory"] < _LEAST_TO_CORRELATE or not one.size:
        return one.sum("trajectory") * np.nan
    one, other = (
        x.where(x.std("trajectory") > 1e-6 * abs(x).max("trajectory")) for x in (one, other)
    )
    return xr.corr(one, other, "trajectory")
