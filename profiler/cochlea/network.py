"""The trained networks, run in NumPy. ``scripts/train_cochlea.py`` makes ``networks.npz``."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from stillear.dsp.core.arrays import Floats

SHIPPED = Path(__file__).with_name("networks.npz")
LAYERS = 3


@dataclass(frozen=True)
class Network:
    """Two hidden layers of tanh, which is the sigmoid but for a scale and shift that the weights absorb."""

    weights: list[Floats]
    biases: list[Floats]

    def __call__(self, inputs: Floats) -> Floats:
        values = inputs.astype(np.float32)
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = np.tanh(values @ weight + bias)
        return np.asarray(values @ self.weights[-1] + self.biases[-1], float)

    def arrays(self, name: str) -> dict[str, Floats]:
        """What ``shipped_network`` reads."""
        parts = {"weights": self.weights, "biases": self.biases}
        return {
            f"{name}_{part}{n}": parts[part][n].astype(np.float16) for part in parts for n in range(LAYERS)
        }


def shipped_network(name: str) -> Network:
    arrays = shipped_arrays()
    return Network(*([arrays[f"{name}_{part}{n}"] for n in range(LAYERS)] for part in ("weights", "biases")))


@cache
def shipped_arrays() -> dict[str, Floats]:
    with np.load(SHIPPED, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
