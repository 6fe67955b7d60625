"""The run file's [scenario] section."""

from typing import Literal, Self

import pydantic
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from .base import Places, Section


class _Span(Section):
    start: int | None = Field(
        default=None, description="The first year of the change: by default the run's."
    )
    end: int | None = Field(
        default=None, description="The year in which it no longer holds: by default never."
    )

    @pydantic.model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(
                f"end ({self.end}) must be later than start ({self.start}): the change holds "
                "from the start up to, but not in, the end year."
            )
        return self


class ScaleSettings(_Span):
    factor: NonNegativeFloat = Field(description="What the flows are multiplied by.")
    origin: Places | None = Field(default=None, description="Their origins: by default all.")
    destination: Places | None = Field(
        default=None, description="Their destinations: by default all."
    )
    half_life: PositiveFloat | None = Field(
        default=None, description="The years in which the change fades by half."
    )


class ShockSettings(Section):
    origin: str = Field(description="The place that people leave.")
    year: int = Field(description="The year in which they leave.")
    persons: NonNegativeFloat = Field(description="How many leave, on top of the usual flows.")
    destination: Places | None = Field(
        default=None, description="Where they go: by default where the origin's other movers do."
    )


class LimitSettings(_Span):
    destination: Places = Field(
        description="The places whose joint inflow from outside is limited."
    )
    per_year: NonNegativeFloat = Field(description="The most who may arrive in a year.")
    refused: Literal["stay", "elsewhere"] = Field(
        description="Whether those who are refused stay at home or go to their origin's other "
        "destinations."
    )


class _Steered(Section):
    location: str = Field(coerce_numbers_to_str=True, description="The place.")
    source: Literal["places", "outside"] | None = Field(
        default=None,
        description="Whether the extra migrants are exchanged with the run's other places, or with "
        "the outside. By default it is the places under a constraint, and for housing with flows.",
    )


class TargetSettings(_Steered):
    indicator: Literal["population", "support_ratio"] = Field(
        default="population", description="What is to reach the values."
    )
    values: dict[int, PositiveFloat] = Field(min_length=1, description="The values, by year.")
    ages: list[NonNegativeInt] | None = Field(
        default=None,
        min_length=1,
        max_length=2,
        description="The first and last age of the population, or the first alone for all above "
        "it. For a support ratio they are the working ages, by default 15 and 64.",
    )

    @pydantic.model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.ages and self.ages[-1] < self.ages[0]:
            raise ValueError(f"ages is {self.ages}. Give the younger age first.")
        if self.ages and self.indicator == "support_ratio" and len(self.ages) == 1:
            raise ValueError("A support ratio needs the first and last working age, as [20, 64].")
        return self


class HousingSettings(_Steered):
    dwellings: dict[int, float] = Field(
        min_length=1, description="How many more than the trend holds, in all, by each year."
    )
    persons_per_dwelling: PositiveFloat = Field(description="The people in each of them.")


Variant = Literal[
    "low-fertility", "high-fertility", "constant-fertility", "constant-mortality", "zero-migration"
]


class ScenarioSettings(Section):
    variant: Variant | None = Field(default=None, description="One of the UN's standard variants.")
    scale: list[ScaleSettings] = Field(default=[], description="Flows that are multiplied.")
    shock: list[ShockSettings] = Field(default=[], description="Sudden departures.")
    limit: list[LimitSettings] = Field(default=[], description="Limits on inflows.")
    target: list[TargetSettings] = Field(
        default=[], description="Populations or support ratios that extra migration is to reach."
    )
    housing: list[HousingSettings] = Field(
        default=[], description="Dwellings beyond the trend, which extra migration fills."
    )
