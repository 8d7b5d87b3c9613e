"""Whether more recording could change the answer: the rest of the session, drawn from the posterior."""

from collections.abc import Sequence

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.core.seeds import generator
from stillear.dsp.people import Spreads
from stillear.profiler import ladder
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.posterior import NEPER_PER_DB, Posterior
from stillear.profiler.priors import Priors
from stillear.profiler.synapses import ladder_grid, readings_of

LIKELY = 0.9
"""From this probability on, and not before, a listener is told of a loss, a fall or a difference."""
SETTLED_BELOW = 0.05
_FUTURES = 100
_CELLS = 10


def chance_of_change(
    amplitudes: Sequence[Amplitude], final_sds_uv: Floats, spreads: Spreads, priors: Priors
) -> float:
    """The probability of another answer once each amplitude's SD has come down to its final one."""
    grid, readings = ladder_grid(amplitudes, spreads, priors, _CELLS), readings_of(amplitudes)
    now, (values_uv, sds_uv, floors) = grid.weigh(readings), readings[0].T
    rng = generator(0, "futures")
    rows = rng.choice(len(grid.hypothesis), _FUTURES, p=now.weight[0])
    before = grid.covariance[rows]
    variances, axes = np.linalg.eigh(before - before @ now.precision()[0, rows] @ before)
    strays_db = axes @ (np.sqrt(variances.clip(0)) * rng.normal(size=variances.shape))[:, :, None]
    truths = np.exp(NEPER_PER_DB * (now.true_db[0, rows] + strays_db[:, :, 0]))

    # The epochs so far stay in the final average, with this share of its weight.
    kept = (final_sds_uv / sds_uv) ** 2
    noise = kept * (values_uv - np.hypot(truths, floors * sds_uv))
    noise += final_sds_uv * np.sqrt(1 - kept) * rng.normal(size=truths.shape)
    finals = np.hypot(truths, floors * final_sds_uv) + noise
    then = grid.weigh(np.stack(np.broadcast_arrays(finals, final_sds_uv, floors), axis=2))
    return float(np.mean(_answers(then) != _answers(now)))


def _answers(posterior: Posterior) -> Ints:
    """A code for each set's most probable profile together with whether a loss is likely."""
    profiles = ladder.by_profile(posterior.probabilities(), ladder.coarse(_CELLS)[0])
    return np.asarray(2 * profiles.argmax(axis=1) + (1 - profiles[:, 0] > LIKELY))
