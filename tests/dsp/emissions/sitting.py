"""Plays a step into a virtual ear canal as a session would, but with no processes or streams."""

import functools
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual.ear_canal import EarCanal
from stillear.acq.session.schedule import Jittered
from stillear.configs.listener import Listener
from stillear.configs.probe import Probe
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.seeds import generator
from stillear.dsp.results import Result
from stillear.dsp.signal.epochs import Montage, add_epoch
from stillear.model.ear import SMOOTH, Ear
from stillear.model.emission import dpoae
from stillear.model.human_levels import LevelMapping

NORMAL = Ear.from_audiogram({})
SMOOTH_NORMAL = Ear.from_audiogram({}, SMOOTH)
DELAY_MS = 1.0


class Sitting(NamedTuple):
    result: Result
    seconds: float
    """Of sound, with the blocks that were already queued at each stop."""
    trouble: str | None
    recordings: dict


@functools.lru_cache(256)
def _answer(probe, ear, rate_hz, cue):
    return EarCanal(Listener(probe=probe), ear, rate_hz).answer(cue)


def sit(step, *, seed=0, ear=NORMAL, rate_hz=48000.0, distortion_db=None, **probe):
    probe = Probe(**probe)
    canal = EarCanal(Listener(probe=probe), ear, rate_hz)
    sources = canal.setup(round(DELAY_MS * rate_hz / 1000)).sources.get("right", ())
    source = StreamInfo(
        rate_hz=rate_hz, delay_ms=DELAY_MS, distortion_db=distortion_db or {}, sources=sources
    )
    conditions = {each.name: each for each in step.conditions()}
    recordings = {
        each.name: each.start(source, generator(seed, each.name))
        for condition in conditions.values()
        for each in condition.analyses
    }
    schedule, noise = Jittered(rate_hz, generator(seed, "jitter")), canal.noise(generator(seed, "noise"))
    delay, margin = round(DELAY_MS * rate_hz / 1000), round(0.1 * rate_hz)
    queued, seconds = [schedule.next_block(step.choose(recordings)) for _ in range(2)], 0.0
    adjusted = False
    while step.choose(recordings) and not step.trouble(recordings):
        block = queued.pop(0)
        first = block.start - margin
        heard = np.zeros(block.stop + margin - first)
        heard[margin:] += noise.next(len(heard) - margin)
        for each in block.presentations:
            condition = conditions[each.train]
            cue = Cue(condition.sound, condition.period_s, condition.control, ("microphone",))
            pressure = canal.pressure(_answer(probe, ear, rate_hz, cue), each.polarity, seconds)
            heard[each.at + delay - first :][: len(pressure)] += pressure
        for each in block.presentations:
            read = lambda start, stop, heard=heard: heard[start:stop, None]  # noqa: E731
            add_epoch(recordings[each.train], read, Montage((0,)), each.at - first, each.polarity)
        seconds += (block.stop - block.start) / rate_hz
        if not adjusted and (adjusted := step.adjustment(recordings)):
            for name, gains in adjusted.items():
                conditions[name] = step.adjusted(conditions[name], gains)
                recordings[name] = conditions[name].analyses[0].start(source, generator(seed, name))
        queued.append(schedule.next_block(step.choose(recordings)))
    return Sitting(conclude(list(recordings.values())), seconds, step.trouble(recordings), recordings)


def in_coupler(step):
    return msgspec.structs.replace(step, control=True, prompt="Use the coupler.")


def level(recording):
    return recording.metrics[f"{recording.test}_db_spl"]


def true_dpoae_db(f2_hz, l2_db, ear=NORMAL):
    model = dpoae(ear, f2_hz / 1.2, f2_hz, 0.4 * l2_db + 39, l2_db)
    return 20 * np.log10(abs(LevelMapping().human_phasor(model, f2_hz)) / 20e-6)
