"""Virtual listeners that differ from the profiler's assumptions, measured by the real averaging engine.

To save time a recording has few epochs, with Gaussian 1/f noise scaled to leave the wanted residual.
"""

import functools
from dataclasses import dataclass

import msgspec
import numpy as np
from scipy.signal import resample_poly

from stillear.configs.loader import load_protocol
from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.model.anatomy import CELL_CF_HZ, RESPONSE_RATE, STIMULUS_RATE
from stillear.model.ear import Ear, most_loss_db, random_roughness
from stillear.model.fibres import fibre_counts
from stillear.model.response import adapted_response
from stillear.profiler import evidence, ladder

PROTOCOL = load_protocol("standard").conditions()
CONDITIONS = {each.name: each for each in evidence.profiled(PROTOCOL)}
FREQUENCIES_HZ = np.array([250, 500, 1000, 2000, 3000, 4000, 6000, 8000])
EEG_RATE_HZ = 5000
EPOCHS = 80


def random_loss(rng, most_db=30.0, least_db=0.0):
    """A flat, sloping or notched loss, as far as the model can represent it."""
    octaves = np.log2(FREQUENCIES_HZ / 1000)
    shapes = np.ones(len(octaves)), np.clip(octaves / 3, 0, 1), np.exp(-((octaves - 2) ** 2) / 0.72)
    loss = np.minimum(rng.uniform(least_db, most_db) * shapes[rng.integers(3)], most_loss_db(FREQUENCIES_HZ))
    return dict(zip(FREQUENCIES_HZ.tolist(), loss.tolist(), strict=True))


def audiogram_of(loss_db, rng):
    """As an audiometer gives it: with 4 dB of error, in steps of 5 dB."""
    return {hz: 5.0 * round(rng.normal(db, 4) / 5) for hz, db in loss_db.items()}


def fibres_from_prior(rng):
    """Half have no loss. The others lie anywhere along the ladder, and half of those off it too."""
    survival = rng.choice(ladder.SURVIVAL, p=ladder.step_prior(0.5))
    counts = ladder.counts_at(survival)
    if rng.random() < 0.5:
        # The loss starts up to half an octave away, and up to half of it is even in place and fibre type.
        places = np.log2(CELL_CF_HZ[::-1])
        moved = places + rng.uniform(-0.5, 0.5)
        shifted = np.array([np.interp(moved, places, each[::-1])[::-1] for each in counts.T]).T
        even = rng.uniform(0, 0.5)
        counts = (1 - even) * shifted + even * survival * fibre_counts("N")
    return counts


@dataclass
class Cochlea:
    """A true cochlea with its own roughness, under an earphone with its own level error."""

    ear: Ear
    level_error_db: float
    responses: dict

    @classmethod
    def of(cls, loss_db, rng, respond=adapted_response):
        ear, error_db = Ear.from_audiogram(loss_db, random_roughness(rng)), rng.normal(0, 1)
        responses = {}
        for name, each in CONDITIONS.items():
            sound = each.sound.waveform(STIMULUS_RATE)[:, 0] * 10 ** (error_db / 20)
            responses[name] = respond(sound, each.period_s, ear, transient=each.sound.transient)
        return cls(ear, error_db, responses)

    def survival(self, counts):
        predict = CONDITIONS["ram-efr"].analyses[0].predict
        own, normal = (
            predict(self._potentials_uv("ram-efr", each).mean(axis=0), RESPONSE_RATE)["efr_uv"]
            for each in (counts, fibre_counts("N"))
        )
        return own / normal

    def record(self, counts, rng, gain_sd_db, targets_nv=None, names=CONDITIONS):
        """Recordings at the protocol's targets or at those given, with a head gain of its own."""
        wave1, wave3, wave5, efr = 10 ** (gain_sd_db * (rng.normal() + rng.normal(size=4) / 3) / 20)
        recordings = []
        for name in names:
            each = CONDITIONS[name]
            gains = (wave1, wave3, wave5) if each.sound.transient else (efr,) * 3
            potentials = resample_poly(
                self._potentials_uv(name, counts, gains), EEG_RATE_HZ, RESPONSE_RATE, axis=1
            )
            target = (targets_nv or {}).get(name, each.analyses[0].target_nv)
            recordings.append(_average(name, potentials, target / _residual_nv(name), rng))
        return recordings

    def _potentials_uv(self, name, counts, gains=(1, 1, 1)):
        return 1e6 * np.array([self.responses[name].potential(counts, sign, gains) for sign in (1, -1)])


def _average(name, potentials_uv, noise_uv, rng, epochs=EPOCHS):
    rule = StopRule(least=epochs, cap=epochs, look=epochs // 2)
    analysis = msgspec.structs.replace(CONDITIONS[name].analyses[0], rule=rule)
    recording = analysis.start(StreamInfo(rate_hz=EEG_RATE_HZ, delay_ms=0.0, least_rms=0.0), rng)
    samples = np.arange(*recording.span)
    spectrum = np.fft.rfft(rng.normal(size=epochs * samples.size))
    hz = np.fft.rfftfreq(epochs * samples.size, 1 / EEG_RATE_HZ)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(hz, 10) / 1000), epochs * samples.size)
    for number, each in enumerate(noise_uv * noise.reshape(epochs, -1)):
        trace = potentials_uv[number % 2].take(samples, mode="clip") + each
        recording.add(Epoch(trace[:, None], 0.0, (1, -1)[number % 2]))
    return recording.result().brief()


@functools.cache
def _residual_nv(name):
    """What noise of scale 1 leaves in a recording."""
    many = _average(name, np.zeros((2, 1)), 1.0, np.random.default_rng(0), 10 * EPOCHS)
    return many.residual_noise_nv * np.sqrt(10)
