"""Migrants who move all through a period, and not at its end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..protocol import Floats, Frame, MigrationModel, Moves


@dataclass(frozen=True)
class Throughout:
    """The moves of ``path``, of which those in ``places`` are spread over each period."""

    path: MigrationModel
    places: Sequence[str]

    def start(self, frame: Frame) -> Any:
        return self.path.start(frame)

    def step(self, state: Any, year: int, population: Floats, survivors: Floats) -> Moves:
        return replace(self.path.step(state, year, population, survivors), throughout=self.places)
