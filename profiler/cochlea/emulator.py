"""The model's DPOAE level without running the model: a small network that has learnt it."""

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.kinds.oae.sounds import usual_l1_db
from stillear.model.anatomy import section_at
from stillear.model.ear import most_loss_db
from stillear.profiler.cochlea.network import Network, shipped_network
from stillear.profiler.cochlea.population import KNOTS_HZ

DB_PER_UNIT = 20.0
# The places whose loss matters, in octaves from f2. The product's own place is at about -0.6.
_OCTAVES = np.array([-0.6, -0.35, -0.2, -0.1, 0, 0.12, 0.3, 0.6, 1.1])


def model_level_db(audiograms: Floats, primaries: Floats, network: Network | None = None) -> Floats:
    """The model's DPOAE level for each row of audiograms (n, knots) and primaries (n, 4: f1, f2, L1, L2)."""
    network = network or shipped_network("emulator")
    return DB_PER_UNIT * network(emulator_inputs(audiograms, primaries))[:, 0]


def emulator_inputs(audiograms: Floats, primaries: Floats) -> Floats:
    f1, f2, l1, l2 = primaries.T
    places_hz = f2[:, None] * 2**_OCTAVES
    knot = np.interp(-section_at(places_hz), -section_at(KNOTS_HZ), np.arange(len(KNOTS_HZ)))
    left = np.minimum(knot.astype(int), len(KNOTS_HZ) - 2)
    below, above = (np.take_along_axis(audiograms, index, axis=1) for index in (left, left + 1))
    most = most_loss_db(places_hz)
    loss = np.clip(below + (knot - left) * (above - below), 0, most)
    # The emission collapses within the last few decibels of gain, which the logarithm spreads out.
    gain_left = np.log(most - loss + 1) - 2
    sound = [np.log2(f2 / 2400), (f2 / f1 - 1.2) / 0.03, (l1 - usual_l1_db(l2)) / 5, (l2 - 45) / 12]
    return np.column_stack([*sound, loss / 12 - 1, gain_left])
