"""Drawing each place's net flow from a fit of ``nets``."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...net.process import Process, lasting
from ...protocol import Floats
from ...streams import Streams
from .net_fit import NetHistory, net_exposure
from .nets import SCALE_SCORES, Dynamics, process_of, scales_of

# Calm and turbulent times alternate. The log of a scale wanders with these standard deviations,
# for one place and for all together, and keeps this share of its distance for a year.
_OWN_TURBULENCE, _SHARED_TURBULENCE, _TURBULENCE_LASTS = 0.3, 0.25, 0.85


@dataclass
class NetPath:
    """One trajectory."""

    process: Process
    chance: Floats  # place: the variance that counts have by chance
    scale: Floats  # place
    state: Floats  # place, state
    turbulence: Floats  # place: the log of a factor on the scale
    usual: Floats  # place: the scale that its size suggests
    upsets: Floats  # past period: the variance of its disturbance, at a scale of one


class NetPaths:
    """Sums here are NumPy's own and never a BLAS's, whose last digits depend on its threads."""

    def __init__(self, fit: xr.Dataset) -> None:
        net, gross, self._loading = (
            np.ascontiguousarray(fit[name].transpose("origin", "net_period").values)
            for name in ("place_net", "place_gross", "net_loading")
        )
        self._history = NetHistory(net, gross, int(fit.attrs["step"]))
        self._disturbed = "net_disturbance" in fit  # an earlier fit has it in its noise
        if self._disturbed:
            passed = fit["net_disturbance"].transpose("origin", "net_period").values
            self._history = self._history._replace(disturbance=np.ascontiguousarray(passed))
        self._gross = self._history.usual_gross
        self._samples = fit["net_dynamics"].values
        self._own = np.sqrt(1 - (self._loading**2).sum(axis=1))
        self._balance, self._widening = fit["net_balance"].values, fit["net_widening"].values
        self._base = fit["base_population"].values

    def start(self, streams: Streams) -> list[NetPath]:
        return [self._start(rng) for rng in streams.generators("turnover nets")]

    def draw(self, paths: list[NetPath], streams: Streams, year: int, growth: Floats) -> Floats:
        """Move the paths on a period. The net flows (trajectory, place) sum to zero."""
        generators = streams.generators("turnover nets", year)
        return np.array([self._step(*own) for own in zip(paths, generators, growth, strict=True)])

    def _start(self, rng: np.random.Generator) -> NetPath:
        history, places = self._history, np.arange(len(self._base))
        dynamics = Dynamics(*self._samples[rng.integers(len(self._samples))])
        filtered = history.filtered(dynamics)
        below = history.scale_chances(filtered).cumsum(axis=1)[:, :-1]
        chosen = (below < rng.random((len(places), 1))).sum(axis=1)
        covariance = filtered.covariance[places, chosen]
        root = np.linalg.cholesky(covariance + 1e-9 * covariance * np.eye(3))
        error = (root * self._shocks(rng, 3)[:, None]).sum(axis=-1)
        usual = scales_of(dynamics, self._gross, history.step, np.zeros(1))
        return NetPath(
            process_of(dynamics, history.step),
            dynamics.clumping * self._gross,
            scales_of(dynamics, self._gross, history.step, SCALE_SCORES)[places, chosen],
            filtered.mean[places, chosen] + error,
            self._turbulence(rng),
            usual[:, 0],
            np.median(history.disturbance / usual**2, axis=0),
        )

    def _step(self, path: NetPath, rng: np.random.Generator, growth: Floats) -> Floats:
        process, lasts = path.process, _TURBULENCE_LASTS**self._history.step
        path.turbulence = lasts * path.turbulence + np.sqrt(1 - lasts**2) * self._turbulence(rng)
        scale, shocks = path.scale * np.exp(path.turbulence), self._shocks(rng, 4)
        path.state = process.advance(path.state, scale, shocks[:, :-1])
        # The future is disturbed as often, and as much, as the past was for most places.
        upset = rng.choice(path.upsets) * path.usual**2 if self._disturbed else 0.0
        noise = np.sqrt(scale**2 * process.noise + path.chance + upset) * shocks[:, -1]
        net = (lasting(path.state) + noise) * (self._balance > 0)
        net *= net_exposure(net, growth, self._base)
        share = self._balance * growth
        return net - net.sum() * share / share.sum()

    def _shocks(self, rng: np.random.Generator, count: int) -> Floats:
        """Normal shocks (place, count), which go together as the places' past surprises did."""
        places, periods = self._loading.shape
        shared = (self._loading[:, None] * rng.normal(size=(count, periods))).sum(axis=-1)
        own = self._own[:, None] * rng.normal(size=(places, count))
        return self._widening[:, None] * (shared + own)

    def _turbulence(self, rng: np.random.Generator) -> Floats:
        return rng.normal(0, _OWN_TURBULENCE, len(self._base)) + rng.normal(0, _SHARED_TURBULENCE)
