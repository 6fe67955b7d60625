"""What all sections of the run file share."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any

import pydantic

from ..text import suggest
from .arrays import plain


def _listed(given: object) -> object:
    """Places as a list of text: a code may come as a number, and the list as an array."""
    given = plain(given)
    places = [given] if isinstance(given, str | int) else given
    if not isinstance(places, list | tuple):
        return places
    return [
        place if isinstance(place, bool) or not isinstance(place, Integral) else str(place)
        for place in places
    ]


# One place or several.
Places = Annotated[list[str], pydantic.BeforeValidator(_listed), pydantic.Field(min_length=1)]


class Section(pydantic.BaseModel):
    """A table of the run file. An unknown key is an error that suggests the nearest one.

    Validators find the run file's folder in ``info.context["folder"]``. A bundle's run file may
    name no other files than those in ``info.context["only"]``.
    """

    model_config = pydantic.ConfigDict(
        frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            unknown = [key for key in given if key not in cls.model_fields]
            if unknown:
                raise ValueError(
                    " ".join(f"Unknown key {k!r}. {suggest(k, cls.model_fields)}" for k in unknown)
                )
        return plain(given, keep_tables=True)


def beside_run_file(name: str, context: Mapping[str, Any] | None) -> Path:
    """The absolute path that a run file means by ``name``."""
    context = context or {}
    folder = Path(context.get("folder") or ".")
    if "only" not in context:
        # Path.expanduser would raise on a name such as ~old.csv, which is no user's home.
        return (folder / os.path.expanduser(os.path.expandvars(name))).absolute()  # noqa: PTH111
    if name not in context["only"]:
        raise ValueError(
            f"{name!r:.100} is not one of the bundle's inputs, and a bundle may name no other "
            "file. Use a bundle as `cohortproj bundle` wrote it."
        )
    return folder / name


def _located(path: Path, info: pydantic.ValidationInfo) -> Path:
    return beside_run_file(path.as_posix(), info.context)


FilePath = Annotated[Path, pydantic.AfterValidator(_located)]
