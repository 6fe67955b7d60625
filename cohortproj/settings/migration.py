"""The run file's [migration] section."""

from typing import Annotated, Any, Literal, Self, get_args

import pydantic
from pydantic import Field, NonNegativeFloat

from fertility_mortality_io.public.flows import PUBLIC_FLOWS
from migration.protocol import MigrationModel

from .base import FilePath, Places, Section
from .tables import TableSpec
from .typed import TypedOrTable, TypedPath, is_typed

_HIGHEST_RATE = 0.3  # a typed share of leavers above this is surely a percentage
Share = Annotated[float, Field(ge=0, le=1)]


class CapGroupSettings(Section):
    locations: Places | None = Field(
        default=None, description="The members of the group. The built-in groups have their own."
    )
    share: Share | None = Field(
        default=None,
        description="The largest share of a member's people that may leave in five years.",
    )


class CapSettings(Section):
    """Unset keys keep the defaults of ``migration.bilateral.Caps``."""

    share: Share | None = Field(
        default=None,
        description="The largest share of any other origin's people that may leave in five years.",
    )
    groups: dict[str, CapGroupSettings] = Field(
        default={}, description="Groups of origins that have a cap of their own, by name."
    )
    from_data: bool | None = Field(
        default=None,
        description=(
            "Whether the caps follow from past flows by Welch and Raftery's rule. With false they "
            "are the published ones. By default countries take those, and regions caps well above "
            "their highest past rates."
        ),
    )
    exempt_below: NonNegativeFloat | None = Field(
        default=None, description="Origins with fewer people than this have only the cell caps."
    )
    cell: Annotated[float, Field(gt=0, le=1)] | None = Field(
        default=None,
        description="The largest share of an age-sex group that may leave in five years.",
    )
    gulf_male_cell: Annotated[float, Field(gt=0, le=1)] | None = Field(
        default=None,
        description=(
            "The largest share of a male age group in the Gulf that may leave in five years."
        ),
    )


class ScheduleSettings(Section):
    """A Rogers-Castro schedule: its ``parameters``, or a table of ``movers`` to fit it to."""

    parameters: dict[str, float] | None = Field(
        default=None, description="The parameters of a Rogers-Castro schedule, such as mu2."
    )
    movers: TableSpec | None = Field(
        default=None, description="A table of movers by age, to which the schedule is fitted."
    )
    size: Literal[7, 9, 11, 13] = Field(
        default=7, description="The number of parameters of the fitted schedule."
    )

    @pydantic.model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.parameters is not None and self.movers is not None:
            raise ValueError("Give the schedule's parameters or movers to fit it to, not both.")
        return self


def _word_or_schedule(given: Any, info: pydantic.ValidationInfo) -> Any:
    if not isinstance(given, str):
        return ScheduleSettings.model_validate(given, context=info.context)
    if given not in get_args(_Word):
        raise ValueError(
            f'Give "own", "un" or "standard", or a schedule\'s keys, not {given!r:.60}.'
        )
    return given


_Word = Literal["own", "un", "standard"]
Schedule = Annotated[ScheduleSettings | _Word, pydantic.BeforeValidator(_word_or_schedule)]


