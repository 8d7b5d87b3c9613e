"""Plays a reflex step into a virtual ear as a session would, but with no processes, streams or cochlea."""

import functools
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.acq.rigs.interface import cues
from stillear.acq.rigs.virtual.ear_canal import EarCanal
from stillear.acq.rigs.virtual.middle_ear import MiddleEar
from stillear.acq.rigs.virtual.mixer import Mixer
from stillear.acq.session.schedule import Jittered
from stillear.configs.listener import Listener
from stillear.configs.probe import Probe
from stillear.configs.reflex import MiddleEarReflex
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.seeds import generator
from stillear.dsp.kinds.reflex.details import Reflex
from stillear.dsp.kinds.reflex.step import ReflexStep
from stillear.dsp.results import Result
from stillear.dsp.signal.epochs import Montage, add_epoch

RATE_HZ = 16000.0
"""Low, for speed. So the noise ends at 7 kHz."""
TYPICAL, NONE = MiddleEarReflex(), MiddleEarReflex(present=False)


class Sitting(NamedTuple):
    result: Result
    trouble: str | None
    seconds: float
    pressure: np.ndarray
    alone: list
    """Each recording's verdict, before the series is judged."""

    @property
    def reflex(self):
        return only(self.result)


def only(result):
    (found,) = result.reflex
    return msgspec.convert(found, Reflex)


def step(**keys):
    return ReflexStep(**{"name": "reflex", "noise_band_hz": (500.0, 7000.0)} | keys)


@functools.lru_cache(1024)
def _answer(probe, cue):
    return EarCanal(Listener(probe=probe), None, RATE_HZ).answer(msgspec.structs.replace(cue, streams=()))


@functools.lru_cache(64)
def ringing(sound, level_db):
    """What a burst leaves behind, as an emission would: this much weaker, and fading by e in 15 ms."""
    time = np.arange(round(0.06 * RATE_HZ)) / RATE_HZ
    echo = generator(0, "ringing").normal(size=len(time)) * np.exp(-time / 0.015)
    return np.convolve(sound.waveform(RATE_HZ)[:, 0], echo / np.linalg.norm(echo)) * 10 ** (level_db / 20)


def sit(step, reflex=TYPICAL, *, seed=0, ringing_db=None, inverting=True, **probe):
    """Without `inverting`, all bursts have one sign, as another system's may."""
    listener = Listener(probe=Probe(**probe), reflex=reflex)
    canal, playing = EarCanal(listener, None, RATE_HZ), cues(step.conditions())
    middle_ear = MiddleEar({"test": listener, "other": listener}, RATE_HZ, generator(seed, "pulse"))
    source = StreamInfo(rate_hz=RATE_HZ, delay_ms=0.0)
    recordings = {
        each.name: each.analyses[0].start(source, generator(seed, each.name)) for each in step.conditions()
    }
    schedule, noise = Jittered(RATE_HZ, generator(seed, "jitter")), canal.noise(generator(seed, "noise"))
    mixer, heard, start = Mixer(), np.zeros(round(1200 * RATE_HZ)), 0
    queued = [schedule.next_block(step.choose(recordings)) for _ in range(2)]
    while step.choose(recordings) and not step.trouble(recordings):
        block = queued.pop(0)
        for each in block.presentations:
            cue, now_s = playing[each.train], each.at / RATE_HZ
            sign = each.polarity if inverting else 1
            pressure = canal.pressure(_answer(listener.probe, cue), sign, now_s)
            mixer.add(each.at, middle_ear.heard(cue, pressure, now_s))
            if ringing_db is not None and not cue.sound.transient:
                mixer.add(each.at, sign * ringing(cue.sound, ringing_db))
        heard[start : block.stop] = mixer.take(block.stop - start) + noise.next(block.stop - start)
        for each in block.presentations:
            if each.train in recordings:
                add_epoch(recordings[each.train], lambda a, b: heard[a:b, None], Montage((0,)), each.at, 1)
        start = block.stop
        queued.append(schedule.next_block(step.choose(recordings)))
    alone = [each.result().response for each in recordings.values()]
    result = conclude(list(recordings.values()))
    return Sitting(result, step.trouble(recordings), start / RATE_HZ, heard[:start], alone)


def unsteady_level(seed, drift_db_per_s):
    """The verdict on 12 trials of clicks that scatter by 1 dB, so that the criterion guards nothing."""
    (condition,) = step(level_db=85, cap_trials=12, probe_check=False).conditions()
    (analysis,), rng = condition.analyses, generator(seed, "unsteady")
    recording = analysis.start(StreamInfo(rate_hz=5000.0), rng)
    times = np.array(analysis.clicks_s)
    samples = np.zeros((recording.span[1] - recording.span[0], 1))
    at = np.round(times * 5000).astype(int) - recording.span[0]
    for _ in range(12):
        # Two samples with gains of their own change the click's shape as well as its level.
        for lag, size in (0, 1.0), (2, 0.3):
            samples[at + lag, 0] = size * 10 ** ((rng.normal(0, 1, len(at)) + drift_db_per_s * times) / 20)
        recording.add(Epoch(samples))
    return recording.result().response
