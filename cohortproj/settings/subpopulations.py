"""The run file's [subpopulations] section."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from .base import Section
from .tables import TableSpec
from .typed import TypedPath

_HIGHEST_RATIO = 50  # more is likely to be a percentage
_Age = Annotated[int, Field(ge=0, le=130)]


def _share(path: TypedPath) -> TypedPath:
    for number in path.numbers:
        if not 0 <= number <= 1:
            raise ValueError(f"{number:g} is not a share from 0 to 1. Write 0.02 for 2%.")
    return path


def _ratio(path: TypedPath) -> TypedPath:
    for number in path.numbers:
        if not 0 < number <= _HIGHEST_RATIO:
            raise ValueError(
                f"{number:g} is not a ratio above 0 and up to {_HIGHEST_RATIO}. Write 1.3 for 30% "
                "more than the place's rates."
            )
    return path


Share = Annotated[TypedPath, pydantic.AfterValidator(_share)]
Ratio = Annotated[TypedPath, pydantic.AfterValidator(_ratio)]


class TypedTransition(Section):
    """A probability in a year, for everyone or for some ages or one sex."""

    probability: Share
    ages: tuple[_Age, _Age] | None = None  # the first and the last, at the year's start
    sex: Literal["female", "male"] | None = None

    @pydantic.model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("ages are the first and the last, as in [18, 64].")
        return self


def _rules(given: Any) -> Any:
    """A bare number or path is one rule for everyone."""
    rules = given if isinstance(given, list | tuple) else [given]
    keys = TypedTransition.model_fields.keys()
    return [
        one
        if isinstance(one, TypedTransition) or (isinstance(one, Mapping) and one.keys() & keys)
        else {"probability": one}
        for one in rules
    ]


_Rules = Annotated[list[TypedTransition], pydantic.BeforeValidator(_rules)]
_TYPED: dict[str, pydantic.TypeAdapter] = {
    "transitions": pydantic.TypeAdapter(dict[str, dict[str, _Rules]]),
    "children": pydantic.TypeAdapter(dict[str, dict[str, Share]]),
}


class SubpopulationSettings(Section):
    by: Literal["birthplace"] | None = Field(
        default=None,
        description="`birthplace` divides the people into `native-born` and `foreign-born`, from "
        "the UN's migrant stocks or those under `migration.birthplace`.",
    )
    transitions: Any = Field(
        default=None,
        description="The probability in a year of changing subpopulation, as { foreigners = "
        "{ citizens = 0.02 } }, or a table with the columns `from` and `to`.",
    )
    transition_counts: TableSpec | None = Field(
        default=None,
        description="A table of the persons who changed subpopulation, with the columns `from` and "
        "`to`, for which the population gives those at risk.",
    )
    extend: Literal["hold", "forecast"] | None = Field(
        default=None,
        description="How a table of transitions or children goes on after its last year: `hold` "
        "keeps that year's figures, and `forecast` samples transitions from their history.",
    )
    children: Any = Field(
        default=None,
        description="The share of mothers' children who belong to another subpopulation, as "
        "{ foreigners = { citizens = 0.25 } }, or a table with the columns `mother` and `child`. "
        "The rest belong to the mother's.",
    )
    fertility_ratio: dict[str, Ratio] = Field(
        default={},
        description="A subpopulation's fertility as a ratio to the rates under [fertility]: a "
        "number, or numbers by year or place.",
    )
    mortality_ratio: dict[str, Ratio] = Field(
        default={}, description="Likewise its death rates, as a ratio to those under [mortality]."
    )
    leaving_ratio: dict[str, Ratio] = Field(
        default={},
        description="How many times as likely its people are to be among a place's leavers as "
        "others of their sex and age.",
    )
    arrivals: dict[str, Share] = Field(
        default={},
        description="Each subpopulation's share of the arrivals from outside that have none. By "
        "default they are divided as the residents of their sex and age.",
    )

    @pydantic.field_validator("transitions", "children")
    @classmethod
    def _typed_or_table(cls, given: Any, info: pydantic.ValidationInfo) -> Any:
        if given is None:
            return None
        if not isinstance(given, dict) or given.keys() & {"file", "female", "male"}:
            return TableSpec.model_validate(given, context=info.context)
        if not all(isinstance(row, dict) for row in given.values()):
            raise ValueError(
                "Name the subpopulation that they come from and the one that they join, as in "
                "{ foreigners = { citizens = 0.02 } }."
            )
        return _TYPED[str(info.field_name)].validate_python(given)

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.transitions is not None and self.transition_counts is not None:
            raise ValueError("transitions and transition_counts give the same thing. Keep one.")
        for key in ("transitions", "transition_counts", "children") if self.by else ():
            if getattr(self, key) is not None:
                raise ValueError(
                    f'{key} does not go with by = "birthplace": all children are native-born, and '
                    "only a move changes anyone's subpopulation. Remove one of the two."
                )
        return self
