"""The ears that the networks learn from. They are the fit's prior, and their shares are assumed."""

import numpy as np

from stillear.dsp.core.arrays import Floats

KNOTS_HZ = np.array([250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000])
SHARES = {"normal": 0.12, "flat": 0.29, "sloping": 0.27, "notched": 0.23, "rising": 0.03, "irregular": 0.06}


def random_audiograms(rng: np.random.Generator, n: int) -> Floats:
    """Hearing loss in dB at ``KNOTS_HZ``, of shape (n, 10). Some of it is more than the model represents."""
    octave = np.log2(KNOTS_HZ / 1000)

    def uniform(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (n, 1))

    def ripple(width_octaves: float) -> Floats:
        kernel = np.exp(-(((octave[:, None] - octave) / width_octaves) ** 2))
        return np.asarray(rng.normal(size=(n, len(octave))) @ (kernel / np.linalg.norm(kernel, axis=0)))

    depth = np.where(uniform(0, 1) < 0.88, uniform(0, 35), uniform(35, 70))
    base = depth * np.maximum(uniform(-0.9, 0.5), 0)
    corner = uniform(-1.5, 2.3)
    top = np.minimum(corner + uniform(0.7, 4.5), 3)
    notch = np.exp(-0.5 * ((octave - uniform(0.9, 2.7)) / uniform(0.25, 0.9)) ** 2)
    shapes = {
        "normal": np.zeros((n, 1)),
        "flat": depth,
        "sloping": base + (depth - base) * np.clip((octave - corner) / (top - corner), 0, 1),
        "notched": base + (depth - base) * notch,
        "rising": base + (depth - base) * np.clip((uniform(0, 2.5) - octave) / uniform(1, 3), 0, 1),
        "irregular": uniform(0, 25) + uniform(4, 14) * ripple(0.5),
    }
    kind = rng.choice(len(SHARES), (n, 1), p=list(SHARES.values()))
    loss = np.select([kind == index for index in range(len(SHARES))], [shapes[name] for name in SHARES])
    return np.asarray(np.maximum(loss + 3 * uniform(0, 1) ** 2 * ripple(0.7), 0))
