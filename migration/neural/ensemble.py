"""Several networks trained from different starts. Their mean is the estimate."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import numpy as np

from ..errors import ModelError
from ..protocol import Floats
from .accounting import settle
from .edges import Edges
from .evidence import Evidence
from .settings import Settings
from .training import Trainer, TrainingState

_CHECKPOINT_STEPS = 100


class Estimate(NamedTuple):
    """The account is linear in stocks and flows, so the members' mean obeys it as each does."""

    edges: Edges
    movers: Floats  # period, edge
    stock: Floats  # year, birthplace, residence
    member_flows: Floats  # member, period, origin, destination


class Checkpoints(Protocol):
    def load(self, member: int) -> list[np.ndarray] | None:
        """The arrays last saved for this member, if any."""

    def save(self, member: int, arrays: list[np.ndarray]) -> None: ...


def estimate(
    evidence: Evidence,
    settings: Settings,
    members: int,
    checkpoints: Checkpoints | None = None,
    report: Callable[[int, int, float], None] | None = None,
) -> Estimate:
    """Train ``members`` networks, calling ``report(member, step, loss)`` along the way."""
    trainer = Trainer(evidence, settings)
    stock, movers, flows = np.zeros(()), np.zeros(()), []
    for member in range(members):
        state = _train(trainer, member, checkpoints, report)
        own_stock, own = settle(evidence, trainer.start, trainer.edges, trainer.log_odds(state))
        stock, movers = stock + own_stock / members, movers + own / members
        flows.append(by_corridor(own, trainer.edges, evidence.places))
    return Estimate(trainer.edges, movers, stock, np.array(flows))


def by_corridor(movers: Floats, edges: Edges, places: int) -> Floats:
    """Movers summed over birthplaces: period, origin, destination."""
    corridor = edges.origin * places + edges.destination
    sums = [np.bincount(corridor, period, places**2) for period in movers]
    return np.reshape(sums, (-1, places, places))


def _train(
    trainer: Trainer,
    member: int,
    checkpoints: Checkpoints | None,
    report: Callable[[int, int, float], None] | None,
) -> TrainingState:
    state = trainer.begin(member)
    if checkpoints and (saved := checkpoints.load(member)):
        state = jax.device_put(jax.tree.unflatten(jax.tree.structure(state), saved))
    while True:
        loss = trainer.loss(state)
        if not np.isfinite(loss):
            raise ModelError(
                f"The loss of network {member + 1} is not finite at step {int(state.step)}. "
                "Check the data for infinite or negative counts, or try another seed."
            )
        if report:
            report(member, int(state.step), loss)
        if state.step >= trainer.settings.steps:
            return state
        state = trainer.advance(state, member, _CHECKPOINT_STEPS)
        if checkpoints:
            checkpoints.save(member, [np.array(leaf) for leaf in jax.tree.leaves(state)])
