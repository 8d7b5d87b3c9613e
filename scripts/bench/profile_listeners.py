"""Virtual people who differ from the profiler's assumptions, measured by the real averaging engine.

To save time a recording has few epochs, with Gaussian 1/f noise scaled to leave the wanted residual.
"""

import functools
from dataclasses import dataclass

import msgspec
import numpy as np
from scipy.signal import resample_poly

from stillear.acq.rigs.virtual.person import drawn
from stillear.acq.rigs.virtual.scalp import wave_gains
from stillear.configs.loader import load_listener, load_protocol, load_rig
from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.people import PEOPLE
from stillear.model.anatomy import CELL_CF_HZ, RESPONSE_RATE, STIMULUS_RATE
from stillear.model.ear import Ear, most_loss_db, random_roughness
from stillear.model.fibres import fibre_counts
from stillear.model.response import adapted_response
from stillear.profiler import evidence, ladder
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import Priors
from stillear.profiler.simulation import simulate


def conditions_of(protocol, ear="right"):
    """Those that the profile uses, as that ear hears them."""
    return evidence.profiled(
        load_protocol(protocol).for_session(ear, load_rig("virtual").crossing_db).conditions()
    )


STANDARD, REFERENCED = conditions_of("standard"), conditions_of("referenced")
PERSON, PLAIN = load_listener("person"), load_listener("normal")
FREQUENCIES_HZ = np.array([250, 500, 1000, 2000, 3000, 4000, 6000, 8000])
EEG_RATE_HZ = 5000
EPOCHS = 80
_DONE = {}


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


def profiler(case, **priors):
    """With its simulations done. All share them."""
    made = Profiler(case, Priors(**priors), done=_DONE)
    _DONE.update({run: simulate(run) for run in made.runs(case.recordings) if run not in _DONE})
    return made


def profile(case, **priors):
    return profiler(case, **priors).update(case.recordings, final=True)


def person(seed, visit="", ear="right", spreads=PEOPLE):
    """One ear of the person whom `--listener person` draws."""
    return drawn(PERSON, seed, visit, spreads).of_ear(ear)


@dataclass
class Cochlea:
    """A true cochlea with its own roughness, under an earphone with its own level error."""

    ear: Ear
    level_error_db: float
    responses: dict

    @classmethod
    def of(cls, loss_db, rng, conditions=STANDARD, respond=adapted_response):
        return cls.exactly(
            Ear.from_audiogram(loss_db, random_roughness(rng)), rng.normal(0, 1), conditions, respond
        )

    @classmethod
    def exactly(cls, ear, error_db, conditions, respond=adapted_response):
        responses = {}
        for each in conditions:
            sound = each.sound.waveform(STIMULUS_RATE)[:, 0] * 10 ** (error_db / 20)
            responses[each] = respond(sound, each.period_s, ear, transient=each.sound.transient)
        return cls(ear, error_db, responses)

    def survival(self, counts):
        ram = next(iter(self.responses))
        own, normal = (
            ram.analyses[0].predict(self._potentials_uv(ram, each, PLAIN).mean(axis=0), RESPONSE_RATE)[
                "efr_uv"
            ]
            for each in (counts, fibre_counts("N"))
        )
        return own / normal

    def record(self, counts, rng, listener=PLAIN, targets_nv=None, names=None):
        """Recordings at the protocol's targets or at those given, with this listener's gains."""
        recordings = []
        for each in self.responses:
            if names is None or each.name in names:
                potentials = resample_poly(
                    self._potentials_uv(each, counts, listener), EEG_RATE_HZ, RESPONSE_RATE, axis=1
                )
                target = (targets_nv or {}).get(each.name, each.analyses[0].target_nv)
                recordings.append(_average(each, potentials, target / _residual_nv(each), rng))
        return recordings

    def _potentials_uv(self, condition, counts, listener):
        vertex, beside = wave_gains(listener, condition.sound)
        gains = vertex - beside * np.mean([side == "same" for side in condition.analyses[0].reference])
        return 1e6 * np.array([self.responses[condition].potential(counts, sign, gains) for sign in (1, -1)])


def _average(condition, potentials_uv, noise_uv, rng, epochs=EPOCHS):
    rule = StopRule(least=epochs, cap=epochs, look=epochs // 2)
    analysis = msgspec.structs.replace(condition.analyses[0], rule=rule)
    recording = analysis.start(StreamInfo(rate_hz=EEG_RATE_HZ, delay_ms=0.0, least_rms=0.0), rng)
    samples = np.arange(*recording.span)
    spectrum = np.fft.rfft(rng.normal(size=epochs * samples.size))
    hz = np.fft.rfftfreq(epochs * samples.size, 1 / EEG_RATE_HZ)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(hz, 10) / 1000), epochs * samples.size)
    for number, each in enumerate(noise_uv * noise.reshape(epochs, -1)):
        trace = potentials_uv[number % 2].take(samples, mode="clip") + each
        recording.add(Epoch(trace[:, None], 0.0, (1, -1)[number % 2]))
    # Its noise was scaled to the target.
    return msgspec.structs.replace(recording.result().brief(), stop="target")


@functools.cache
def _residual_nv(condition):
    """What noise of scale 1 leaves in a recording."""
    many = _average(condition, np.zeros((2, 1)), 1.0, np.random.default_rng(0), 10 * EPOCHS)
    return many.residual_noise_nv * np.sqrt(10)
