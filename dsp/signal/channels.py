"""Combines several channels into one, with weights that sum to one and leave the least noise."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from stillear.dsp.core.arrays import Bools, Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.signal.filters import fast_length
from stillear.dsp.signal.leads import FLAT_TILT, SpectrumMeter

LOOK_S = 0.25
"""The channels are looked at this often, after the first looks, which follow each other at once."""
FIRST_LOOKS = 16
MEMORY = 120
"""In looks."""
SLACK = (1.03, 1.1)
"""The noise may be so many times the least: for more equal weights, and to avoid a negative one."""
NOISY = 3.0
"""A channel with this many times the others' rms is named."""
_RIDGES = np.concatenate([[0], np.geomspace(1e-3, 100, 40)])


def least_noise(covariance: Floats) -> Floats:
    """Weights as near to equal as costs next to nothing.

    Channels see a response at different sizes, so unequal weights change its amplitude, and negative ones
    can push it outside the channels' own.
    """
    values, vectors = np.linalg.eigh(covariance)
    ridges = _RIDGES[:, None] * np.median(np.diag(covariance))
    tried = (vectors.sum(axis=0) / (values + ridges)) @ vectors.T
    tried /= tried.sum(axis=1, keepdims=True)
    noise = np.einsum("ri,ri->r", tried @ covariance, tried)
    near, far = (
        max(int(np.sum(noise <= min(each**2 * noise[0], np.diag(covariance).min()))), 1) for each in SLACK
    )
    allowed = tried[near - 1 : far]
    return np.asarray(allowed[(allowed.min(axis=1) > -0.01).argmax()])


