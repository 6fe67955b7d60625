"""What a user can say about a table where the reader cannot tell."""

import codecs
from typing import Annotated, Any, Literal, get_args

import pydantic
from pydantic import Field

Usual = Literal["trajectory", "year", "location", "origin", "destination", "sex", "age"]
Dimension = Usual | str  # or a further one that the table is read for, such as a subpopulation
DIMENSIONS: tuple[str, ...] = get_args(Usual)
ORDERED = ("trajectory", "year", "period", "sex", "age")  # the others keep the order of the table
Sex = Literal["female", "male"]
Role = Literal[Usual, "value"] | str
Counts = Literal["persons", "thousands", "millions"]
Rates = Literal["rate", "percent", "per 1000", "per 100000"]
Units = Literal[Counts, Rates, "share", "bayesmig", "per year"]
Sheets = str | list[str] | dict[Sex, str | list[str]]
Lines = pydantic.NonNegativeInt | dict[pydantic.PositiveInt, Dimension]
Letter = Annotated[str, Field(min_length=1, max_length=1)]


def _hint(description: str, default: object = None) -> Any:
    return Field(default=default, description=description)


class Hints(pydantic.BaseModel):
    """What a user can say about a table where the reader cannot tell. All hints are optional.

    Parameters
    ----------
    sheet, header, encoding, separator, decimal
        Where the table is in its file, and how it is written.
    columns, wide, blocks, labels
        What its columns, headings and labels stand for.
    filter, sum
        Which rows to keep, and which to add up.
    location, sex, year, units, year_marks, ages, absent
        What the table does not say about itself. Each field has a ``description``.
    """

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    sheet: Sheets | None = _hint("The sheet to read, several to join, or one for each sex.")
    header: Lines | None = _hint("The line of the headings (0 for none), or what each line holds.")
    encoding: str | None = _hint("The encoding of a text file.")
    separator: Letter | None = _hint("The character between the columns of a text file.")
    decimal: Literal[".", ","] | None = _hint("The decimal mark.")
    columns: dict[Role, str] = _hint("The heading or position of each column.", {})
    wide: Dimension | None = _hint("What the headings of the values hold.")
    blocks: Dimension | None = _hint("What the rows above blocks of rows hold.")
    filter: dict[str, list[str]] = _hint("The labels to keep, by column.", {})
    sum: list[str] = _hint("The columns over which counts are added up.", [])
    labels: dict[Role, dict[str, str]] = _hint("New labels for those written.", {})
    location: str | None = _hint("The place that the table is read for.")
    sex: Sex | None = _hint("The sex that the table is read for.")
    year: str | None = _hint("The year or period that the table is read for.")
    units: Units | None = _hint("The units of the values.")
    year_marks: Literal["start", "middle", "end"] | None = _hint("Where a year is in its period.")
    ages: Literal["reached"] | None = _hint("For a table by the age reached in the year.")
    absent: Literal["zero", "missing"] | None = _hint("What a cell that has no row counts as.")

    @pydantic.field_validator("columns", "labels", "wide", "blocks", "header", "sum", mode="before")
    @classmethod
    def _accept_short_forms(cls, given: object, info: pydantic.ValidationInfo) -> object:
        """``period`` for ``year``, one column for a list, and labels of places by themselves."""
        if not isinstance(given, dict):
            return [given] if info.field_name == "sum" and isinstance(given, str) else _year(given)
        if info.field_name == "labels" and not any(isinstance(v, dict) for v in given.values()):
            return {"location": given} if given else {}
        return {_year(k): _year(v) if info.field_name == "header" else v for k, v in given.items()}

    @pydantic.field_validator("filter", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in given.items()}
        return {k: v if isinstance(v, list | tuple) else [v] for k, v in plain.items()}

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding. Try 'utf-8' or 'cp1252'.") from None
        return name

    def dimensions_named(self) -> set[Dimension]:
        """The dimensions that these hints speak of."""
        lines = self.header.values() if isinstance(self.header, dict) else ()
        others = (name for name in (self.wide, self.blocks, *lines) if name is not None)
        return {*self.columns, *self.labels} - {"value"} | {*others}

    def labels_of(self, role: Role) -> dict[str, str]:
        """The user's renamings. Those of places serve origins and destinations too."""
        shared = self.labels.get("location", {}) if role in ("origin", "destination") else {}
        return shared | self.labels.get(role, {})


def _year(role: object) -> object:
    return "year" if isinstance(role, str) and role == "period" else role
