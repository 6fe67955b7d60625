"""Why two rounds differ."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from fertility_mortality_io.errors import InputError
from migration.protocol import Floats

from .. import __version__
from ..engine.mixing import CONSTRAINT, Mix, Mixer, shapley
from ..engine.projection import Projection
from ..flow_data.carried_fits import carrying
from ..indicators.selection import Places, separately
from ..inputs.load import RunInputs
from ..places import Territory
from ..prepare.pipeline import PreparedRun, prepare
from ..prepare.projection import projection_of
from ..progress import progress as progress_bar
from ..publish.revision import Revision
from ..repeating.unbundling import Bundle, unbundled
from ..runner.workers import usable_cores
from ..settings.arrays import Array
from ..settings.run import RunSettings, load_settings
from ..settings.table_memory import remembering_tables
from ..text import day_label, listing
from .arguments import check_draws

RoundSettings: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_SIDES = ("old", "new")
_BLOCK_CELLS = 4e6  # of a block's rates, which are kept for all its mixes
_LARGEST_BLOCK = 125


def revision(
    old: RoundSettings,
    new: RoundSettings,
    places: Places = None,
    *,
    years: int | Sequence[int] | Array | None = None,
    trajectories: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Revision:
    """Split the difference between two rounds' populations among their inputs.

    The parts are the base population, fertility, mortality and migration, and the constraint if a
    round has one. They add up, and do not depend on an order. ``docs/rounds.md`` gives the method.

    Parameters
    ----------
    old, new : path or dict
        Each round's run file, its bundle, or the keys of its run. Their principals are compared,
        in the years that both cover. They may start in different years.
    places : str, int, dict or list, optional
        One place or several, named as for ``summary``. The default is the sum of all places.
    years : int or list of int, optional
        The years to print. The default is the first, every tenth and the last. The table has all.
    trajectories : int, optional
        How many to average over. The default is the larger of the rounds' numbers. The work is up
        to that of 16 runs, or 32 with a constraint.
    workers : int, optional
        The number of local cores to use. The default is all of them.
    progress : bool, default True
        Whether to show the progress of the trajectories.

    Returns
    -------
    Revision
        It prints by year and by age. It has the figures as ``table`` and as ``data``, and the
        methods ``save`` and ``plot``.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use all cores.")
    with ExitStack() as stack:
        stack.enter_context(remembering_tables())
        typed, bundles = zip(*(_settings(one, stack) for one in (old, new)), strict=True)
        count = max(one.trajectories for one in typed) if trajectories is None else trajectories
        check_draws(1, count, 0)
        prepared = _prepared(typed, count)
        inputs = [one.whole()[0] for one in prepared]
        shared = _shared_years(*inputs)
        shown = _shown_years(years, shared)
        found = _territories(places, prepared)
        first, second = map(_projection, prepared, bundles)
        mixer = Mixer((first, second), [place.members for place in found])
        means, sampled = _means(mixer, count, workers or usable_cores(), progress)
    before, after = (means[(side,) * len(mixer.parts)] for side in (0, 1))
    columns = {"old": before, "new": after, "difference": after - before}
    columns |= dict(zip(mixer.parts, shapley(means), strict=True))
    dims = "location", "year", "sex", "age"
    labels = [place.label for place in found], shared, ["female", "male"], mixer.ages
    data = xr.Dataset(
        {name: (dims, values, {"units": "persons"}) for name, values in columns.items()},
        dict(zip(dims, labels, strict=True)) | {"name": ("location", [p.name for p in found])},
    )
    return Revision(data, shown, list(_notes(mixer, inputs, count if sampled else 0)))


def _settings(given: RoundSettings, stack: ExitStack) -> tuple[RunSettings, Bundle | None]:
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        return load_settings(None, **given), None
    if isinstance(given, xr.Dataset) or Path(given).suffix == ".nc" or Path(given).is_dir():
        raise InputError(
            f"{'A data set' if isinstance(given, xr.Dataset) else given} is not a run file. A "
            "revision projects both rounds again, so name their run files, or the bundles that "
            "`cohortproj bundle` makes of their results."
        )
    bundle = stack.enter_context(unbundled(given, {}, __version__))
    return bundle.settings() if bundle else load_settings(given), bundle


def _prepared(typed: Sequence[RunSettings], count: int) -> list[PreparedRun]:
    prepared = [prepare(one.model_copy(update={"trajectories": count}), None) for one in typed]
    if problems := [
        f"The {side} round: {problem}"
        for side, one in zip(_SIDES, prepared, strict=True)
        for problem in one.ledger.problems
    ]:
        raise InputError(problems)
    if any(one.division for one in prepared):
        raise InputError(
            "A revision cannot share a difference among the inputs of subpopulations. Run both "
            "rounds, and use `cohortproj compare` on their results."
        )
    return prepared


def _shared_years(old: RunInputs, new: RunInputs) -> list[int]:
    if old.step != new.step:
        raise InputError(
            f"The rounds have steps of {old.step} and {new.step} years, so their ages and periods "
            "differ. Set the same step in both."
        )
    shared = sorted(set(old.years) & set(new.years))
    if len(shared) < 2:
        remedy = (
            "Set step = 1 in both"
            if (old.years[0] - new.years[0]) % old.step
            else "Give the earlier round a later end"
        )
        raise InputError(
            f"The rounds have no period in common: the old one runs from {old.years[0]} to "
            f"{old.years[-1]}, and the new one from {new.years[0]} to {new.years[-1]}. {remedy}."
        )
    return shared


