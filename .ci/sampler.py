"""Sample a known normal with the installed PyMC, which the demo does not use."""

import numpy as np

from migration.nuts import sample_nuts

draws, diverged = sample_nuts(
    lambda x: (-0.5 * np.sum((x - 3) ** 2), 3 - x), np.zeros(2), 2, 300, np.random.default_rng(1)
)
assert draws.shape == (2, 300, 2) and not diverged
np.testing.assert_allclose([draws.mean(), draws.std()], [3, 1], atol=0.2)
