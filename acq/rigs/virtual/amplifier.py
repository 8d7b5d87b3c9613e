"""A virtual amplifier during one take: EEG and a trigger word on its own clock, with any faults."""

import math
from collections.abc import Mapping

import numpy as np

from stillear.acq.rigs.interface import PULSE_S, Block
from stillear.acq.rigs.virtual.background import Background
from stillear.acq.rigs.virtual.head import pattern
from stillear.acq.rigs.virtual.mixer import Mixer
from stillear.acq.rigs.virtual.scalp import Evoked
from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.dsp.core.arrays import Floats

RAIL_UV = 262_144.0
ELECTRODES = {"vertex": "Cz", "left": "A1", "right": "A2"}


class Amplifier:
    def __init__(
        self,
        config: RigConfig,
        listener: Listener,
        rate_hz: float,
        audio_rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self._faults, self._rate_hz = config.virtual.faults, rate_hz
        self._mains_hz = config.mains_hz or 50
        noise_rng, self._rng = rng.spawn(2)
        self._background = Background(listener, config.virtual.channels, rate_hz, self._mains_hz, noise_rng)
        self._pattern = pattern(config.virtual.channels - len(ELECTRODES)).astype(np.float32)
        self._ratio = rate_hz * (1 + self._faults.drift_ppm / 1e6) / audio_rate_hz
        self._latency = self._rng.uniform(0, self._faults.latency_ms / 1e3) * rate_hz
        self._signals, self._word = {name: Mixer() for name in ELECTRODES}, Mixer()

    def onset(self, at: int) -> float:
        """The fractional sample at which this audio sample leaves the sound card."""
        return at * self._ratio + self._latency

    def record(self, block: Block, evoked: Mapping[str, Evoked], failure: str) -> Floats:
        """Samples × channels: the electrodes in µV, then the trigger word."""
        # It stays a little behind the sound, since a response's ringing starts before its onset.
        start, stop = self._word.taken, math.floor(block.stop * self._ratio - 0.01 * self._rate_hz)
        pulse = np.ones(math.ceil(PULSE_S * self._rate_hz), np.float32)
        for each in block.presentations:
            onset = self.onset(each.at)
            if each.train:
                first, responses = evoked[each.train].at(onset, each.polarity)
                for name, samples in responses.items():
                    self._signals[name].add(first, samples)
            if not each.pulse:
                continue
            lost, extra, place = self._rng.random(3)
            if lost >= self._faults.lost_triggers:
                self._word.add(math.ceil(onset), pulse)
            if extra < self._faults.extra_triggers:
                self._word.add(start + int(place * (stop - start)), pulse)
        eeg = self._background.next(stop - start)
        signals = np.column_stack([each.take(len(eeg)) for each in self._signals.values()])
        eeg[:, : len(ELECTRODES)] += signals
        eeg[:, len(ELECTRODES) :] += signals[:, :1] * self._pattern
        word = np.minimum(self._word.take(len(eeg)), 1) * (failure != "no-triggers")
        if failure == "volts":
            eeg *= 1e-6
        elif failure in ("flat", "railed"):
            eeg[:, 0] = RAIL_UV if failure == "railed" else 0.0
        elif failure == "dead-lead":
            # White noise of 0.2 µV from 100 to 1,500 Hz.
            eeg = self._rng.normal(0, 0.2 * math.sqrt(self._rate_hz / 2800), eeg.shape)
        elif failure == "electrode-off":
            hum = np.sin(2 * np.pi * self._mains_hz * np.arange(start, stop) / self._rate_hz)
            eeg[:, 0] = 3000 * hum + self._rng.normal(0, 200, len(eeg))
        return np.column_stack([eeg, word])
