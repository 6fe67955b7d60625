"""The loss: weighted squared errors of stock changes, net migration and flows.

    J = sum of w * (psi(estimate) - psi(observation)) ** 2

Flows and net migration are sums over all birthplaces, while a step of training sees one batch of
them. So each batch keeps a tally of what it last contributed, and a step adds its own fresh tally
to the others'.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .accounting import Array
from .batches import Batch
from .evidence import Evidence, interpolation
from .network import Path, add_up
from .settings import Settings

_POWER = 0.5


class FlowTally(NamedTuple):
    flow: Array  # observed flow
    net_migration: Array  # period, place
    unlisted_change: Array  # interval, residence: all its unlisted birthplaces together


class LossTargets(NamedTuple):
    observed: FlowTally
    weight: FlowTally
    flow_is_limit: Array
    stock_weight: Array
    intervals: Array  # interval, year: takes yearly stocks to their changes between censuses


def yeo_johnson(values: Array, power: float = _POWER) -> Array:
    """The symmetrised transform, sign(x) ((|x| + 1) ** power - 1) / power.

    >>> yeo_johnson(jnp.array([-8.0, 0.0, 3.0])).tolist()
    [-4.0, 0.0, 2.0]
    """
    # With sign() and abs() the slope at zero would be 0, not 1.
    sign = jnp.where(values < 0, -1.0, 1.0)
    return sign * ((sign * values + 1) ** power - 1) / power


def make_targets(evidence: Evidence, settings: Settings) -> LossTargets:
    observed = ~np.isnan(evidence.flow)
    years = np.arange(evidence.periods + 1.0)
    targets = LossTargets(
        FlowTally(
            evidence.flow[observed], evidence.net_migration, np.diff(evidence.unknown, axis=0)
        ),
        FlowTally(evidence.flow_weight[observed], settings.net_weight, settings.stock_weight),
        evidence.flow_is_limit[observed],
        settings.stock_weight,
        np.diff(interpolation(years, evidence.census), axis=0),
    )
    return jax.tree.map(jnp.asarray, targets)


def tally(path: Path, batch: Batch, targets: LossTargets) -> FlowTally:
    places = batch.unlisted.shape[1]
    movers = path.movers.T
    net = jnp.zeros((places, movers.shape[1]))
    net = net.at[batch.destination].add(movers).at[batch.origin].add(-movers)
    change = (targets.intervals @ path.stock).reshape(-1, *batch.unlisted.shape)
    return FlowTally(
        add_up(batch.observation.ravel(), path.movers.ravel(), len(targets.observed.flow)),
        net.T,
        (change * batch.unlisted).sum(1),
    )


def stock_loss(path: Path, batch: Batch, targets: LossTargets) -> Array:
    """The part of the loss that belongs to this batch alone."""
    weight = targets.stock_weight * batch.stock_weight
    return _squares(targets.intervals @ path.stock, batch.stock_change, weight)


def shared_loss(total: FlowTally, targets: LossTargets) -> Array:
    """The part that depends on every batch. A flow below its limit costs nothing."""
    limited = jnp.maximum(total.flow, targets.observed.flow)
    total = total._replace(flow=jnp.where(targets.flow_is_limit, limited, total.flow))
    return sum(map(_squares, total, targets.observed, targets.weight))


def _squares(estimate: Array, observed: Array, weight: Array) -> Array:
    error = yeo_johnson(estimate) - yeo_johnson(jnp.nan_to_num(observed))
    return jnp.sum(jnp.where(jnp.isnan(observed), 0, weight) * error**2)
