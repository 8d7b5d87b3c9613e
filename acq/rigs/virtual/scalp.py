"""A virtual listener's response to one presentation, as the amplifier samples it."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual import mouse
from stillear.acq.rigs.virtual.described import simulated
from stillear.acq.rigs.virtual.middle_latency import with_middle_latency
from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import species_of
from stillear.dsp.core.train import ear_of
from stillear.dsp.people import WAVE_I_SAME_SIDE, Measure, efr_measure, source_gains
from stillear.dsp.profile import Truth
from stillear.dsp.signal.stimuli import ToneBurst
from stillear.model.anatomy import RESPONSE_RATE, STIMULUS_RATE
from stillear.model.cache import cached_response
from stillear.model.ear import Ear
from stillear.model.fibres import fibre_counts
from stillear.model.mixture import Part, in_company
from stillear.model.response import Response

ARTEFACT_UV_PER_PA = 1.0
"""The earphone's field at the electrodes: 6 µV for a click of 100 dB peSPL."""
MIXED_S = 0.5
"""The least stretch of simultaneous sounds that the model hears."""
UNHEARD_DB = 25.0
"""A sound that crosses the head weaker than this evokes under a nanovolt."""
PHASES = 16
"""Onsets fall between the amplifier's samples, and are placed to this fraction of one."""
LEAD_S = 0.004
"""Room for the ringing of the amplifier's filter before the onset."""


def true_ear(listener: Listener) -> Ear:
    return Ear.from_audiogram({hz: min(level, 130) for hz, level in listener.audiogram.items()})


def true_counts(listener: Listener) -> Floats:
    return fibre_counts(listener.fibres or listener.profile, uniform=listener.fibres is not None)


def true_profile(listener: Listener) -> Truth:
    frequencies = (250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000)
    losses = true_ear(listener).loss_db(frequencies)
    return Truth(
        profile=None if listener.fibres or listener.deaf else listener.profile,
        fibres=listener.fibres,
        gain=listener.gain,
        ohc_loss_db={str(hz): round(float(db), 1) + 0.0 for hz, db in zip(frequencies, losses, strict=True)},
        sizes_db={str(measure): db for measure, db in listener.sizes_db.items()},
    )


def wave_gains(listener: Listener, sound: Sound) -> Floats:
    """Of waves I, III and V (columns), at the vertex and at the hearing ear's electrode (rows)."""

    def gain(measure: Measure) -> float:
        return listener.gain * math.pow(10, listener.sizes_db.get(measure, 0.0) / 20)

    if not sound.transient:
        return np.outer([gain(efr_measure(sound)), 0], np.ones(3))
    far, same = (source_gains(size * gain("wave1"), gain("wave5")) for size in (1, WAVE_I_SAME_SIDE))
    return np.array([far, far - same])


def _stimulus(cue: Cue) -> Floats:
    return np.asarray(cue.sound.waveform(STIMULUS_RATE).sum(axis=1))


def _alone(cue: Cue, ear: Ear) -> Response:
    return cached_response(_stimulus(cue), cue.period_s, ear, transient=cue.sound.transient)


def _in_company(cues: Sequence[Cue], ear: Ear) -> list[Response]:
    """From one stretch of their sum, which is the same whenever these sounds meet."""
    longest_s = max(each.period_s for each in cues)
    seconds, rng, parts = longest_s * math.ceil(MIXED_S / longest_s), generator(0, "company"), []
    for cue in cues:
        count, lasts_s = max(round(seconds / cue.period_s), 1), cue.sound.seconds
        if cue.delay_s is None:
            onsets = np.sort(rng.uniform(0, max(seconds - count * lasts_s, 0), count)) + lasts_s * np.arange(
                count
            )
        else:
            onsets = cue.delay_s + cue.period_s * np.arange(count)
        parts.append(Part(_stimulus(cue), _alone(cue, ear), onsets))
    return in_company(parts, seconds, ear)


def _masking(noise: Sound) -> Cue:
    return Cue(msgspec.structs.replace(noise, duration_s=MIXED_S), MIXED_S)


def potential_uv(
    listener: Listener, ear: Ear, cue: Cue, polarity: int, company: Sequence[Cue] = ()
) -> Floats:
    """The brain's response at the model's rate, from the sound's arrival.

    The rows are the vertex and the hearing ear's electrode. `listener` is as that ear is.
    `company` is all that plays in the ear meanwhile, this cue included.
    """
    if listener.deaf or cue.control or "eeg" not in cue.streams:
        return np.zeros((2, 1))
    if (own := simulated(cue, "eeg", RESPONSE_RATE)) is not None:
        return np.outer([listener.gain, 0], own)
    if not species_of(listener).person:
        return np.outer([1, 0], mouse.abr_uv(listener, cue.sound, RESPONSE_RATE))
    response = _in_company(company, ear)[company.index(cue)] if company else _alone(cue, ear)
    counts, gains = true_counts(listener), wave_gains(listener, cue.sound)
    vertex, beside = (response.potential(counts, polarity, each) for each in gains)
    if isinstance(cue.sound, ToneBurst):
        wave_v = response.potential(counts, polarity, wave_gains=(0, 0, gains[0, 2]))
        vertex = with_middle_latency(vertex, wave_v, RESPONSE_RATE)
    return np.multiply(1e6, [vertex, np.pad(beside, (0, len(vertex) - len(beside)))])