def _shown_years(years: int | Sequence[int] | Array | None, shared: list[int]) -> list[int]:
    if years is None:
        few = len(shared) <= 10
        return [year for year in shared if few or year % 10 == 0 or year in (shared[0], shared[-1])]
    wanted = separately(years)
    if not wanted or any(year not in shared for year in wanted):
        raise InputError(
            f"The rounds share the years {shared[0]}, {shared[1]} ... {shared[-1]}. Choose from "
            f"those, not {listing(year for year in wanted if year not in shared) or 'none'}."
        )
    return sorted(set(map(int, wanted)))


def _territories(places: Places, prepared: Sequence[PreparedRun]) -> list[Territory]:
    gazetteers = [one.whole()[0].places for one in prepared]
    old, new = (set(one.labels) for one in gazetteers)
    if any(one.components or one.targets for one in prepared):
        raise InputError(
            "A round has targets, housing or constrain.components, which undo what a change of "
            "one input would do. Remove them to split the revision, or `compare` the results."
        )
    if old != new and any(one.constraint for one in prepared):
        raise InputError(
            f"Only one of the rounds has {listing(sorted(old ^ new))}, so one's constraint cannot "
            "hold for the other's places. Give both the same places, or remove [constrain]."
        )
    kept = [set(one.keep or g.labels) for one, g in zip(prepared, gazetteers, strict=True)]
    gazetteers = [
        replace(
            g,
            entries=[e for e in g.entries if e.code in own],
            complete=g.complete and len(own) == len(g.labels),
        )
        for g, own in zip(gazetteers, kept, strict=True)
    ]
    found = []
    for place in separately(places):
        before, after = (one.find(place) for one in gazetteers)
        if apart := sorted(set(before.members) ^ set(after.members)):
            raise InputError(
                f"Only one of the rounds has {listing(apart)}. Name places that both have, or an "
                "own group of them."
            )
        found.append(after)
    if not found or len({place.label for place in found}) < len(found):
        raise InputError("Name at least one place, and each place once.")
    return found


def _projection(prepared: PreparedRun, bundle: Bundle | None) -> Projection:
    with carrying(bundle.fits() if bundle else {}):
        return projection_of(prepared, prepared.whole()[1].build().plugin)


def _means(mixer: Mixer, count: int, workers: int, shown: bool) -> tuple[dict[Mix, Floats], bool]:
    """Each mix's mean population, and whether it rests on trajectories that differ."""
    cells = max(one.inputs.population.size * len(one.inputs.years) for one in mixer.pair)
    size = int(np.clip(_BLOCK_CELLS // cells, 1, _LARGEST_BLOCK))
    blocks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    totals: dict[Mix, Floats] = {}
    executor = ThreadPoolExecutor(workers)
    try:
        with threadpool_limits(1), progress_bar("Trajectories", count, shown) as advance:
            for at in range(0, len(blocks), workers):
                some = blocks[at : at + workers]
                for block, sums in zip(some, executor.map(mixer.sums, some), strict=True):
                    totals = {mix: totals.get(mix, 0) + one for mix, one in sums.items()}
                    advance(len(block))
    finally:
        executor.shutdown(cancel_futures=True)
    means = {mix: total / count for mix, total in totals.items()}
    first = mixer.sums([0]) if count > 1 else means
    return means, not all(np.allclose(first[mix], means[mix], rtol=1e-9) for mix in means)


def _notes(mixer: Mixer, inputs: Sequence[RunInputs], sampled: int) -> Iterator[str]:
    old, new = inputs
    yield (
        "Each part is the effect of changing that input from the old round's to the new one's, "
        "averaged over all orders of changing them. It includes the descendants of those whom it "
        "adds or removes."
    )
    if old.years[0] != new.years[0]:
        side, early = ("old", old) if old.years[0] < new.years[0] else ("new", new)
        yield (
            f"The {side} round starts in {early.years[0]}. Its base population here is the one "
            f"that it projected for {mixer.years[0]}, so that part holds all that it missed in "
            "births, deaths and migration until then."
        )
    if sampled:
        yield (
            f"The figures are means of {sampled:,} trajectories, because means add up. They differ "
            "a little from the medians that a summary gives."
        )
        if len({one.seed for one in mixer.pair}) > 1:
            yield "The rounds' seeds differ, so an unchanged input gets a small part by chance."
    if CONSTRAINT in mixer.parts:
        yield (
            "The constraint's part comes of the national population that the places are scaled to. "
            "Under a constraint, the other inputs only move people between the places, or between "
            "ages and sexes that it does not fix. To explain the nation's change, compare the "
            "nation's own rounds."
        )
    if old.date and new.date and old.date != new.date:
        yield (
            f"The old round counts its population on {day_label(old.date)}, and the new one on "
            f"{day_label(new.date)}. The base population's part includes the change between them."
        )
    if old.population.sizes["age"] != new.population.sizes["age"]:
        yield (
            "The rounds' oldest age groups differ. The whole difference is exact, but its split "
            f"among those aged {mixer.ages[-1]} and over is approximate."
        )