class ChannelWeights:
    """The noise is learnt from differences of earlier epochs of one polarity, which hold no response.

    `bridged` takes the artefacts out of channels × samples. `gain` says how much each frequency matters.
    Without `learn`, the channels that work have equal weights.
    """

    def __init__(
        self,
        names: Sequence[str],
        count: int,
        rate_hz: float,
        period_s: float,
        least_rms: float,
        dead_rms: float,
        bridged: Callable[[Floats, Epoch], Floats],
        gain: Callable[[Floats], Floats],
        learn: bool,
    ) -> None:
        self._names, self._least_rms, self._bridged, self._learn = names, least_rms, bridged, learn
        self._dead_rms, self._every = dead_rms, max(round(LOOK_S / period_s), 1)
        # A dead lead shows in a short stretch.
        self._metered = min(count, fast_length(round(0.1 * rate_hz)))
        self._meter, self._length = SpectrumMeter(self._metered, rate_hz), fast_length(count)
        self._window = np.hanning(count).astype(np.float32)
        gains = gain(np.fft.rfftfreq(self._length, 1 / rate_hz))
        self._bins = np.flatnonzero(gains > 0.02 * gains.max())
        self._gains = gains[self._bins]
        self._freedom = np.sum(self._gains**2) ** 2 / np.sum(self._gains**4) * count / self._length
        size = len(names)
        self._covariance, self._spectra = np.zeros((size, size)), np.zeros((2, size, 3))
        self._weights: Floats = np.ones(size)
        self._dead: Bools = np.zeros(size, bool)
        self._noisy: Bools = np.zeros(size, bool)
        self._held: tuple[int, Floats, Bools] | None = None
        self._epochs = self._looks = 0
        self._used = np.zeros(size)
        self._faults: Counter[tuple[int, str]] = Counter()

    def combine(self, epoch: Epoch) -> Floats:
        works = np.ones(len(self._names), bool)
        works[list(epoch.defects)] = False
        pairs = self._held is not None and self._held[0] == epoch.polarity
        looks = self._looks < FIRST_LOOKS or self._epochs % self._every == 0
        traces = self._bridged(epoch.samples.T, epoch) if pairs or (looks and self._held is None) else None
        if traces is not None and not pairs:
            self._find_dead(traces, epoch, works)
        faults = {int(each): "dead" for each in np.flatnonzero(self._dead)} | epoch.defects
        self._faults.update(
            {**{int(each): "noisy" for each in np.flatnonzero(self._noisy)}, **faults}.items()
        )
        if (works & ~self._dead).any():
            works &= ~self._dead
        weights = self._weights * works
        weights = weights / weights.sum() if weights.sum() > 0.2 else works / works.sum()
        self._epochs, self._used = self._epochs + 1, self._used + weights
        if traces is not None and pairs:
            self._compare(traces, works, weights)
        elif traces is not None:
            self._held = epoch.polarity, traces, works
        return np.asarray(epoch.samples @ weights)

    def _find_dead(self, traces: Floats, epoch: Epoch, works: Bools) -> None:
        """A dead lead is the quietest of all, and so is one that is shorted to the reference."""
        referenced = traces[:, : self._metered]
        reference = 0 if epoch.reference is None else self._bridged(epoch.reference, epoch)[: self._metered]
        powers = self._meter.powers(np.stack([referenced, referenced + reference]))
        # On a log scale, a cough or a lead's death is soon forgotten.
        share = np.maximum(1 / (self._looks + 1), 0.3) * works[:, None]
        self._spectra += share * (np.log(powers + 1e-30) - self._spectra)
        self._dead = np.zeros(len(works), bool)
        for low, middle, high in np.exp(self._spectra).transpose(0, 2, 1):
            eeg = np.maximum(low, middle)
            ranked = np.sort(eeg[works])
            flat = (eeg < FLAT_TILT * high) & (high < self._dead_rms**2)
            self._dead |= flat & (8 * eeg < ranked[len(ranked) // 2])
            self._dead |= (100 * eeg < ranked[(len(ranked) - 1) // 2]) | (eeg < self._least_rms**2)

    def _compare(self, traces: Floats, works: Bools, weights: Floats) -> None:
        assert self._held is not None
        _, earlier, worked = self._held
        self._held, self._looks, works = None, self._looks + 1, works & worked
        difference = (traces - earlier).astype(np.float32)
        difference -= difference.mean(axis=1, keepdims=True)
        # With this norm numpy stays in single precision.
        lines = np.fft.rfft(difference * self._window, self._length, norm="ortho")[:, self._bins]
        lines = lines * self._gains * works[:, None]
        products = (lines @ lines.conj().T).real
        if (power := weights @ products @ weights) <= 0:
            return
        # Each pair counts as its epochs do in the average. A channel that failed counts as very noisy.
        products = products / power + np.diag(100.0 * ~works)
        self._covariance += (products - self._covariance) / min(self._looks, MEMORY)
        noise = np.diag(self._covariance)
        self._noisy = noise > NOISY**2 * np.sort(noise)[(len(noise) - 1) // 2]
        if self._learn:
            # Little data on many channels would fit its own noise.
            doubt = len(noise) / (self._freedom * min(self._looks, 2 * MEMORY))
            self._weights = least_noise(self._covariance + np.diag(noise * doubt**2 + 1e-9 * noise.max()))

    def weights(self) -> dict[str, float]:
        """Each channel's mean weight so far."""
        mean = self._used / max(self._epochs, 1)
        return {name: round(float(each), 3) + 0.0 for name, each in zip(self._names, mean, strict=True)}

    def warnings(self, recording: str) -> list[str]:
        found = []
        worst: dict[int, str] = {}
        for (channel, fault), count in self._faults.most_common():
            # A channel that failed counts as noisy for a while after.
            if count >= max(0.05 * self._epochs, 10) and worst.get(channel, "noisy") == "noisy":
                worst[channel] = fault
        for channel, fault in sorted(worst.items()):
            kept = fault == "noisy" and not self._learn
            found.append(
                f"In {recording}, channel {self._names[channel]} was {fault} in "
                f"{self._faults[channel, fault] / self._epochs:.0%} of the epochs"
                f"{', and the plain mean keeps it' if kept else ', and lost its weight there'}. Check its "
                "electrode and its lead."
            )
        return found
