"""Whether more recording could change the answer: the rest of the session, drawn from the posterior."""

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.core.seeds import generator
from stillear.profiler.posterior import Grid

LOSS_LIKELY = 0.9
"""From this probability on, and not before, a listener is told of a loss."""
SETTLED_BELOW = 0.05
_FUTURES = 200
_MOST_HYPOTHESES = 1500


def answers(probabilities: Floats) -> Ints:
    """A code for each row's most probable profile together with whether a loss is likely."""
    return np.asarray(2 * probabilities.argmax(axis=1) + (1 - probabilities[:, 0] > LOSS_LIKELY))


def chance_of_change(grid: Grid, values_uv: Floats, sds_uv: Floats, final_sds_uv: Floats) -> float:
    """The probability of another answer once each amplitude's SD has come down to its final one."""
    now = grid.weigh(values_uv[None], sds_uv)
    rng = generator(0, "futures")
    drawn = grid.take(rng.choice(len(grid.step), _FUTURES, p=now.weight[0]))

    # Matheron's rule: a draw from the prior, moved by its distance from the data, is one from the posterior.
    shape = drawn.mean_uv.shape
    shared = np.einsum("daf,df->da", drawn.factors_uv, rng.normal(size=(_FUTURES, drawn.factors_uv.shape[2])))
    truths = drawn.mean_uv + shared + drawn.loose_uv * rng.normal(size=shape)
    spread = drawn.factors_uv @ drawn.factors_uv.transpose(0, 2, 1)
    spread += drawn.loose_uv[:, :, None] ** 2 * np.eye(shape[1])
    distance = values_uv - np.hypot(truths, drawn.floor * sds_uv) - sds_uv * rng.normal(size=shape)
    truths += (spread @ np.linalg.solve(spread + np.diag(sds_uv**2), distance[:, :, None]))[:, :, 0]

    # The epochs so far stay in the final average, with this share of its weight.
    kept = (final_sds_uv / sds_uv) ** 2
    noise = kept * (values_uv - np.hypot(truths, drawn.floor * sds_uv))
    noise += final_sds_uv * np.sqrt(1 - kept) * rng.normal(size=shape)
    finals = np.hypot(truths, drawn.floor * final_sds_uv) + noise
    likely = grid.take(np.argsort(-now.weight[0])[:_MOST_HYPOTHESES])
    return float(np.mean(answers(likely.weigh(finals, final_sds_uv).profiles()) != answers(now.profiles())))
