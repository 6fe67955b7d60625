"""Which components have no uncertainty, and so are missing from a place's intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from ..result_file.events import missed_targets
from ..result_file.reading import is_constant, summed
from ..text import listing, listing_with_and
from .selection import Place

COMPONENTS = ("fertility", "mortality", "migration")
# A place's rates may vary about a national path that does not.
_NATIONAL = {"national fertility": "fertility", "national mortality": "mortality"}
_SAMPLE = 20  # trajectories enough to average out the errors of a base population
_LEVELS = {"fertility": "tfr", "mortality": "e0"}


@dataclass(frozen=True)
class Fixed:
    """What is held fixed for a place. Each text is empty if nothing is.

    >>> alone = Fixed("Peru", 1, {"migration": (1, 1.0)})
    >>> alone.label, alone.condition
    ('migration', ', with migration held fixed')
    >>> alone.sentence
    'Migration has no uncertainty for Peru. Intervals and probabilities leave it out.'
    """

    name: str
    members: int
    # For how many members each component is fixed, and their share of the first year's population.
    components: dict[str, tuple[int, float]]
    total: bool = False  # whether a constraint to one path fixes the sum of the run's places
    steered: tuple[str, ...] = ()  # the members that extra migration brings to a target
    missed: tuple[str, ...] = ()  # a sentence for each target of a member that was not met

    @property
    def label(self) -> str:
        """A few words, for a column beside the figures."""
        parts = [words + where for words, where, _ in self._kinds()]
        parts += ["the sum of all places"] * self.total + ["a target"] * bool(self.steered)
        return "; ".join(parts + ["a target is missed"] * bool(self.missed))

    @property
    def condition(self) -> str:
        """What ends any sentence that states a probability."""
        parts = [f"{words} held fixed{where}" for words, where, _ in self._kinds()]
        parts += ["the sum of all places held fixed"] * self.total
        parts += ["migration steered to a target"] * bool(self.steered)
        return f", with {' and '.join(parts)}" if parts else ""

    @property
    def sentence(self) -> str:
        """What stands beside a table or under a plot."""
        sentences = [
            f"{words.capitalize()} {'has' if count == 1 else 'have'} no uncertainty"
            f"{where or f' for {self.name}'}."
            for words, where, count in self._kinds()
        ]
        if sentences:
            them = "it" if len(self.components) == 1 else "them"
            sentences.append(f"Intervals and probabilities leave {them} out.")
        if self.components.keys() & _NATIONAL:
            sentences.append("Only a place's distance from the national path varies.")
        if self.total:
            sentences.append(
                "The places are constrained to one path, so their sum has no uncertainty, and a "
                "place's intervals are only those of its share."
            )
        if self.steered:
            sentences.append(
                f"Extra migration steers {listing(self.steered)} to a target, so the intervals "
                "show what meeting it takes, and not what is likely."
            )
        return " ".join([*sentences, *self.missed])

    def _kinds(self) -> list[tuple[str, str, int]]:
        """The components that are fixed for the same members, where that is, and their number."""
        together: dict[str, list[str]] = {}
        for component, (count, share) in self.components.items():
            people = f"{share:.0%}" if share >= 0.01 else "under 1%"
            where = f" in {count} of {self.members} places ({people} of the population)"
            together.setdefault(where if count < self.members else "", []).append(component)
        return [(listing_with_and(names), where, len(names)) for where, names in together.items()]


_KNOWN: WeakKeyDictionary[Place, Fixed] = WeakKeyDictionary()


def held_fixed(place: Place) -> Fixed:
    """What has no uncertainty for a place, as its result marks it."""
    return each_held_fixed([place])[0]


def each_held_fixed(places: Sequence[Place]) -> list[Fixed]:
    """The same for several places of one result, from one reading of it."""
    if new := [place for place in places if place not in _KNOWN]:
        result = new[0].result
        everyone = Place(result, "", "", tuple({code for place in new for code in place.members}))
        marks = {name: _fixed(everyone, name) for name in COMPONENTS}
        for name, component in _NATIONAL.items():
            marks[name] = _marked(result, f"national_{component}") & ~marks[component]
        marks["the rate of transition"] = _marked(result, "transitions")
        total, steered = _marked(result, "total"), _marked(result, "by_target")
        for place in new:
            components = {
                name: (int(marked.sum()), _share(place, marked))
                for name, everywhere in marks.items()
                if (marked := everywhere[place.positions]).any()
            }
            constrained = bool(total[place.positions].any())
            aimed = result["location"].values[[at for at in place.positions if steered[at]]]
            _KNOWN[place] = Fixed(
                place.name,
                len(place.members),
                components,
                constrained,
                tuple(aimed.tolist()),
                tuple(missed_targets(result, place.step, place.members)),
            )
    return [_KNOWN[place] for place in places]


def fixed_sentences(places: Sequence[Place]) -> list[str]:
    """What is held fixed for these places, with locations that are alike named together."""
    alike: dict[object, list[Fixed]] = {}
    for fixed in each_held_fixed(places):
        if fixed.label:
            shared = fixed.members == 1 and not (fixed.steered or fixed.missed)
            alike.setdefault(fixed.label if shared else id(fixed), []).append(fixed)
    sentences = []
    for same in alike.values():
        name = listing([fixed.name for fixed in same])
        sentence = replace(same[0], name=name).sentence
        sentences.append(
            sentence if name in sentence or len(places) == 1 else f"{name}: {sentence}"
        )
    return sentences


def varies(values: xr.DataArray, rounding: float) -> bool:
    """Whether any of the values differs between trajectories, by more than their rounding."""
    spread = values.max("trajectory") - values.min("trajectory")
    return bool((spread > rounding * abs(values).max("trajectory")).any())


def _marked(result: xr.Dataset, what: str) -> np.ndarray:
    if (name := f"location_fixed_{what}") not in result:
        return np.zeros(result.sizes["location"], dtype=bool)
    return result[name].values.astype(bool)


def _fixed(place: Place, component: str) -> np.ndarray:
    """By location, whether the component has no uncertainty of its own. It holds for members."""
    result = place.result
    fixed = _marked(result, component) | (result.sizes["trajectory"] == 1)
    # A slice may keep only periods without spread, or may have left the marks behind.
    rest = [at for at in place.positions if not fixed[at]]
    if component in _LEVELS:
        fixed[rest] = is_constant(result, rest, _LEVELS[component])
    elif "location_fixed_migration" not in result:
        fixed[rest] = is_constant(result, rest, "immigration", less="emigration")
    return fixed


def _share(place: Place, marked: np.ndarray) -> float:
    if marked.all() or "population" not in place.result:
        return float(marked.mean())
    first = place.result[["population"]].isel(trajectory=slice(_SAMPLE), year=[0])
    part, whole = (
        float(summed(first, "population", location=positions).sum())
        for positions in (np.array(place.positions)[marked].tolist(), place.positions)
    )
    return part / whole if whole else 0.0
