"""Recordings of a known response, from raw samples."""

import numpy as np

from scripts.bench.known_responses import DELAY_MS, silence
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch


def start(condition, rate=8192, seed=0, **source):
    source = StreamInfo(rate_hz=rate, **{"delay_ms": DELAY_MS, "least_rms": 0.002, "dead_rms": 0} | source)
    return condition.analyses[0].start(source, np.random.default_rng(seed))


def feed(recording, wave=silence, noise=1.0, count=100_000, reversing=silence, seed=1, signs=(1, -1)):
    """White noise on an offset, at fractional onsets, until it stops or has had `count` epochs."""
    rng, rate = np.random.default_rng(seed), recording.source.rate_hz
    for number in range(count):
        if recording.stop:
            break
        fraction, polarity = rng.random(), signs[number % len(signs)]
        ms = (np.arange(*recording.span) - fraction) * 1000 / rate - DELAY_MS
        samples = 15_000 + wave(ms) + polarity * reversing(ms) + noise * rng.standard_normal(ms.size)
        recording.add(Epoch(samples[:, None], fraction, polarity))
    return recording
