"""Known responses in simulated and real noise, for the engine's benchmark and its tests.

Reducing an epoch is the slow part, so each case reduces one long stretch of noise once, with both of its
signs. A run walks through that pool from a random start with a random sign on each epoch: bursts keep their
order, and no two runs share their noise. Hum takes its phase from the run's own jittered onsets.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from stillear.dsp.averaging.recording import AveragingRecording
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.efr.step import EfrStep
from stillear.dsp.signal.filters import band_pass, butterworth_gain

SHARED = Path(__file__).resolve().parents[3] / "shared"
NOISES = ("stationary", "bursty", "hum", "real")
HUM_HZ = 120.0
DELAY_MS = 1.16
HARMONICS = (146.2, 21.4, 2.8, 1.8, 2.0)

Wave = Callable[[Floats], Floats]
"""µV at times in ms from the sound's arrival."""


def silence(ms: Floats) -> Floats:
    return 0 * ms


def abr_wave(wave1: float, wave5: float) -> Wave:
    """Waves as narrow as a person's, with these amplitudes in 100-1500 Hz."""

    def bump(ms: Floats, at: float, width: float) -> Floats:
        return np.exp(-0.5 * ((ms - at) / width) ** 2)

    shapes: list[Wave] = [
        lambda ms: bump(ms, 1.6, 0.2) - 0.6 * bump(ms, 2.2, 0.25),
        lambda ms: bump(ms, 5.6, 0.35) - 0.8 * bump(ms, 6.7, 0.5),
    ]
    sizes = [np.ptp(band_pass(each(np.arange(-20, 40, 0.02)), 50_000, (100, 1500))) for each in shapes]
    return lambda ms: wave1 / sizes[0] * shapes[0](ms) + wave5 / sizes[1] * shapes[1](ms)


def efr_wave(total: float) -> Wave:
    """Five harmonics of 120 Hz in the proportions of the periphery model's normal RAM-EFR."""
    sizes = np.array(HARMONICS) / sum(HARMONICS) * total
    return lambda ms: sum(size * np.cos(2 * np.pi * 0.12 * k * ms - k) for k, size in enumerate(sizes, 1))


def abr_condition(**keys: object) -> Condition:
    keys = {"name": "abr", "level_db": 100, "target_nv": 40, "least_trials": 100} | keys
    return msgspec.convert(keys, AbrStep).conditions()[0]


def efr_condition(**keys: object) -> Condition:
    keys = {"name": "efr", "target_nv": 15, "least_trials": 100} | keys
    return msgspec.convert(keys, EfrStep).conditions()[0]


def coloured(count: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    """1/f noise with an rms of 1 in 100-1500 Hz."""
    frequency = np.fft.rfftfreq(count, 1 / rate_hz)
    shape = np.maximum(frequency, 5) ** -0.5
    shape /= np.sqrt(np.mean((shape * butterworth_gain(frequency, (100, 1500))) ** 2))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * shape, count)


