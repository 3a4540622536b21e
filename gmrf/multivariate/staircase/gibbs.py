"""Integrate the gaps out: draw them and the model's parameters in turn."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.staircase.block import Block
from gmrf.multivariate.staircase.gaps import Filling, Gaps
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.prior import Prior

_BURN_IN = 50  # few, since the chain starts from the conditional means


def sweeps(
    prior: Prior, gaps: Gaps, start: Floats, rng: np.random.Generator
) -> Iterator[tuple[Filling, list[Block]]]:
    """An endless chain of tables with drawn gaps, each with the posterior that follows from it."""
    blocks = Posterior(prior, prior.steps.scatter(start)).blocks()
    for sweep in count():
        filling = gaps.draw([_drawn_precision(block, rng) for block in blocks], rng)
        blocks = Posterior(prior, prior.steps.scatter(filling.table)).blocks()
        if sweep >= _BURN_IN:
            yield filling, blocks


def _drawn_precision(block: Block, rng: np.random.Generator) -> Floats:
    """U Γ⁻¹ U′ with U = [−C; I]."""
    coef, noise_root = block.draw(rng)
    innovation = np.linalg.solve(noise_root, np.hstack([-coef.T, np.eye(len(noise_root))]))
    return innovation.T @ innovation
