"""All that generic code knows about a migration model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from types import ModuleType
from typing import Any, Literal

import xarray as xr

from migration.catalogue import parse_options
from migration.errors import ModelError
from migration.validation.net import PointForecast

from ..flow_data import fits
from ..inputs.provenance import Ledger
from ..text import suggest
from .plan import MigrationPlan, MigrationRequest

Options = Mapping[str, Any]


@dataclass(frozen=True)
class ModelRecord:
    name: str
    description: str  # for a report
    # "flow" is fitted to flows and "net" to net migration. "given" takes the user's figures, "un"
    # the UN's, and "none" moves no one. "other" is a plug-in that is not fitted here.
    kind: Literal["flow", "net", "given", "un", "none", "other"]
    # Reads and checks a run's inputs. A model without one can be back-tested, but not run.
    set_up: Callable[["ModelRecord", MigrationRequest, Ledger], MigrationPlan] | None
    # Gives the module with VERSION, FitOptions, Options and fit. A flow model's also has Model
    # (see ``migration.flow_model``), and a net model's has forecast_rates.
    module: Callable[[], ModuleType] | None = None
    covariates: fits.Covariates | None = None
    point_forecast: PointForecast | None = None  # of a net model that needs no fit
    calibrated: bool = False  # whether net_history and age_residuals are on by default

    def fit_options(self, given: Options) -> Any:
        return parse_options(self._module().FitOptions, given, f"the fit of {self.name}")

    def options(self, given: Options) -> Any:
        return parse_options(self._module().Options, given, self.name)

    def part_options(self, given: Options) -> tuple[dict[str, Any], dict[str, Any]]:
        """Settings parted into those of the fit and those of the draws."""
        if self.kind != "flow":
            return dict(given), {}
        module = self._module()
        of_fit, of_draws = (
            [f.name for f in fields(k)] for k in (module.FitOptions, module.Options)
        )
        for key in given:
            if key not in of_fit + of_draws:
                raise ModelError(
                    f"{key!r} is not an option of {self.name}. {suggest(key, of_fit + of_draws)}"
                )
        options = {key: value for key, value in given.items() if key in of_draws}
        return {key: value for key, value in given.items() if key not in options}, options

    def fit(self, history: xr.Dataset, options: Options | None, wpp: int | None) -> xr.Dataset:
        """The cached fit. With a ``wpp`` revision, a flow model may draw on public covariates."""
        if self.kind == "net":
            return fits.fit_net(self.name, self._module(), history, options or {})
        if not wpp:
            return fits.fit_history(self.name, history, options)
        return fits.fit_any_places(self.name, history, options, self.covariates, wpp)

    def _module(self) -> ModuleType:
        if self.module is None:
            raise ModelError(f"{self.name} is not fitted and has no options. Choose another model.")
        return self.module()
