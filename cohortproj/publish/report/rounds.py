"""What the page of a round says."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fertility_mortality_io.errors import InputError

from ...indicators.selection import Place
from ...plot import style
from ...plot.variants import MOST_VARIANTS, draw_variant_pyramids, draw_variants
from ...progress import progress
from ...result_file.reading import recorded
from ...result_file.rounds import Round
from ..round_summary import evaluate_variants, last_shared_year, summarise_round
from .panels import Panel, as_picture, page_style

MOST_PLACES = 50


@dataclass(frozen=True)
class RoundSection:
    name: str
    headlines: list[str]
    charts: list[tuple[Panel, str]]  # each with its caption; the population's is first
    population: list[list[str]]  # years across
    units: str
    indicators: list[list[str]]
    notes: list[str]


def round_content(runs: Round, places: list[Place]) -> dict[str, Any]:
    if len(places) > MOST_PLACES or len(runs) > MOST_VARIANTS:
        raise InputError(
            f"A round's page holds {MOST_PLACES} places and {MOST_VARIANTS} variants at most. "
            "Write several, or use `cohortproj export`."
        )
    sections = []
    with progress("Places", len(places)) as advance:
        for place in places:
            sections.append(_section(runs, place))
            advance(1)
    principal, *others = runs
    said = recorded(runs[principal], "notes")
    whose: dict[str, list[str]] = {}
    for name in others:
        for note in recorded(runs[name], "notes"):
            if note not in said:
                whose.setdefault(note, []).append(name)
    return {
        "sections": sections,
        "principal": principal,
        "changes": {name: runs.changes[name] for name in others},
        "variant_notes": whose,
    }


def _section(runs: Round, place: Place) -> RoundSection:
    entries, values = evaluate_variants(runs, place, None)
    (last,) = last_shared_year(runs)
    answer = summarise_round(runs, [values], entries, [last])
    charts: list[tuple[Panel, str]] = []
    same_step = len({one.step for one, _ in values.values()}) == 1
    with page_style():
        for name, entry in entries.items():
            lines = {key: (one, own[name]) for key, (one, own) in values.items() if name in own}
            if name != "net_migration" or (same_step and not place.is_world):
                ax = _axes(len(runs), large=not charts)
                caption = draw_variants(ax, lines, name)
                style.title(ax, entry.title)
                charts.append((as_picture(ax), caption))
        ax = _axes(len(runs), large=False)
        caption = draw_variant_pyramids(ax, {key: one for key, (one, _) in values.items()}, last)
        style.title(ax, f"Population by age and sex, {last}")
        charts.append((as_picture(ax), caption))

    years = [year for year in place.result["year"].values.tolist() if year <= last]
    spacing = 10 if last - years[0] <= 60 else 25
    years = [y for y in years if len(years) <= 7 or y % spacing == 0 or y in (years[0], last)]
    totals = {key: (one, {"population": own["population"]}) for key, (one, own) in values.items()}
    across = summarise_round(runs, [totals], entries, years).across(place.label, "population")
    return RoundSection(
        place.name,
        list(answer.headlines[place.label]),
        charts,
        across[1],
        across[0],
        answer.cells(place.label),
        list(answer.notes),
    )


def _axes(lines: int, *, large: bool) -> Axes:
    height = max(5 if large else 4.4, 2 + 0.2 * lines)
    return Figure(figsize=(9.5 if large else 6.2, height), layout="constrained").add_subplot()
