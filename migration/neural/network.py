"""The recurrent network, and the recursion that feeds its flows back to it as stocks.

For each edge and year, with covariates x, stocks S and a state z that starts at zero,

    (u, z') = network(x, S[b, i], S[b, j], z),    log odds of moving = first guess + u.
"""

from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .accounting import Array, move
from .batches import Batch
from .settings import Settings

_FEEDBACK = 4  # at each end of an edge: the stock, and how far it is from the stock tables


class NetworkWeights(NamedTuple):
    covariates: Array  # input, unit
    feedback: Array  # feedback and state, unit
    origin: Array  # place, unit
    destination: Array  # place, unit
    hidden: list[Array]
    bias: Array  # layer, unit
    output: Array  # unit, the log odds and then the state
    output_bias: Array


class Path(NamedTuple):
    stock: Array  # year, cell
    movers: Array  # period, edge
    log_odds: Array  # period, edge


def initial_weights(
    inputs: int, places: int, settings: Settings, random: np.random.Generator
) -> NetworkWeights:
    """Random weights whose output is zero, so that training starts from the first guess."""
    width, recurrent = settings.width, _FEEDBACK + settings.state

    def normal(rows: int, columns: int, fan_in: int) -> Array:
        return random.normal(0, fan_in**-0.5, (rows, columns))

    output = normal(width, 1 + settings.state, 4 * width)
    output[:, 0] = 0
    weights = NetworkWeights(
        covariates=normal(inputs, width, 2 * inputs),
        feedback=normal(recurrent, width, 2 * inputs),
        origin=np.zeros((places, width)),
        destination=np.zeros((places, width)),
        hidden=[normal(*sizes, width) for sizes in pairwise([width] * settings.layers)],
        bias=np.zeros((settings.layers, width)),
        output=output,
        output_bias=np.zeros(1 + settings.state),
    )
    return jax.tree.map(lambda array: jnp.asarray(array, dtype=jnp.float32), weights)


def roll_out(weights: NetworkWeights, batch: Batch) -> Path:
    """Step a batch's stocks through every period."""
    # What sets a country apart beyond its covariates, such as how fully its moves are counted.
    bias = weights.bias[0] + weights.origin[batch.origin] + weights.destination[batch.destination]

    def year(carried: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[tuple, Path]:
        stock, state = carried
        inputs, first_guess, guide, births, survival = given
        size = jnp.log(stock + 10)
        seen = jnp.stack([size / 4 - 2, jnp.arcsinh(2 * (size - jnp.log(guide + 10)))], axis=1)
        feedback = jnp.hstack([seen[batch.source], seen[batch.target], state])
        units = inputs.astype(jnp.float32) @ weights.covariates + feedback @ weights.feedback
        units = jnp.tanh(units + bias)
        for layer, matrix in enumerate(weights.hidden, 1):
            units = jnp.tanh(units @ matrix + weights.bias[layer])
        output = units @ weights.output + weights.output_bias
        log_odds = first_guess + output[:, 0]
        alive = (stock + births) * survival
        stock, movers = move(alive, jnp.exp(log_odds), batch.source, batch.target, add_up)
        return (stock, jnp.tanh(output[:, 1:])), Path(stock, movers, log_odds)

    start = batch.guide[0], jnp.zeros((len(batch.origin), len(weights.output_bias) - 1))
    given = batch.inputs, batch.first_guess, batch.guide, batch.births, batch.survival
    _, path = jax.lax.scan(jax.checkpoint(year), start, given)
    return path._replace(stock=jnp.vstack([batch.guide[:1], path.stock]))


def add_up(groups: Array, values: Array, count: int) -> Array:
    """Sums by group, like ``numpy.bincount``. Groups from ``count`` up are left out."""
    return jnp.zeros(count).at[groups].add(values, mode="drop")
