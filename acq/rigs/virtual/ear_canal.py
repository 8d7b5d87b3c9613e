"""What the probe's microphone hears in a virtual listener's ear: the sound, the emission and the noise."""

import math
from dataclasses import dataclass

import numpy as np

from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual import standing_waves
from stillear.acq.rigs.virtual.described import simulated
from stillear.acq.rigs.virtual.ear_canal_noise import CanalNoise
from stillear.acq.rigs.virtual.ear_canal_sources import emission
from stillear.configs.listener import Listener
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.probe import ProbeSetup, Source, as_pairs
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.kinds.oae.acoustics import BAND_HZ
from stillear.dsp.kinds.oae.cavities import TOP_HZ
from stillear.dsp.kinds.oae.sounds import Primaries
from stillear.dsp.signal.filters import fast_length
from stillear.model.ear import Ear

SLIPPED_LEAK_HZ = 900.0
SLIPPED_LOSS_DB = 5.0
RING_HZ = 3000.0
RING_S = 0.0003
_TAIL_S = 0.005


@dataclass(frozen=True)
class Answer:
    """One presentation at positive polarity, in Pa from the sound's arrival."""

    seated: Floats
    slipped: Floats | None


def _ring(frequency_hz: Floats) -> Complexes:
    """An all-pass, so that the probe rings but the calibrated levels hold."""
    s, pole = 2j * np.pi * frequency_hz, complex(-1 / RING_S, 2 * math.pi * RING_HZ)
    return np.asarray((s + pole) * (s + pole.conjugate()) / ((s - pole) * (s - pole.conjugate())))


class EarCanal:
    def __init__(self, listener: Listener, ear: Ear, rate_hz: float) -> None:
        self._listener, self._probe, self._ear, self._rate_hz = listener, listener.probe, ear, rate_hz
        self.length_mm = listener.probe.canal_mm

    def setup(self, delay: int) -> ProbeSetup:
        """The probe as a perfect calibration in cavities finds it. Its sound arrives `delay` samples late."""
        if self.length_mm is None:
            return ProbeSetup()
        frequency = np.arange(BAND_HZ[0], TOP_HZ, 50)
        late = np.exp(-2j * np.pi * frequency * delay / self._rate_hz)
        source = Source(
            frequencies_hz=tuple(frequency.tolist()),
            pressure=as_pairs(standing_waves.source_pressure(frequency) * _ring(frequency) * late),
            impedance=as_pairs(standing_waves.source_impedance(frequency)),
            level_band_hz=(BAND_HZ[0], float(frequency[-1])),
        )
        return ProbeSetup(sources=dict.fromkeys(("left", "right"), (source, source)))

    def _at_eardrum(self, sound: Sound) -> Sound:
        if self.length_mm is None or not isinstance(sound, Primaries):
            return sound
        gains = standing_waves.at_eardrum(sound.tones_hz, self.length_mm)
        return sound.louder(20 * np.log10(np.abs(gains)))

    def answer(self, cue: Cue) -> Answer:
        """Runs the model if the microphone is analysed, so it can take seconds."""
        if not cue.probed:
            return Answer(np.zeros(1), None)
        probe, sound = self._probe, cue.sound.waveform(self._rate_hz).sum(axis=1)
        emitted: Floats = np.zeros(0)
        if "microphone" in cue.streams and not (cue.control or probe.cavity or self._listener.deaf):
            own = simulated(cue, "microphone", self._rate_hz)
            emitted = (
                emission(self._at_eardrum(cue.sound), self._ear, self._listener, self._rate_hz)
                if own is None
                else own
            )
        count = max(len(sound), len(emitted)) + round(_TAIL_S * self._rate_hz)
        sound, emitted = (np.pad(each, (0, count - len(each))) for each in (self._distorted(sound), emitted))
        seated = self._heard(sound, emitted, probe.leak_hz, probe.blockage_db)
        if probe.slip_at_s is None:
            return Answer(seated, None)
        leak_hz, loss_db = probe.leak_hz + SLIPPED_LEAK_HZ, probe.blockage_db + SLIPPED_LOSS_DB
        return Answer(seated, self._heard(sound, emitted, leak_hz, loss_db))

    def pressure(self, answer: Answer, polarity: int, played_s: float) -> Floats:
        """The cochlea and the rig both distort symmetrically, so polarity only sets the sign."""
        since_s = played_s - (self._probe.slip_at_s or 0.0)
        lasts_s = math.inf if self._probe.slip_for_s is None else self._probe.slip_for_s
        heard = answer.slipped if answer.slipped is not None and 0 <= since_s < lasts_s else answer.seated
        return heard if polarity > 0 else -heard

    def noise(self, rng: np.random.Generator) -> CanalNoise:
        return CanalNoise(self._probe, self._rate_hz, rng)

    def _distorted(self, sound: Floats) -> Floats:
        """A soft limit. From two tones of amplitude A, its cubic term makes a product of bend² A³ / 4."""
        bend = math.sqrt(4 * amplitude_pa(self._probe.distortion_db_spl) / amplitude_pa(65) ** 3)
        return np.asarray(np.tanh(bend * sound) / bend)

    def _heard(self, sound: Floats, emitted: Floats, leak_hz: float, loss_db: float) -> Floats:
        length = fast_length(2 * len(sound))
        frequency = np.fft.rfftfreq(length, 1 / self._rate_hz)
        s, ring = 2j * np.pi * frequency, _ring(frequency)
        if self.length_mm:
            ring = ring * standing_waves.at_microphone(frequency, self.length_mm)
        fit = np.full(len(s), 10 ** (-loss_db / 20), complex)
        if corner := 2 * math.pi * leak_hz:
            fit *= s**2 / (s**2 + math.sqrt(2) * corner * s + corner**2)
        # The emission suffers twice: less sound drives it, and less of it reaches the microphone.
        spectrum = fit * (ring * np.fft.rfft(sound, length) + np.abs(fit) * np.fft.rfft(emitted, length))
        return np.fft.irfft(spectrum, length)[: len(sound)]
