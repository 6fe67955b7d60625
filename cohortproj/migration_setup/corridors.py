"""The corridors that a run file names: those that a scenario changes, and those to be kept."""

from collections.abc import Sequence

from fertility_mortality_io.errors import InputError
from migration.bilateral import InflowLimit, Scaling, Shock
from migration.bilateral.scenario import Change

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..settings.run import OutputSettings
from ..settings.scenario import ScenarioSettings


def flow_changes(
    scenario: ScenarioSettings, inputs: RunInputs, places: Sequence[str], ledger: Ledger
) -> list[Change]:
    first, last = inputs.years[0], inputs.years[-1]

    def resolve(names: Sequence[str] | None, key: str) -> list[str] | None:
        return None if names is None else _with_flows(names, inputs, places, f"scenario.{key}")

    def check_years(key: str, start: int | None, end: int | None) -> None:
        if (start is not None and start >= last) or (end is not None and end <= first):
            ledger.note(
                "no-effect",
                f"A scenario.{key} lies outside the run's years, {first}-{last}, and has no "
                "effect.",
                key=f"scenario.{key}",
            )

    changes: list[Change] = []
    for scale in scenario.scale:
        check_years("scale", scale.start, None if scale.half_life else scale.end)
        ends = (
            resolve(scale.origin, "scale.origin"),
            resolve(scale.destination, "scale.destination"),
        )
        start = first if scale.start is None else scale.start
        changes.append(Scaling(scale.factor, *ends, start, scale.end, scale.half_life))
    for shock in scenario.shock:
        check_years("shock", shock.year, shock.year + 1)
        origins = _with_flows([shock.origin], inputs, places, "scenario.shock.origin")
        destinations = resolve(shock.destination, "shock.destination")
        if len(origins) > 1 or destinations == origins:
            raise InputError("scenario.shock: name one place as origin, and others as destination.")
        changes.append(Shock(origins[0], shock.year, shock.persons, destinations))
    for limit in scenario.limit:
        check_years("limit", limit.start, limit.end)
        inside = _with_flows(limit.destination, inputs, places, "scenario.limit.destination")
        changes.append(InflowLimit(inside, limit.per_year, limit.refused, limit.start, limit.end))
    return changes


def kept_corridors(
    output: OutputSettings, inputs: RunInputs, places: Sequence[str]
) -> list[tuple[str, str]]:
    pairs = [
        (origin, destination)
        for origins, destinations in output.corridors
        for origin in _with_flows([origins], inputs, places, "output.corridors")
        for destination in _with_flows([destinations], inputs, places, "output.corridors")
    ]
    for place in _with_flows(output.corridors_of or [], inputs, places, "output.corridors_of"):
        pairs += [(place, other) for other in places] + [(other, place) for other in places]
    return [
        (origin, destination)
        for origin, destination in dict.fromkeys(pairs)
        if origin != destination
    ]


def _with_flows(
    names: Sequence[str], inputs: RunInputs, places: Sequence[str], key: str
) -> list[str]:
    """The places that ``names`` stand for. Of a region, the members without flows are left out."""
    chosen = []
    for name in names:
        members = [place for place in inputs.places.members([name], key) if place in places]
        if not members:
            raise InputError(f"{key}: there are no flows for {name}. Name a place that has them.")
        chosen += members
    return list(dict.fromkeys(chosen))
