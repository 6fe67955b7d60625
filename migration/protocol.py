"""The contract between a projector and a migration model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .arrays import make_plain
from .streams import Streams

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Frame:
    """What stays fixed while a block of trajectories is projected.

    Populations are arrays of persons with the axes trajectory, location, sex (female, male), age.

    Parameters
    ----------
    locations : array_like of str
        The places, in the order of the axis of location.
    ages : array_like of int
        The lower bounds of the age groups, in rising order. The last group is open.
    step : int
        The years in a period, and in an age group.
    start : int
        The year in which the first period begins.
    streams : Streams
        The block's source of random numbers.
    unadjusted_base : mapping of str to numpy.ndarray, optional
        If the projector changes the base population, as a constraint does: each place's persons by
        sex and age as they were given. Counts of a part of the base population belong with these.
    """

    locations: Sequence[str]
    ages: Sequence[int]
    step: int
    start: int
    streams: Streams
    unadjusted_base: Mapping[str, Floats] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        make_plain(self, "locations", "ages", "step", "start")


@dataclass(frozen=True)
class Extra:
    """A further output of a model, which the projector stores under the model's name for it.

    Parameters
    ----------
    dims : tuple of str
        The names of the axes of ``values`` that follow the trajectory.
    values : numpy.ndarray
        The figures for the period, or the stock at its end.
    units : str
        The units that the result states for it.
    labels : mapping of str to array_like of str
        The labels along any dimensions that are the model's own.
    at_start : numpy.ndarray, optional
        The stock at the period's start, which is read in the first period only. With it, the output
        is stored by year and not by period.
    """

    dims: tuple[str, ...]
    values: NDArray[np.number]
    units: str = "persons"
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    at_start: NDArray[np.number] | None = None

    def __post_init__(self) -> None:
        make_plain(self, "labels")


@dataclass(frozen=True)
class Moves:
    """One period's migration, in persons. No more may leave a cell than survive in or join it.

    Parameters
    ----------
    arrivals, departures : numpy.ndarray
        Persons by trajectory, location, sex and age.
    flows : numpy.ndarray, optional
        Movers by trajectory, origin and destination.
    flow_locations : array_like of str, optional
        The places in ``flows``, if they are not all the locations.
    extras : mapping of str to Extra
        Further outputs, by the names that they take in the result.
    ages_at_move : array_like of str, optional
        The places whose movers are counted by their age at the move. Half of them are then moved
        at the period's start. Elsewhere ages are those at the period's end, when everyone moves.
    accounts : sequence of Account
        Divisions of the population among the ``extras``, which the projector keeps in step with
        what it does to the people. A plug-in that wraps another passes them on.
    throughout : array_like of str, optional
        The places whose movers, by their age at the period's end, move all through the period.
        They then have births and deaths in the part of it that they spend there.
    in_flows : tuple of numpy.ndarray, optional
        The part of ``arrivals``, and of ``departures``, that ``flows`` holds, if it is not all.
        Only those movers take their subpopulation with them; the rest come from or go outside.
    """

    arrivals: Floats
    departures: Floats
    flows: NDArray[np.number] | None = None
    flow_locations: Sequence[str] | None = None
    extras: Mapping[str, Extra] = field(default_factory=dict)
    ages_at_move: Sequence[str] = ()
    accounts: Sequence["Account"] = ()
    throughout: Sequence[str] = ()
    in_flows: tuple[Floats, Floats] | None = None

    def __post_init__(self) -> None:
        make_plain(self, "flow_locations", "ages_at_move", "throughout")


class Account(Protocol):
    """A division of a block's people, as by birthplace. The projector has the last word on them."""

    def migrate(self, moves: Moves, survivors: Floats, end: Floats) -> None:
        """Count the period's moves anew, because the projector timed or cut them.

        ``survivors`` have the births that the moves added or took away, and ``end`` is the
        population after the moves.
        """

    def close(self, population: Floats) -> Mapping[str, Extra]:
        """The account's outputs for the ``population`` with which the period ends.

        Whatever no birth, death or move explains falls alike on all the people of a cell.
        """


@runtime_checkable
class MigrationModel(Protocol):
    """Answers a period's survivors with arrivals and departures.

    Blocks of trajectories run at the same time, in threads or in other processes. So a model must
    pickle, keep all that changes in the state that ``start`` returns, and draw its random numbers
    from ``frame.streams``. The example is a whole plug-in, in which 1% leave and no one arrives.

    Examples
    --------
    >>> class Leak:
    ...     def start(self, frame):
    ...         return None
    ...     def step(self, state, year, population, survivors):
    ...         return Moves(arrivals=0 * survivors, departures=0.01 * survivors)
    >>> isinstance(Leak(), MigrationModel)
    True
    """

    def start(self, frame: Frame) -> Any:
        """The state of a new block of trajectories.

        Parameters
        ----------
        frame : Frame
            The places, ages, dates and random streams of the block.

        Returns
        -------
        object
            The state, which is handed back in each period and may be changed there.
        """

    def step(self, state: Any, year: int, population: Floats, survivors: Floats) -> Moves:
        """The moves of the period that begins in ``year``; periods come in order.

        Parameters
        ----------
        state : object
            What ``start`` returned for this block of trajectories.
        year : int
            The first year of the period.
        population : numpy.ndarray
            Persons in ``year``, by trajectory, location, sex and age. It may not be changed.
        survivors : numpy.ndarray
            The population at the period's end, with its births and without its migration. It may
            not be changed.

        Returns
        -------
        Moves
            The period's arrivals and departures.
        """
