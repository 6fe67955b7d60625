"""Errors of a base population: one of each place's total, and others of its ages and sexes.

A trajectory multiplies the count of a cell by

    exp(t) exp(u) / (the mean of exp(u) over the place's people)

where t is the error of the total and u that of the cell. So u moves people among cells, and leaves
the total to t. Both are normal, with a size that is itself drawn, which makes the tails heavy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from .normals import Keys, name_keys, normals

AGE_KNOTS = (0, 10, 25, 50, 75, 100)
OLDER_FROM = 50
# The highest score of an error's size. Some 200 countries say little of what lies beyond it.
LARGEST_SIZE = 2.0
# No revision of a total has been as large as a factor of two, and few of a cell as a factor of 7.
_MOST_IN_TOTAL, _MOST_IN_CELL = 0.7, 2.0


@dataclass(frozen=True)
class RevisionSize:
    """The usual size of a revision, by what a country is like and how it was revised before."""

    usual: float  # the standard deviation for 8 million people of whom a fifth are 50 or over
    older: float  # the change of its log for each ten points more of that share
    larger: float  # and for a population e times as large
    own: float  # the weight of the country's own record, against that of countries like it
    spread: float  # the standard deviation of its log, among countries that are alike in all that

    def of(self, traits: Floats, record: Floats) -> Floats:
        """``record`` is the log of the size of past revisions over the median's; NaN if unknown."""
        alike = traits @ [self.older, self.larger]
        return self.usual * np.exp(alike + self.own * np.nan_to_num(record - alike))


@dataclass(frozen=True)
class Revisions:
    total: RevisionSize
    cell: RevisionSize  # for women aged 25-29
    by_age: tuple[float, ...]  # the log of a cell's size over that one's, at AGE_KNOTS
    working_men: float  # what is added to that log for men aged 20-54
    old_if_older: float  # and at age 100, for each ten points more of the share aged 50 or over
    next_age: float  # the correlation of neighbouring five-year groups
    other_sex: float  # that of the sexes
    countries: float  # that of two countries' totals


# From `python benchmarks/past_errors.py`.
REVISIONS = Revisions(
    total=RevisionSize(usual=0.031, older=-0.7, larger=-0.073, own=0.19, spread=0.82),
    cell=RevisionSize(usual=0.044, older=-0.39, larger=-0.087, own=0.26, spread=0.6),
    by_age=(0.037, -0.06, 0.0, 0.2, 0.95, 3.1),
    working_men=0.17,
    old_if_older=-0.46,
    next_age=0.43,
    other_sex=0.66,
    countries=0.03,
)


def traits_of(counts: Floats, ages: Ints) -> Floats:
    """By place, its share of older people and its size, on the scales of ``RevisionSize``.

    They are held within the range of the countries that the constants come from.
    """
    people = counts.sum(axis=(1, 2))
    older = counts[..., ages >= min(OLDER_FROM, ages[-1])].sum(axis=(1, 2)) / np.maximum(people, 1)
    size = np.log(np.clip(people, 1e5, 1.5e9) / 8e6)
    return np.column_stack([10 * (np.clip(older, 0.05, 0.4) - 0.2), size])


def cell_terms(traits: Floats, ages: Ints) -> Floats:
    """By place, sex and age, what multiplies ``by_age``, ``working_men`` and ``old_if_older``."""
    terms = np.zeros((len(traits), 2, len(ages), len(AGE_KNOTS) + 2))
    terms[..., :-2] = np.transpose(
        [np.interp(ages, AGE_KNOTS, one) for one in np.eye(len(AGE_KNOTS))]
    )
    terms[:, 1, (ages >= 20) & (ages < 55), -2] = 1
    terms[..., -1] = traits[:, 0, None, None] * np.interp(ages, [25, 100], [0, 1])
    return terms


