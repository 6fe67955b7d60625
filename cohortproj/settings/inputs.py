"""The run file's [population], [fertility] and [mortality] sections."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from fertility_mortality_io.public.model_life_tables import FAMILIES, LOG_QUAD, unusable

from .base import Places, Section
from .tables import TableSpec
from .typed import TypedOrTable, TypedPath, is_typed

POSSIBLE = {"tfr": (0, 15), "e0": (5, 120)}
REPAIRS = ("heaping", "children", "old_ages")
_FORMS_OF_RATES = ("rates", "births", "deaths", "probabilities")


class StandardErrors(Section):
    total: float = Field(
        description="The relative standard error of each place's total, such as 0.01 for 1%."
    )
    cell: float | None = Field(
        default=None,
        description="That of each of its groups of age and sex, which includes the total's. By "
        "default the groups have only the total's.",
    )

    @pydantic.field_validator("total", "cell", mode="before")
    @classmethod
    def _a_share(cls, given: Any) -> Any:
        if given is not None and (type(given) not in (int, float) or not 0 <= given <= 0.3):
            raise ValueError(
                f"{given!r} is not a relative standard error from 0 to 0.3. Write 0.01 for 1%."
            )
        return given

    @pydantic.model_validator(mode="after")
    def _cells_include_the_total(self) -> Self:
        if self.cell is not None and self.cell < self.total:
            raise ValueError(
                f"cell ({self.cell:g}) is less than total ({self.total:g}), but a cell's error "
                "includes the total's. Raise it, or leave it out."
            )
        if not (self.total or self.cell):
            raise ValueError("These errors are zero. Set error = false for a base that is exact.")
        return self


class PopulationSettings(TableSpec):
    """The base population's table and the hints for reading it. Without a file, the UN's."""

    file: Any = Field(
        default=None,
        description="The table of counts by sex and age. Without one, the UN's is used.",
    )
    date: str | None = Field(
        default=None,
        description='The day of the year on which the population is counted, as "07-01" for 1 '
        "July. By default it is the day that the file states.",
    )
    error: bool | StandardErrors | None = Field(
        default=None,
        description="If true, the base has errors like the UN's later revisions of such a base. Or "
        "its relative standard errors, as { total = 0.01, cell = 0.03 }. By default it follows "
        "track_record.",
    )

    repair: bool | list[str] = Field(
        default=False,
        description='If true, a census is repaired. Or some of "heaping", "children" and '
        '"old_ages". Any list also graduates uneven groups and shares out unknown ages.',
    )
    move_to: str | None = Field(
        default=None,
        description='The day on which the run is to start, as "07-01", if it is not that of the '
        "count. The population is moved there by its births and deaths.",
    )

    @property
    def repairs(self) -> frozenset[str] | None:
        """Those that were asked for. None if the table is to be taken as it stands."""
        if isinstance(self.repair, list):
            return frozenset(self.repair)
        return frozenset(REPAIRS * self.repair) if self.repair or self.move_to else None

    @pydantic.field_validator("repair", mode="before")
    @classmethod
    def _known_repairs(cls, given: Any) -> Any:
        if isinstance(given, bool):
            return given
        names = list(given) if isinstance(given, list | tuple) else [given]
        if odd := [name for name in names if name not in REPAIRS]:
            raise ValueError(
                f"{odd[0]!r} is not a repair. Write true, or some of "
                '["heaping", "children", "old_ages"].'
            )
        return names

    @pydantic.field_validator("error", mode="wrap")
    @classmethod
    def _flag_or_errors(cls, given: Any, handler: pydantic.ValidatorFunctionWrapHandler) -> Any:
        if given is None or isinstance(given, bool):
            return given
        if not isinstance(given, dict | StandardErrors):
            raise ValueError(
                f"{given!r} is not true, false or standard errors, such as "
                "{ total = 0.01, cell = 0.03 }."
            )
        return StandardErrors.model_validate(given)

    @pydantic.field_validator("date", "move_to", mode="before")
    @classmethod
    def _month_and_day(cls, given: Any) -> Any:
        try:
            return given if given is None else f"{date.fromisoformat(f'2000-{given}'):%m-%d}"
        except ValueError:
            raise ValueError(
                f'{given} is not a month and day. Write "12-31" for 31 December.'
            ) from None

    @pydantic.model_validator(mode="after")
    def _hints_need_a_file(self) -> Self:
        given = self.model_dump(exclude_none=True, exclude={"error"})
        if self.repair is False:
            del given["repair"]
        if self.date == "07-01":  # which is the UN's
            del given["date"]
        if self.file is None and (hints := sorted(given)):
            raise ValueError(f"{hints[0]} describes a file, but none is named. Add file = ...")
        return self


class RateSettings(Section):
    rates: TableSpec | None = Field(
        default=None,
        description="A table of births per woman-year by age, or of deaths per person-year by sex "
        "and age.",
    )
    stochastic: bool = Field(
        default=True,
        description="If false, the UN's or a forecast TFR or e0 is held to its median. Own "
        "trajectories are used either way.",
    )
    un_spread: bool = Field(
        default=False,
        description="If true, an own path varies as the UN's trajectories do about their median.",
    )
    own_spread: bool = Field(
        default=False,
        description="If true, an own or national path is the median, and varies as a forecast from "
        "the own history does.",
    )
    track_record: bool | None = Field(
        default=None,
        description="If true, the UN's or your own trajectories are widened by the errors that "
        "such forecasts have had. By default it follows the run's track_record.",
    )
    extend: Literal["hold", "converge", "default", "forecast"] | None = Field(
        default=None,
        description="How own figures go on: held, converging on the UN's, replaced by the UN's, or "
        "forecast from their history.",
    )
    extend_from: Literal["end", "start"] = Field(
        default="end",
        description='Where extend begins: at the "end" of the tables, or at the run\'s "start", '
        "so that a back-test uses no later figures.",
    )
    converge_years: Annotated[int, Field(ge=1)] = Field(
        default=50, description="The number of years that a convergence on the UN's figures takes."
    )
    borrow: str | dict[str, str] | None = Field(
        default=None,
        description="The country whose UN rates serve all places, or one for each of some places.",
    )
    national: TypedOrTable | None = Field(
        default=None,
        description="The nation's TFR, or e0 by sex, which forecast regions follow: an earlier "
        "result, a table or a typed TFR.",
    )
    project_pattern: bool = Field(
        default=False,
        description="If true, the age pattern is projected from its history even where a later one "
        "is given.",
    )

    @pydantic.field_validator("borrow", mode="before")
    @classmethod
    def _codes_as_text(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {str(place): cls._codes_as_text(country) for place, country in given.items()}
        return str(given) if type(given) is int else given

    @pydantic.model_validator(mode="after")
    def _refuse_idle_keys(self) -> Self:
        if self.un_spread and self.own_spread:
            raise ValueError(
                "un_spread and own_spread would count the uncertainty twice. Keep one."
            )
        for key in ("un_spread", "own_spread"):
            if getattr(self, key) and not self.stochastic:
                raise ValueError(f"{key} = true contradicts stochastic = false. Remove one.")
        if self.converge_years != 50 and self.extend != "converge":
            raise ValueError('converge_years has no effect without extend = "converge".')
        if self.extend_from == "start" and not self.extend:
            raise ValueError("extend_from has no effect without extend.")
        if self.national is not None and self.extend != "forecast":
            raise ValueError('national has no effect without extend = "forecast".')
        if isinstance(self.national, TypedPath) and None not in self.national.paths:
            raise ValueError("national is one path, so it cannot be typed by place.")
        forms = [key for key in _FORMS_OF_RATES if getattr(self, key, None) is not None]
        if len(forms) > 1:
            raise ValueError(f"{' and '.join(forms)} give the same thing. Keep one.")
        return self


def _possible(given: object, variable: str) -> object:
    low, high = POSSIBLE[variable]
    for number in given.numbers if isinstance(given, TypedPath) else ():
        if not low <= number <= high:
            raise ValueError(f"{number:g} is not possible. Give a figure from {low} to {high}.")
    return given


class FertilitySettings(RateSettings):
    births: TableSpec | None = Field(
        default=None,
        description="A table of counts of births, for which the population gives the exposure.",
    )
    tfr: TypedOrTable | None = Field(
        default=None,
        description="The total fertility rate: a table, a number, or numbers by year or place. It "
        "sets the level, and rates then give only the ages.",
    )
    pattern: TableSpec | None = Field(
        default=None, description="A table of the shares of fertility by age of mother."
    )
    norm: TableSpec | None = Field(
        default=None,
        description="A table of the shares by age that a projected pattern approaches.",
    )
    sex_ratio: float | TableSpec | None = Field(
        default=None,
        description="Boys per girl at birth, as a number or a table. By default it is the UN's, or "
        "else 1.05.",
    )

    @pydantic.field_validator("tfr", "national")
    @classmethod
    def _possible_tfr(cls, given: object) -> object:
        return _possible(given, "tfr")

    @pydantic.field_validator("sex_ratio", mode="wrap")
    @classmethod
    def _number_or_table(
        cls,
        given: Any,
        handler: pydantic.ValidatorFunctionWrapHandler,
        info: pydantic.ValidationInfo,
    ) -> Any:
        if not isinstance(given, int | float):
            return None if given is None else TableSpec.model_validate(given, context=info.context)
        if not 0.5 <= given <= 2:
            raise ValueError(f"{given} is not a sex ratio at birth. Give boys per girl, as 1.05.")
        return float(given)


class MortalitySettings(RateSettings):
    deaths: TableSpec | None = Field(
        default=None,
        description="A table of counts of deaths by sex and age, for which the population gives "
        "the exposure.",
    )
    probabilities: TableSpec | None = Field(
        default=None, description="A table of probabilities of dying (qx) by sex and age."
    )
    e0_female: TypedOrTable | None = Field(
        default=None,
        description="Women's life expectancy at birth: a table, a number, or numbers by year or "
        "place. With e0_male it sets the level, and rates then give only the ages.",
    )
    e0_male: TypedOrTable | None = Field(
        default=None, description="Men's life expectancy at birth, in the form of e0_female."
    )
    under_five: TypedOrTable | None = Field(
        default=None,
        description="The probability of dying before age 5, such as 0.060: a table, a number, or "
        "numbers by year, and by place or sex. A model life table gives the other ages.",
    )
    adult: TypedOrTable | None = Field(
        default=None,
        description="The probability of dying between 15 and 60, in the form of under_five. It "
        "goes with that key, in place of an e0.",
    )
    family: str | None = Field(
        default=None,
        description='The model life table that gives the ages: "log-quad", which under_five takes '
        'by default, or a Coale-Demeny or UN family, such as "west" or "south-asian".',
    )
    latest_pattern: bool | Places = Field(
        default=False,
        description="The places, or true for all, whose Lee-Carter projection starts from the last "
        "age pattern and not the mean one.",
    )
    kannisto: bool = Field(
        default=True,
        description="If false, the open age group's death rate is kept, and not replaced by a "
        "Kannisto curve.",
    )

    @pydantic.field_validator("e0_female", "e0_male")
    @classmethod
    def _possible_e0(cls, given: object) -> object:
        return _possible(given, "e0")

    @pydantic.field_validator("under_five", "adult", mode="before")
    @classmethod
    def _typed_by_sex(cls, given: Any) -> Any:
        by_sex = isinstance(given, dict) and given and set(given) <= {"female", "male"}
        if not (by_sex and all(map(is_typed, given.values()))):
            return given
        if len(given) == 1:
            raise ValueError("Give both female and male, or one figure for both together.")
        return TypedPath.model_validate(given)

    @pydantic.field_validator("family")
    @classmethod
    def _known_family(cls, given: str | None) -> str | None:
        name = given and "-".join(given.lower().replace("_", " ").split())
        if name not in (None, LOG_QUAD, *FAMILIES):
            raise ValueError(f"{given!r} is not one of {', '.join([LOG_QUAD, *FAMILIES])}.")
        return name

    @pydantic.model_validator(mode="after")
    def _one_age_pattern(self) -> Self:
        young, e0, adult = (x is not None for x in (self.under_five, self.e0_female, self.adult))
        if text := unusable(young, e0, adult, self.family):
            raise ValueError(text)
        model = [key for key in ("under_five", "family") if getattr(self, key) is not None]
        own = [key for key in _FORMS_OF_RATES if getattr(self, key, None) is not None]
        if model and own:
            raise ValueError(f"{own[0]} and {model[0]} both give the age pattern. Keep one.")
        return self

    @pydantic.model_validator(mode="after")
    def _both_sexes(self) -> Self:
        if (self.e0_female is None) != (self.e0_male is None):
            raise ValueError(
                "Give both e0_female and e0_male, so that the sexes stay coherent. "
                "They may name the same file, if it has a column for sex."
            )
        if isinstance(self.e0_female, TypedPath) != isinstance(self.e0_male, TypedPath):
            raise ValueError("Type both e0_female and e0_male, or give a table for both.")
        if isinstance(self.national, TypedPath):
            raise ValueError("national needs an e0 for each sex. Give a result or a table.")
        return self
