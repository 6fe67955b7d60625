"""Migration that is given as figures for each place, and is not drawn as flows."""

from .given import Figures, FixedFigures, Given, NoMigration
from .together import Together

__all__ = ["Figures", "FixedFigures", "Given", "NoMigration", "Together"]
