"""What the model accepts as a sound."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.archive import real_numbers

MOST_PA = 2000.0  # 160 dB SPL
_PIECE = 500


def checked_sound(stimulus_pa: ArrayLike) -> Floats:
    """One channel of pressures that an ear could meet."""
    sound = real_numbers(stimulus_pa, "stimulus_pa")
    if sound.ndim != 1 or not sound.size:
        raise InputError(f"stimulus_pa has shape {sound.shape}. Give one row of samples at 100 kHz.")
    if (peak := max(sound.max(), -sound.min())) > MOST_PA:
        raise InputError(
            f"The sound peaks at {peak:.4g} Pa, over 160 dB SPL. Give pascals (1 Pa is 94 dB SPL), "
            "or lower the level."
        )
    return sound


def ramp(samples: int, rise: int) -> Floats:
    """An envelope that rises as half a cosine over ``rise`` samples, and stays at 1."""
    return np.asarray((1 - np.cos(np.pi * np.minimum(np.arange(samples) / rise, 1))) / 2)


def pieces(samples: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Stretches so short that what each stage hands to the next stays in the processor's cache."""
    return (samples[start : start + _PIECE] for start in range(0, len(samples), _PIECE))
