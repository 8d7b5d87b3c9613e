"""Single epochs, laid end to end, so that the engine weights and tests them as it does a recording's."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES
from stillear.acq.files.source import Source
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError


class Epochs(Source):
    def __init__(
        self,
        path: Path,
        microvolts: Floats,
        rate_hz: float,
        start_ms: float,
        codes: Sequence[str],
        channels: Sequence[str] = ("EEG",),
    ) -> None:
        """`microvolts` is epochs × channels × samples, and `codes` names each epoch's condition."""
        count, _, self._size = microvolts.shape
        if count < 2 or self._size < LEAST_SAMPLES:
            raise InputError(
                f"{path} holds {count} epoch(s) of {self._size} samples, too few. Give epochs × samples."
            )
        if not (100 <= rate_hz <= 1e6 and abs(start_ms) <= 10_000):
            raise InputError(f"{path} has an impossible sampling rate or start. Give --rate and --start.")
        self.path, self.warnings, self.rate_hz, self.channels = path, [], rate_hz, tuple(channels)
        before = round(-start_ms * rate_hz / 1000)
        self.epoch_ms = -1000 * before / rate_hz, 1000 * (self._size - before) / rate_hz
        self._epochs, self.length = microvolts, count * self._size
        self.keep_markers((index * self._size + before, code) for index, code in enumerate(codes))

    def _read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        first = start // self._size
        epochs = self._epochs[first : -(-stop // self._size)][:, list(columns)].astype(np.float64)
        # Without the line through its ends, an epoch meets the next with no step to ring in the filter.
        epochs -= np.linspace(epochs[..., 0], epochs[..., -1], self._size, axis=-1)
        joined: Floats = epochs.transpose(0, 2, 1).reshape(-1, len(columns))
        return joined[start - first * self._size : stop - first * self._size]
