"""How many trials a chirp needs near threshold, as a share of a click's, on the virtual listener.

Each sound's response comes from the model of the ear, and goes through the recorder's own analysis in 1/f
noise. The count is that at which one test finds it in 80% of runs. A chirp is compared with a click of the
same peak level, and with one that has the same energy at each frequency.
"""

import sys
from pathlib import Path

import msgspec
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from scripts.bench.known_responses import coloured
from stillear.acq.rigs.interface import cues
from stillear.acq.rigs.virtual.scalp import potential_uv, true_ear
from stillear.configs.listener import Listener
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.seeds import generator
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.evoked.analysis import noiseless_epoch
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.stimuli import Click
from stillear.model.anatomy import RESPONSE_RATE

CLICKS_DB = (50, 55, 60, 70)
NOISE_UV, POOL, RUNS = 1.0, 4000, 100
ALPHA, POWER = 0.01, 0.8


def softer_db():
    """How much lower a chirp's peak level is than that of a click with the same spectrum at 0.5-4 kHz."""
    powers = [
        np.mean(np.abs(np.fft.rfft(each.waveform(100_000)[:, 0], 10_000))[50:400] ** 2)
        for each in (Chirp(level_db=0), Click(level_db=0))
    ]
    return float(10 * np.log10(powers[0] / powers[1]))


def trials_needed(level_db, runs=RUNS, epochs=POOL, **keys):
    keys |= {"name": "abr", "level_db": level_db, "rate_hz": 27}
    (condition,) = msgspec.convert(keys, AbrStep).conditions()
    listener, rng = Listener(), generator(0, "noise")
    cue, source = cues([condition])["abr"], StreamInfo(rate_hz=RESPONSE_RATE, delay_ms=0.0)
    recording = condition.analyses[0].start(source, rng)
    responses = {}
    for sign in (1, -1):
        vertex = potential_uv(listener, true_ear(listener), cue, sign)[0]
        responses[sign] = recording.reduce(noiseless_epoch(vertex, recording.cut), 0.0)[0]
    length = recording.span[1] - recording.span[0]
    noise = NOISE_UV * coloured(epochs * length, RESPONSE_RATE, rng).reshape(epochs, length)
    averager = recording.running.averager
    pool = np.array([recording.reduce(each, 0.0)[0] for each in noise]) @ averager.features.T
    both = np.array([responses[1], responses[-1]]) @ averager.features.T
    counts, found = np.unique(2 * np.geomspace(25, 50_000, 120).astype(int)), []
    for _ in range(runs):
        average, row = averager.of_features(), []
        for more in np.diff(counts, prepend=0):
            noisy = both[np.arange(more) % 2] + rng.choice([-1, 1], (more, 1)) * rng.choice(pool, more)
            average.add(noisy, np.ones(more), np.resize([1, -1], more))
            row.append((average.p_value() or 1) < ALPHA)
        found.append(row)
    return int(counts[np.argmax(np.append(np.mean(found, axis=0)[:-1], 1) >= POWER)])


if __name__ == "__main__":
    print(f"With the same spectrum, a chirp is {softer_db():.1f} dB peSPL softer.")
    print("click, dB peSPL | its trials | chirp's share: same spectrum | same peak level")
    for level in CLICKS_DB:
        click = trials_needed(level)
        shares = [trials_needed(level - less, sound="chirp") / click for less in (softer_db(), 0)]
        print(f"{level} | {click:.0f} | {shares[0]:.2f} | {shares[1]:.2f}", flush=True)
