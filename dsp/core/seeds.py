"""Independent random streams from one seed."""

import hashlib

import numpy as np


def generator(seed: int, *key: str | int) -> np.random.Generator:
    """The stream for one purpose, such as ``generator(seed, step, attempt, "jitter")``."""
    digest = hashlib.sha256(repr((int(seed), *map(str, key))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))
