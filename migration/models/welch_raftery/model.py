"""Drawing flows from a fit: each period a rate, a total, destination shares and a multinomial."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numba import njit
from numpy.typing import NDArray

from ...flow_model import FlowDraw, Origins
from ...protocol import Floats
from ...sampling import multinomial, normal_below
from ...streams import Streams

_MOST_MOVERS = np.iinfo(np.int32).max
_RATES = ("phi", "mu", "sigma", "last_log_rate", "periods_unobserved")
_SHARES = ("kappa", "psi", "empty", "corridor_index")


@dataclass(frozen=True)
class Options:
    """There is nothing to set."""


@dataclass
class RateState:
    """Each trajectory's draw of the parameters, and its latest rates."""

    streams: Streams
    phi: Floats  # trajectory, 1
    mu: Floats  # trajectory, origin
    sigma: Floats
    log_rate: Floats
    kappa: NDArray[np.float32]  # trajectory, origin, destination; -inf where no one can move
    psi: NDArray[np.float32]


class Totals(NamedTuple):
    log_rate: Floats
    movers: NDArray[np.int64]
    capped: NDArray[np.bool_]


class Model:
    def __init__(self, fit: xr.Dataset, options: Options) -> None:
        self.locations = [str(place) for place in fit["origin"].values]
        self.step = int(fit.attrs["step"])
        self.first_period = int(fit.attrs["first_period"])
        self._fit = {name: fit[name].values for name in (*_RATES, *_SHARES)}
        self._sends = np.isfinite(self._fit["last_log_rate"])

    def start(self, streams: Streams) -> RateState:
        fit, size = self._fit, len(self.locations)
        kappa, psi = np.empty((2, len(streams), size, size), np.float32)
        chosen, noise = np.empty(len(streams), int), np.empty((len(streams), size))
        posterior = [fit[name] for name in _SHARES]
        for k, rng in enumerate(streams.generators("welch-raftery parameters")):
            chosen[k], noise[k] = rng.integers(len(fit["phi"])), rng.standard_normal(size)
            _choose_corridors(rng, *posterior, kappa[k], psi[k])
        phi, mu, sigma = fit["phi"][chosen, None], fit["mu"][chosen], fit["sigma"][chosen]
        # An origin whose last periods are missing is carried through them.
        decay = phi ** fit["periods_unobserved"]
        spread = sigma * np.sqrt((1 - decay**2) / np.maximum(1 - phi**2, 1e-300))
        last = np.where(self._sends, fit["last_log_rate"], 0)
        log_rate = decay * last + (1 - decay) * mu + spread * noise
        return RateState(streams, phi, mu, sigma, log_rate, kappa, psi)

    def draw(self, state: RateState, origins: Origins) -> FlowDraw:
        rates, shares, movers = (
            state.streams.generators(f"welch-raftery {purpose}", origins.year)
            for purpose in ("rates", "shares", "movers")
        )
        state.log_rate, totals, capped = next_totals(
            (1 - state.phi) * state.mu + state.phi * state.log_rate,
            state.sigma,
            np.array([rng.random(len(self.locations)) for rng in rates]),
            self.step * origins.at_risk * self._sends,
            origins.limit,
        )
        flow, weights = np.empty(state.kappa.shape, np.int32), np.empty(len(self.locations))
        for k in range(len(flow)):
            _share_out(
                shares[k], movers[k], totals[k], state.kappa[k], state.psi[k], weights, flow[k]
            )
        return FlowDraw(flow, capped)

    def record(self, state: RateState, flow: NDArray[np.int32]) -> None:
        """Rates follow their own past. Fed a scenario's flows, they would compound its changes."""


def next_totals(
    mean: Floats, sigma: Floats, uniform: Floats, person_years: Floats, limit: Floats
) -> Totals:
    """Log rates from normals that are truncated where the total would pass ``limit``."""
    most = np.floor(np.clip(limit, 0, _MOST_MOVERS))
    # Where no one can leave, the rate runs on freely: a log rate of -inf would never recover.
    can_leave = (most > 0) & (person_years > 0)
    with np.errstate(all="ignore"):
        upper = np.where(can_leave, (np.log(limit / person_years) - mean) / sigma, np.inf)
    noise, passed = normal_below(uniform, upper)
    log_rate = mean + sigma * noise
    wanted = np.floor(np.exp(np.minimum(log_rate, 100)) * person_years + 0.5)
    return Totals(log_rate, np.minimum(wanted, most).astype(np.int64), passed | (wanted > most))


@njit(cache=True, nogil=True, error_model="numpy")
def _choose_corridors(
    rng: np.random.Generator,
    kappa_draws: NDArray[np.float32],
    psi_draws: NDArray[np.float32],
    empty: NDArray[np.bool_],
    corridor_index: NDArray[np.int32],
    kappa: NDArray[np.float32],
    psi: NDArray[np.float32],
) -> None:
    """One posterior draw for each origin. Empty corridors share a column, so each picks its own."""
    for i in range(len(kappa)):
        joint = int(rng.random() * len(kappa_draws))
        for j in range(len(kappa)):
            column = corridor_index[i, j]
            if column < 0:
                kappa[i, j], psi[i, j] = -np.inf, 0.0
            else:
                draw = int(rng.random() * len(kappa_draws)) if empty[column] else joint
                kappa[i, j], psi[i, j] = kappa_draws[draw, column], psi_draws[draw, column]


@njit(cache=True, nogil=True, error_model="numpy")
def _share_out(
    shares: np.random.Generator,
    movers: np.random.Generator,
    totals: NDArray[np.int64],
    kappa: NDArray[np.float32],
    psi: NDArray[np.float32],
    weights: Floats,
    flow: NDArray[np.int32],
) -> None:
    for i in range(len(totals)):
        # Shares are drawn even where no one leaves, so that scenarios stay in step.
        for j in range(len(totals)):
            weights[j] = math.exp(kappa[i, j] + psi[i, j] * shares.standard_normal())
        multinomial(movers, totals[i], weights, flow[i])
