"""The departure caps that a run file asks for."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from fertility_mortality_io.errors import InputError
from migration.bilateral import CapGroup, Caps
from migration.bilateral.caps import departure_shares
from migration.bilateral.profiles import Profiles

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..settings.migration import CapSettings
from ..text import listing

# A region's caps guard against a runaway draw, and must not bend the usual ones. So they allow so
# many times the highest past rate, and a cell so many times as much again as a whole population.
_HEADROOM, _PEAK_AGES = 2, 3


def flow_caps(
    settings: CapSettings,
    places: Sequence[str],
    history: xr.Dataset | None,
    inputs: RunInputs,
    ledger: Ledger,
    profiles: Profiles | None = None,
) -> Caps:
    groups = dict(Caps().groups)
    for name, group in settings.groups.items():
        key, built_in = f"migration.caps.groups.{name}", groups.get(name)
        if built_in is None and (
            group.locations is None or (group.share is None and not settings.from_data)
        ):
            raise InputError(f"{key}: a new group needs both locations and share. Add them.")
        members = (
            groups[name].locations
            if group.locations is None
            else inputs.places.members(group.locations, key)
        )
        # A place belongs to the last group that names it.
        groups = {
            other: CapGroup([p for p in g.locations if p not in members], g.share)
            for other, g in groups.items()
        }
        groups[name] = CapGroup(members, built_in.share if built_in else Caps().share)
    caps = Caps(groups=groups)
    if settings.from_data:
        if history is None:
            raise InputError("migration.caps.from_data needs flows. Give them, not saved_fit.")
        caps = caps.from_history(history)
    elif not inputs.places.countries and settings.from_data is None and history is not None:
        caps = _regional_caps(caps, history, profiles, inputs.step)
    if history is None and not inputs.places.countries and settings.share in (None, caps.share):
        ledger.note(
            "country-caps",
            "A saved fit holds no past flows to take departure caps from, so the regions have "
            "those meant for countries. Set share and cell under [migration.caps].",
            key="migration.caps",
        )
    stated = {
        name: replace(caps.groups[name], share=group.share)
        for name, group in settings.groups.items()
        if group.share is not None
    }
    keys = settings.model_dump(exclude={"groups", "from_data"}, exclude_none=True)
    caps = replace(caps, groups={**caps.groups, **stated}, **keys)
    ledger.decide("migration.caps.from_data", bool(settings.from_data))
    in_gulf = bool(caps.in_gulf(places).any())
    for key in ("share", "exempt_below", "cell", *["gulf_male_cell"] * in_gulf):
        ledger.decide(f"migration.caps.{key}", float(getattr(caps, key)))
    for name, group in settings.groups.items():
        if group.locations or set(caps.groups[name].locations) & set(places):
            ledger.use(f"migration.caps.groups.{name}")
    if history is not None:
        _note_low_caps(caps, history, inputs, ledger)
    return caps


def _regional_caps(caps: Caps, history: xr.Dataset, profiles: Profiles | None, step: int) -> Caps:
    """Caps well above the highest past rates, and never below the published ones."""
    highest = min(float(departure_shares(history).fillna(0).max()), 1)
    staying = (1 - highest) ** (_HEADROOM * 5 / history.attrs["step"])
    in_cell = staying**_PEAK_AGES
    if profiles is not None:
        in_cell = min(in_cell, (1 - min(profiles.highest_share, 1)) ** (_HEADROOM * 5 / step))
    return replace(caps, share=max(caps.share, 1 - staying), cell=max(caps.cell, 1 - in_cell))


def _note_low_caps(caps: Caps, history: xr.Dataset, inputs: RunInputs, ledger: Ledger) -> None:
    usual = departure_shares(history).to_pandas().median()
    limits = caps.origin_shares(list(usual.index), int(history.attrs["step"]))
    sizes = inputs.population.sum(["sex", "age"]).sel(location=list(usual.index)).values
    if low := list(usual.index[(usual > limits) & (sizes >= caps.exempt_below)]):
        ledger.note(
            "low-cap",
            f"In most past periods more people left {listing(low)} than the departure cap allows, "
            "so their projected outflow will be lower than the past one. To change that, set share "
            "under [migration.caps].",
            key="migration.caps",
        )


def cap_groups(caps: Caps, places: Sequence[str]) -> dict[str, list[str]]:
    grouped = {
        f"{name} ({100 * group.share:.3g}% in five years)": [
            p for p in places if p in group.locations
        ]
        for name, group in caps.groups.items()
    }
    taken = {place for members in grouped.values() for place in members}
    rest = f"{'others' if taken else 'all origins'} ({100 * caps.share:.3g}% in five years)"
    grouped[rest] = [place for place in places if place not in taken]
    return {name: members for name, members in grouped.items() if members}