def at_electrodes(
    listener: Listener, side: str, cue: Cue, company: Sequence[Cue], config: RigConfig, polarity: int
) -> dict[str, Floats]:
    """The response to a sound in the ear on `side`, with the other ear's to what crosses the head.

    Only a masker that is louder than the crossed sound masks it, so the model errs toward a false threshold.
    """
    near = [_masking(each.sound) for each in cue.maskers if each.side == cue.side]
    far = [each.sound.level_db for each in cue.maskers if each.side != cue.side]
    hearing = [(side, cue, [*(company or [cue]), *near] if near else company)]
    crossed_db = cue.sound.level_db - config.crossing_db
    if (
        crossed_db > max(UNHEARD_DB, config.masker_db or 0.0, *far)
        and simulated(cue, "eeg", RESPONSE_RATE) is None
    ):
        crossed = msgspec.structs.replace(cue, sound=msgspec.structs.replace(cue.sound, level_db=crossed_db))
        hearing.append((ear_of("other", side), crossed, ()))
    found: dict[str, Floats] = {}
    for name, heard, others in hearing:
        own = listener.of_ear(name)
        vertex, beside = potential_uv(own, true_ear(own), heard, polarity, others)
        before = found.get("vertex", np.zeros(1))
        length = max(len(before), len(vertex))
        found["vertex"] = np.sum([np.pad(each, (0, length - len(each))) for each in (before, vertex)], axis=0)
        if cue.sound.transient:
            found[name] = beside
    return found


class Evoked:
    """The response to a sound in the ear on `side`, and its artefact, finely sampled, for either polarity."""

    def __init__(
        self,
        listener: Listener,
        side: str,
        cue: Cue,
        company: Sequence[Cue],
        config: RigConfig,
        rate_hz: float,
    ) -> None:
        self._lead, delay_ms = math.ceil(LEAD_S * rate_hz), config.virtual.delay_ms
        sound_rate_hz = max(STIMULUS_RATE, config.audio_rate_hz)
        pickup = ARTEFACT_UV_PER_PA + config.virtual.faults.pickup_uv_per_pa
        artefact = pickup * cue.sound.waveform(sound_rate_hz).sum(axis=1)
        self._fine = {}
        for polarity in (1, -1):
            found = at_electrodes(listener, side, cue, company, config, polarity)
            self._electrodes, potential = tuple(found), list(found.values())
            length_s = max(len(potential[0]) / RESPONSE_RATE, cue.sound.seconds) + delay_ms / 1e3 + 2 * LEAD_S
            # Whole seconds hold a whole number of samples at each rate.
            seconds = math.ceil(length_s)
            frequency = np.arange(round(seconds * rate_hz) // 2) / seconds
            spectrum = np.array(
                [_spectrum(each, RESPONSE_RATE, seconds, len(frequency)) for each in potential]
            )
            spectrum *= np.exp(-2j * np.pi * frequency * delay_ms / 1e3)
            spectrum[0] += polarity * _spectrum(artefact, sound_rate_hz, seconds, len(frequency))
            anti_alias = np.sin(np.pi / 2 * np.clip((0.5 - frequency / rate_hz) / 0.15, 0, 1)) ** 2
            spectrum *= anti_alias * np.exp(-2j * np.pi * frequency * self._lead / rate_hz)
            count = round(seconds * rate_hz) * PHASES
            fine = np.fft.irfft(spectrum, count)[:, : math.ceil(length_s * rate_hz) * PHASES] * count
            self._fine[polarity] = fine.astype(np.float32)

    def at(self, onset: float, polarity: int) -> tuple[int, dict[str, Floats]]:
        """The first sample that a presentation at this fractional onset touches, and what electrodes get."""
        first, phase = divmod(-round(onset * PHASES), PHASES)
        samples = self._fine[polarity][:, phase::PHASES]
        return -first - self._lead, dict(zip(self._electrodes, samples, strict=True))


def _spectrum(samples: Floats, rate_hz: float, seconds: int, bins: int) -> Complexes:
    count = round(seconds * rate_hz)
    spectrum = np.fft.rfft(samples, count)[:bins] / count
    return np.pad(spectrum, (0, bins - len(spectrum)))
