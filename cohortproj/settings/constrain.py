"""The run file's [constrain] section."""

from typing import Self

import pydantic
from pydantic import Field

from .base import FilePath, Section
from .tables import TableSpec


class ConstrainSettings(Section):
    result: FilePath | None = Field(
        default=None,
        description="A result whose population the places add up to, trajectory by trajectory.",
    )
    totals: TableSpec | None = Field(
        default=None,
        description="Official populations by year, and by any of sex and age, to add up to.",
    )
    location: str | None = Field(
        default=None,
        coerce_numbers_to_str=True,
        description="Which place is the nation, if the result or the table holds several.",
    )
    components: bool = Field(
        default=False,
        description="Whether births, deaths and foreign migration add up to the result's too.",
    )

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.result is not None and self.totals is not None:
            raise ValueError("Give result or totals, not both.")
        if self.location is not None and self.result is None and self.totals is None:
            raise ValueError("location picks the nation from a result or from totals. Add one.")
        if self.components and self.result is None:
            raise ValueError(
                "components takes the nation's births, deaths and migration from its result. Give "
                'result = "nation.nc".'
            )
        return self
