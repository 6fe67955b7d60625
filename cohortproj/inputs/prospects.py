"""The UN's World Population Prospects, as one run sees them."""

import json
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from fertility_mortality_io.public.wpp import load_wpp

from ..places import Gazetteer, entries_of
from .provenance import Ledger


@dataclass(frozen=True)
class Prospects:
    """Loaded once, and only if they are used: a run on own data needs no download."""

    revision: int  # 0 for none
    ledger: Ledger

    @cached_property
    def data(self) -> xr.Dataset:
        data = load_wpp(self.revision)
        self.ledger.use("wpp")
        self.ledger.provenance.checksums.update(json.loads(data.attrs["checksums"]))
        return data

    @cached_property
    def places(self) -> Gazetteer:
        return Gazetteer(entries_of(self.data), f"WPP {self.revision}")