def bursts(count: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    """A gain of 1, and of 6 for about a second in every ten."""
    gain, seconds = np.ones(count), 0.0
    while (seconds := seconds + rng.exponential(9)) * rate_hz < count:
        gain[int(seconds * rate_hz) : int((seconds := seconds + rng.uniform(0.5, 1.5)) * rate_hz)] = 6
    return gain


def real_noise(fast: bool) -> tuple[Floats, float]:
    """Stretches × samples of human EEG in µV, and their rate."""
    from scipy.io import loadmat

    folder = SHARED / "data" / "eeg-human-noise"
    if fast:
        return np.load(folder / "c4_5000Hz_66x490ms.npz")["segments_uv"].astype(float), 5000.0
    file = loadmat(folder / "cz-poz_1200Hz_295s.mat")
    return np.array([file["Cz"].ravel(), file["POz"].ravel()], float) * 1e6, 1200.0


class Case:
    """One condition in one noise, scaled so that the target takes about `trials`, or by `scale`.

    `reversing` changes sign with the sound's polarity. `reduced` is by sign, polarity and epoch.
    """

    def __init__(
        self,
        condition: Condition,
        noise: str,
        response: Wave = silence,
        reversing: Wave | None = None,
        *,
        trials: int = 400,
        size: int = 3000,
        seed: int = 0,
        scale: float | None = None,
    ) -> None:
        self.condition, self.noise, self.rng = condition, noise, np.random.default_rng(seed)
        self.analysis = condition.analyses[0]
        fast = condition.period_s < 0.2
        stretches, rate = real_noise(fast) if noise == "real" else (np.empty(0), 16384.0 if fast else 4096.0)
        if noise == "real" and self.analysis.test != "ffr":
            # As for a file, which sums the harmonics that its rate can carry.
            self.analysis = msgspec.structs.replace(self.analysis, sound=None)
        self.source = StreamInfo(rate_hz=rate, delay_ms=DELAY_MS)
        probe = self.start()
        offsets = np.arange(*probe.span)
        ms = offsets * 1000 / rate - DELAY_MS
        self.true_power = np.ones(size)
        if noise == "real":
            starts = self.rng.integers(stretches.shape[1] - offsets.size, size=size)
            epochs = stretches[
                self.rng.integers(len(stretches), size=(size, 1)), starts[:, None] + offsets - offsets[0]
            ]
        else:
            period = round(condition.period_s * rate)
            count, cuts = 2 ** int(np.log2(period * (size + 3)) + 1), period * np.arange(1, size + 1)[:, None]
            gain = bursts(count, rate, self.rng) if noise == "bursty" else np.ones(count)
            epochs = (coloured(count, rate, self.rng) * gain)[cuts + offsets]
            self.true_power = np.mean(gain[cuts + np.arange(*probe.core or probe.span)] ** 2, axis=1)
        if noise == "hum":
            # The pool covers half a cycle in order, and its other sign the rest.
            phases = np.pi * (np.arange(size)[:, None] + 0.5) / size
            epochs += (1.0 if fast else 0.3) * np.cos(2 * np.pi * HUM_HZ * offsets / rate + phases)
        if scale is None:
            vectors, powers = zip(
                *(probe.reduce(each, 0.0) for each in epochs[:: max(size // 300, 1)]), strict=True
            )
            probe.running.averager.add(np.array(vectors), 1 / np.array(powers), np.ones(len(powers), int))
            scale = probe.running.rule.target / probe.running.measure() * np.sqrt(trials / len(powers))
        self.scale = scale
        epochs *= scale

        self.truth = probe.reduce(response(ms), 0.0)[0]
        fixed = [response(ms) + sign * reversing(ms) for sign in (1, -1)] if reversing else [response(ms)]
        self.reduced = [
            [[probe.reduce(sign * epoch + each, 0.0) for epoch in epochs] for each in fixed]
            for sign in (1, -1)
        ]

    def start(self) -> AveragingRecording:
        recording = self.analysis.start(self.source, self.rng)
        assert isinstance(recording, AveragingRecording)
        return recording

    def epochs(self) -> Iterator[tuple[Floats, float, int, float]]:
        """Without end: a vector, its measured power, its polarity and its true power."""
        size, period, jitter = self.true_power.size, self.condition.period_s, self.condition.jitter_s
        position, seconds = int(self.rng.integers(size)), self.rng.random()
        while True:
            numbers, signs = (position + np.arange(200)) % size, self.rng.integers(2, size=200)
            if self.noise == "hum":
                onsets = seconds + np.cumsum(period + self.rng.uniform(-jitter, jitter, 200))
                signs, numbers = np.divmod((onsets * HUM_HZ % 1 * 2 * size).astype(int), size)
                seconds = onsets[-1]
            position += 200
            for turn, (sign, number) in enumerate(zip(signs.tolist(), numbers.tolist(), strict=True)):
                by_polarity = self.reduced[sign]
                vector, power = by_polarity[turn % len(by_polarity)][number]
                yield vector, power, 1 - 2 * (turn % 2), self.true_power[number]

    def run(self, knowing: bool = False) -> AveragingRecording:
        """A recording to its own stop. `knowing` weights each epoch by its true noise."""
        recording = self.start()
        for vector, power, polarity, true_power in self.epochs():
            recording.add_reduced(vector, true_power if knowing else power, polarity)
            if recording.stop:
                break
        return recording

    def shrinkage(self, entries: slice) -> float:
        """The share of the response that weighting loses, with the noise's two signs cancelling exactly."""
        pairs = [each for sign in self.reduced for polarity in sign for each in polarity]
        mean = np.average(
            [vector[entries] for vector, _ in pairs], axis=0, weights=[1 / power for _, power in pairs]
        )
        return 1 - float(mean @ self.truth[entries] / (self.truth[entries] @ self.truth[entries]))