@dataclass(frozen=True)
class BaseError:
    """Ratios of the true population to the given one.

    >>> error = BaseError.stated(np.full((1, 2, 20), 500.0), ["Utopia"], total=0.01, cell=0.03)
    >>> ratios = error.ratios(np.arange(20_000, dtype=np.uint64))
    >>> print(f"{ratios.mean(axis=(2, 3)).std():.3f} {ratios.std():.3f}")
    0.010 0.030
    """

    names: Keys  # place: those of one name share their draws
    shares: Floats  # place, sex, group: of the place's people
    total: Floats  # place: the standard deviation of the log of its total
    cells: Floats  # place, sex, group: that of the log of a cell's share
    groups: Ints  # age: the group whose error it has
    spreads: tuple[float, float] = (0.0, 0.0)  # of the logs of ``total`` and ``cells``
    next_age: float = 0.0
    other_sex: float = 0.0
    countries: float = 0.0

    @classmethod
    def stated(cls, counts: Floats, places: Sequence[str], total: float, cell: float) -> Self:
        """From relative standard errors. That of a cell includes that of the total."""
        return cls(
            name_keys(places),
            _shares(counts),
            np.full(len(counts), total),
            np.full(counts.shape, (cell**2 - total**2) ** 0.5),
            np.arange(counts.shape[-1]),
        )

    @classmethod
    def as_revised(
        cls, counts: Floats, ages: Ints, countries: Sequence[str], record: Floats
    ) -> Self:
        """As the UN's later revisions. Places in one of ``countries`` have the error of their sum.

        Single ages have the error of their five-year group.
        """
        past, index = REVISIONS, np.unique(countries, return_inverse=True)[1]
        fives, firsts, groups = np.unique(
            np.minimum(ages // 5 * 5, AGE_KNOTS[-1]), return_index=True, return_inverse=True
        )
        sums = np.zeros((index.max() + 1, 2, len(fives)))
        np.add.at(sums, index, np.add.reduceat(counts, firsts, axis=-1))
        traits = traits_of(sums[index], fives)
        pattern = cell_terms(traits, fives) @ [*past.by_age, past.working_men, past.old_if_older]
        return cls(
            name_keys(countries),
            _shares(sums[index]),
            past.total.of(traits, record),
            past.cell.of(traits, record)[:, None, None] * np.exp(pattern),
            groups,
            (past.total.spread, past.cell.spread),
            past.next_age,
            past.other_sex,
            past.countries,
        )

    def ratios(self, keys: Keys) -> Floats:
        """By trajectory, place, sex and age. One key a trajectory."""
        scores = normals(keys, self.names, 1 + self.shares.shape[-1])
        size, own = np.minimum(scores[:, 0, :, 0], LARGEST_SIZE), scores[:, 0, :, 1]
        shared = normals(keys, name_keys(["all countries"]), 1)[:, 0, :, 0]
        total = self.countries**0.5 * shared + (1 - self.countries) ** 0.5 * own
        total *= self.total * np.exp(self.spreads[0] * size)

        cells = np.ascontiguousarray(scores[:, 1:].transpose(0, 2, 3, 1))
        cells[:, :, 1] = _following(cells[:, :, 0], cells[:, :, 1], self.other_sex)
        for age in range(1, cells.shape[-1]):
            cells[..., age] = _following(cells[..., age - 1], cells[..., age], self.next_age)
        cells *= self._before_scaling() * np.exp(self.spreads[1] * size)[..., None, None]
        ratios = np.exp(_within(cells, _MOST_IN_CELL))
        mean = (ratios * self.shares).reshape(*total.shape, -1).sum(axis=-1)
        ratios *= (np.exp(_within(total, _MOST_IN_TOTAL)) / mean)[..., None, None]
        return ratios[..., self.groups]

    def _before_scaling(self) -> Floats:
        """``cells``, raised by as much as keeping the total takes away from the average one."""
        ages = np.arange(self.shares.shape[-1])
        by_age = self.next_age ** abs(ages[:, None] - ages)
        by_sex = np.array([[1, self.other_sex], [self.other_sex, 1]])
        weighted = self.shares * self.cells
        lost = (weighted * (by_sex @ weighted @ by_age)).sum(axis=(1, 2))
        whole = (weighted * self.cells).sum(axis=(1, 2))
        kept = 1 - np.divide(lost, whole, out=np.zeros(len(lost)), where=whole > 0)
        return self.cells / np.sqrt(np.maximum(kept, 0.25))[:, None, None]


def _shares(counts: Floats) -> Floats:
    filled = np.where(counts.any(axis=(1, 2), keepdims=True), counts, 1.0)
    return filled / filled.sum(axis=(1, 2), keepdims=True)


def _following(first: Floats, fresh: Floats, correlation: float) -> Floats:
    return correlation * first + (1 - correlation**2) ** 0.5 * fresh


def _within(errors: Floats, most: float) -> Floats:
    return np.clip(errors, -most, most)
