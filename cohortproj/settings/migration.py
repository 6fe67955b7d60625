"""The run file's [migration] section."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field, NonNegativeFloat

from fertility_mortality_io.public.flows import PUBLIC_FLOWS
from migration.protocol import MigrationModel

from .base import FilePath, Places, Section
from .tables import TableSpec
from .typed import TypedPath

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
    schedule: ScheduleSettings | None = Field(
        default=None,
        description=(
            "The age schedule of movers, and of immigrants who are given as totals. If it is "
            "stated, the ages in `flows` are not used."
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
            "several years."
        ),
    )
    net_per_year: TypedPath | None = Field(
        default=None,
        description=(
            "Net migrants a year: one number, numbers by year, or either of those by place."
        ),
    )
    immigration: TableSpec | None = Field(
        default=None,
        description="A table of immigration, which goes with emigration in place of net.",
    )
    emigration: TableSpec | None = Field(
        default=None,
        description="A table of emigration, which goes with immigration in place of net.",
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
    timing: Literal["end", "even"] | None = Field(
        default=None,
        description=(
            'With "end", the tables\' ages are those at a period\'s end. With "even" they are '
            "those at the move, and half of the migrants move at the start. The default is "
            "`end` for your own tables. The UN's figures have their own timing."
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
        return self._sources > 0

    @property
    def _sources(self) -> int:
        keys = self.net, self.net_per_year, self.immigration, self.result
        return sum(key is not None for key in keys)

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
        if (self.immigration is None) != (self.emigration is None):
            raise ValueError("Give both immigration and emigration, or give net in their place.")
        if self.extend_from == "start" and self.extend is None:
            raise ValueError('extend_from needs extend = "hold" or "forecast" beside it.')
        if self._sources > 1:
            raise ValueError(
                "Give only one of: net; net_per_year; immigration and emigration; result."
            )
        return self