class MigrationSettings(Section):
    model: Any = Field(
        default=None,
        description=(
            "The name of the migration model or, from Python, a plug-in. The default follows from "
            "the places and the other keys."
        ),
    )
    fit: dict[str, Any] = Field(default={}, description="The model's own settings for its fit.")
    options: dict[str, Any] = Field(
        default={}, description="The model's own settings for its sampling."
    )
    schedule: Schedule | None = Field(
        default=None,
        description=(
            "The age schedule of movers, and of immigrants who are given as totals. If it is "
            "stated, the ages in `flows` are not used. Or, for totals only, where their ages come "
            "from: `own` data, the `un` record where there are none, or the `standard` schedule."
        ),
    )

    # Bilateral models
    flows: Any = Field(
        default=None,
        description=(
            "A table of past flows between the places, or the name of a public one. A flow model "
            "of countries takes `abel-cohen` by default."
        ),
    )
    population: TableSpec | None = Field(
        default=None,
        description=(
            "The past populations that the flows or the past migration came from. The default is "
            "the UN's, or the earlier years of the population file."
        ),
    )
    saved_fit: FilePath | None = Field(
        default=None, description="A file from `cohortproj fit`, which takes the place of flows."
    )
    caps: CapSettings = Field(
        default=CapSettings(),
        description="Limits on the share of people who leave a place in a flow model.",
    )
    at_risk: Literal["start", "survivors"] = Field(
        default="start",
        description=(
            "Whether departure rates and caps multiply the population at a period's start, or its "
            "survivors."
        ),
    )
    birthplace: Any = Field(
        default=False,
        description=(
            "True to carry the population by birthplace from the public migrant stocks, or a table "
            "of stocks."
        ),
    )
    flow_ages: Literal["move", "start", "end"] | None = Field(
        default=None,
        description=(
            "What the ages in `flows` are: those at the move, or at the start or the end of the "
            "period. The default is `move`, or `end` if no mover is younger than a period is long, "
            "as in a census."
        ),
    )
    net_history: bool | None = Field(
        default=None,
        description=(
            "Whether flows are scaled to the UN's past net migration, and projected net migration "
            "is drawn towards each country's long-run rate. By default this is done for `turnover` "
            "on public flows."
        ),
    )
    age_residuals: bool | None = Field(
        default=None,
        description=(
            "Whether the ages and sexes of movers vary about the age schedule as each country's "
            "did in the past. By default this is done for `turnover` on public flows, unless a "
            "schedule is given."
        ),
    )

    # Given figures
    net: Any = Field(
        default=None,
        description=(
            'A table of net migration, or "residual" to derive it from a population file of '
            "several years. Beside a typed level it gives only the ages and the past."
        ),
    )
    net_per_year: TypedPath | None = Field(
        default=None,
        description=(
            "Net migrants a year: one number, numbers by year, or either of those by place."
        ),
    )
    immigration_per_year: TypedPath | None = Field(
        default=None, description="Immigrants a year, typed like `net_per_year`."
    )
    emigration_per_year: TypedPath | None = Field(
        default=None, description="Emigrants a year, typed like `net_per_year`."
    )
    emigration_rate: TypedOrTable | None = Field(
        default=None,
        description=(
            "The share of people who emigrate in a year: typed like `net_per_year`, or a table, "
            "which may be by sex and age."
        ),
    )
    immigration: TableSpec | None = Field(
        default=None,
        description=(
            "A table of immigration, which goes with emigration in place of net. Beside a typed "
            "level it gives only the ages and the past."
        ),
    )
    emigration: TableSpec | None = Field(
        default=None,
        description="A table of emigration, likewise.",
    )
    result: FilePath | None = Field(
        default=None, description="An earlier result, whose arrivals and departures are used."
    )
    outflow_schedule: ScheduleSettings | None = Field(
        default=None,
        description=(
            "The age schedule of emigrants who are given as totals. The default is the "
            "immigrants', five years older."
        ),
    )
    two_way_rate: Annotated[float, Field(ge=0, le=0.1)] = Field(
        default=0.0025,
        description=(
            "The share of people who both arrive and leave each year, on top of a net total."
        ),
    )
    timing: Literal["end", "even", "throughout"] | None = Field(
        default=None,
        description=(
            'With "end", the tables\' ages are those at a period\'s end. With "even" they are '
            "those at the move, and half of the migrants move at the start. With "
            '"throughout" they are those at the end, and people move all through the period. The '
            'default is `throughout` for tables with `ages = "reached"`, and `end` for your '
            "others. The UN's figures have their own timing."
        ),
    )
    extend: Literal["hold", "forecast"] | None = Field(
        default=None,
        description=(
            "How migration goes on after the tables end: `hold` keeps the last period's, and "
            "`forecast` samples it from a model of the places' own past rates."
        ),
    )
    stochastic: bool | Literal["forecast"] | None = Field(
        default=None,
        description=(
            "If true, a fixed path of net migration varies about itself as the place's past "
            "migration did. If false, a forecast is held to its centre too. With `forecast`, only "
            "that varies. Paths vary by default only if no model or data are named and fertility "
            "or mortality is sampled."
        ),
    )
    own_spread: bool = Field(
        default=False,
        description=(
            "If true, a typed or tabled path varies about itself as a forecast from the places' "
            "own past migration does."
        ),
    )
    stochastic_from: int | None = Field(
        default=None,
        description=(
            "The year from which a fixed path varies. It is the start if you ask for the "
            "variation, and the UN's base year if it comes by default."
        ),
    )
    extend_from: Literal["end", "start"] = Field(
        default="end",
        description=(
            "Whether `extend` begins at the end of the tables, or at the start of the run. A "
            "back-test needs `start`, which leaves all later data unused."
        ),
    )

    @property
    def has_figures(self) -> bool:
        return self.has_level or self._has("net", "immigration", "result")

    @property
    def has_level(self) -> bool:
        """Whether a level is stated apart from the tables of moves, which then give its ages."""
        return self._has(
            "net_per_year", "immigration_per_year", "emigration_per_year", "emigration_rate"
        )

    @property
    def is_by_cohort(self) -> bool:
        tables = self.net, self.immigration, self.emigration, self.emigration_rate
        return any(isinstance(one, TableSpec) and one.is_by_cohort for one in tables)

    @property
    def has_schedule(self) -> bool:
        """Whether a schedule is stated. The words under that key concern only given totals."""
        return isinstance(self.schedule, ScheduleSettings)

    def _has(self, *keys: str) -> bool:
        return any(getattr(self, key) is not None for key in keys)

    @pydantic.field_validator("net", "immigration", "emigration", mode="before")
    @classmethod
    def _not_typed(cls, given: Any, info: pydantic.ValidationInfo) -> Any:
        """A bare number could be for a year or for a period, so its key must say which."""
        if is_typed(given):
            key = info.field_name
            rate = ", or emigration_rate for a share of the people" * (key == "emigration")
            raise ValueError(
                f"{key} is for a table. To type numbers, rename the key to {key}_per_year{rate}."
            )
        return given

    @pydantic.field_validator("immigration_per_year", "emigration_per_year")
    @classmethod
    def _persons(cls, path: TypedPath | None, info: pydantic.ValidationInfo) -> TypedPath | None:
        if path is not None and min(path.numbers) < 0:
            raise ValueError(f"{min(path.numbers):g} is negative. Give the number who move.")
        if path is not None and 0 < max(path.numbers) < _HIGHEST_RATE:
            rate = " A share goes under emigration_rate." * (info.field_name[:2] == "em")  # type: ignore[index]
            raise ValueError(f"{max(path.numbers):g} is not a number of persons.{rate}")
        return path

    @pydantic.field_validator("emigration_rate")
    @classmethod
    def _share(cls, given: Any) -> Any:
        for rate in given.numbers if isinstance(given, TypedPath) else ():
            if not 0 <= rate <= _HIGHEST_RATE:
                raise ValueError(
                    f"{rate:g} is not a share from 0 to {_HIGHEST_RATE}. For 6 in 1,000 a year, "
                    "write 0.006. Or give persons as emigration_per_year."
                )
        return given

    @pydantic.field_validator("model")
    @classmethod
    def _check_model(cls, given: Any) -> Any:
        if isinstance(given, str):
            return given.strip()
        if given is None or (isinstance(given, MigrationModel) and not isinstance(given, type)):
            return given
        raise ValueError("Give a model's name, or an object with the methods start and step.")

    @pydantic.field_serializer("model", when_used="json")
    def _name_model(self, model: Any) -> str | None:
        return model if model is None or isinstance(model, str) else type(model).__name__

    @pydantic.field_validator("flows", "birthplace", "net")
    @classmethod
    def _word_or_table(cls, given: Any, info: pydantic.ValidationInfo) -> Any:
        words = {
            "flows": (*PUBLIC_FLOWS, None),
            "birthplace": (True, False),
            "net": ("residual", None),
        }
        if isinstance(given, str | bool | None) and given in words[str(info.field_name)]:
            return given
        return TableSpec.model_validate(given, context=info.context)

    @pydantic.model_validator(mode="after")
    def _check_figures(self) -> Self:
        coming = self._has("immigration", "immigration_per_year")
        if coming != self._has("emigration", "emigration_per_year", "emigration_rate"):
            raise ValueError(
                "Give both immigration and emigration, or give net in their place. Each may be a "
                "table, or typed as immigration_per_year, emigration_per_year or emigration_rate."
            )
        if self.extend_from == "start" and self.extend is None and not self.has_level:
            raise ValueError('extend_from needs extend = "hold" or "forecast" beside it.')
        typed_gross = self._has("immigration_per_year", "emigration_per_year", "emigration_rate")
        if (
            (self._has("result") and (coming or self._has("net", "net_per_year")))
            or (self._has("net_per_year") and typed_gross)
            or (self._has("net") and coming and not self.has_level)
        ):
            raise ValueError("Give only one of: net migration; immigration and emigration; result.")
        if self._has("emigration_per_year") and self._has("emigration_rate"):
            raise ValueError("Give only one of emigration_per_year and emigration_rate.")
        if self.own_spread and self.stochastic is False:
            raise ValueError("own_spread = true contradicts stochastic = false. Remove one.")
        if self.timing == "even" and self.is_by_cohort:
            raise ValueError(
                'timing = "even" is for ages at the move, and a table has ages = "reached". '
                "Remove one."
            )
        return self
