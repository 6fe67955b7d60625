"""Training of one network, in steps that can be stopped and taken up again exactly."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..protocol import Floats
from ..streams import Streams
from .accounting import Array
from .batches import Batch, make_batches
from .edges import choose_edges, guide_stocks
from .evidence import Evidence
from .loss import FlowTally, LossTargets, make_targets, shared_loss, stock_loss, tally
from .network import NetworkWeights, initial_weights, roll_out
from .settings import Settings


class TrainingState(NamedTuple):
    """All that a checkpoint must hold."""

    step: Array
    weights: NetworkWeights
    optimiser: optax.OptState
    tallies: FlowTally  # each with a first axis for the batch
    stock_losses: Array  # batch


class Trainer:
    """The evidence laid out for training. The members of an ensemble share one."""

    def __init__(self, evidence: Evidence, settings: Settings) -> None:
        self.settings = settings
        self.places = evidence.places
        self.edges = choose_edges(evidence)
        guide = guide_stocks(evidence, self.edges)
        self.start = guide[0].copy()
        batches, self._positions = make_batches(evidence, self.edges, guide, settings.batch_edges)
        self._batches = jax.device_put(batches)
        self._targets = make_targets(evidence, settings)

    def begin(self, member: int) -> TrainingState:
        inputs = self._batches[0].inputs.shape[-1]
        weights = initial_weights(inputs, self.places, self.settings, self._random(member, 0))
        parts = [_evaluate(weights, batch, self._targets)[:2] for batch in self._batches]
        tallies, losses = jax.tree.map(lambda *rows: np.stack(rows), *parts)
        optimiser = _optimiser(self.settings).init(weights)
        return jax.device_put(TrainingState(np.int32(0), weights, optimiser, tallies, losses))

    def advance(self, state: TrainingState, member: int, steps: int) -> TrainingState:
        """``steps`` more steps, or as many as are left. ``state`` is used up."""
        first = int(state.step)
        for step in range(first, min(first + steps, self.settings.steps)):
            epoch, turn = divmod(step, len(self._batches))
            number = self._random(member, 1 + epoch).permutation(len(self._batches))[turn]
            state = _step(state, self._batches[number], number, self._targets, self.settings)
        return jax.block_until_ready(state)

    def loss(self, state: TrainingState) -> float:
        """The whole loss, with each batch as it was when last visited."""
        total = FlowTally(*(part.sum(0) for part in state.tallies))
        return float(shared_loss(total, self._targets) + state.stock_losses.sum())

    def log_odds(self, state: TrainingState) -> Floats:
        """By period and edge."""
        log_odds = np.empty((len(self._batches[0].inputs), len(self.edges.origin)))
        for batch, position in zip(self._batches, self._positions, strict=True):
            padded = np.asarray(_evaluate(state.weights, batch, self._targets)[2])
            log_odds[:, position] = padded[:, : len(position)]
        return log_odds

    def _random(self, member: int, number: int) -> np.random.Generator:
        return Streams(self.settings.seed, [member]).generators("neural", number)[0]


def _optimiser(settings: Settings) -> optax.GradientTransformation:
    rate = optax.warmup_cosine_decay_schedule(
        settings.learning_rate / 20, settings.learning_rate, settings.steps // 20, settings.steps
    )
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate, b2=0.99))


@jax.jit
def _evaluate(
    weights: NetworkWeights, batch: Batch, targets: LossTargets
) -> tuple[FlowTally, Array, Array]:
    path = roll_out(weights, batch)
    return tally(path, batch, targets), stock_loss(path, batch, targets), path.log_odds


@partial(jax.jit, static_argnames="settings", donate_argnames="state")
def _step(
    state: TrainingState, batch: Batch, number: int, targets: LossTargets, settings: Settings
) -> TrainingState:
    rest = jnp.arange(len(state.stock_losses)) != number
    others = [jnp.tensordot(rest.astype(jnp.float32), part, 1) for part in state.tallies]

    def loss(weights: NetworkWeights) -> tuple[Array, tuple[FlowTally, Array]]:
        own, stocks, _ = _evaluate(weights, batch, targets)
        total = FlowTally(*map(jnp.add, own, others))
        return stocks + shared_loss(total, targets), (own, stocks)

    gradient, (own, stocks) = jax.grad(loss, has_aux=True)(state.weights)
    updates, optimiser = _optimiser(settings).update(gradient, state.optimiser, state.weights)
    return TrainingState(
        state.step + 1,
        optax.apply_updates(state.weights, updates),
        optimiser,
        jax.tree.map(lambda rows, row: rows.at[number].set(row), state.tallies, own),
        state.stock_losses.at[number].set(stocks),
    )
