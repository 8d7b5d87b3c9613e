"""How many trials a chirp needs near threshold, as a share of a click's, on the virtual listener.

Each sound's response comes from the model of the ear, and goes through the recorder's own analysis in 1/f
noise until it is detected. A chirp is compared with a click of the same peak level, and with one that has
the same energy at each frequency.
"""

import msgspec
import numpy as np
from known_responses import coloured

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
NOISE_UV, POOL, RUNS, CAP = 2.0, 4000, 60, 60_000


def softer_db():
    """How much lower a chirp's peak level is than that of a click with the same spectrum at 0.5-4 kHz."""
    powers = [
        np.mean(np.abs(np.fft.rfft(each.waveform(100_000)[:, 0], 10_000))[50:400] ** 2)
        for each in (Chirp(level_db=0), Click(level_db=0))
    ]
    return float(10 * np.log10(powers[0] / powers[1]))


def median_trials(level_db, runs=RUNS, **keys):
    keys |= {"name": "abr", "level_db": level_db, "rate_hz": 27, "stop_on_detection": True}
    (condition,) = msgspec.convert(keys | {"least_trials": 100, "cap_trials": CAP}, AbrStep).conditions()
    listener, rng = Listener(), generator(0, "noise")
    cue, source = cues([condition])["abr"], StreamInfo(rate_hz=RESPONSE_RATE, delay_ms=0.0)
    recording = condition.analyses[0].start(source, rng)
    responses = {}
    for sign in (1, -1):
        vertex = potential_uv(listener, true_ear(listener), cue, sign)[0]
        responses[sign] = recording.reduce(noiseless_epoch(vertex, recording.cut), 0.0)[0]
    length = recording.span[1] - recording.span[0]
    noise = NOISE_UV * coloured(POOL * length, RESPONSE_RATE, rng).reshape(POOL, length)
    pool, trials = [recording.reduce(each, 0.0) for each in noise], []
    for run in range(runs):
        rng = generator(run, "run")
        recording = condition.analyses[0].start(source, rng)
        for count, (at, flip) in enumerate(
            zip(rng.integers(POOL, size=CAP), rng.choice([-1, 1], CAP), strict=True)
        ):
            sign = (-1) ** count
            recording.add_reduced(responses[sign] + flip * pool[at][0], pool[at][1], sign)
            if recording.stop:
                break
        trials.append(count + 1)
    return float(np.median(trials))


if __name__ == "__main__":
    print(f"With the same spectrum, a chirp is {softer_db():.1f} dB peSPL softer.")
    print("click, dB peSPL | its trials | chirp's share: same spectrum | same peak level")
    for level in CLICKS_DB:
        click = median_trials(level)
        shares = [median_trials(level - less, sound="chirp") / click for less in (softer_db(), 0)]
        print(f"{level} | {click:.0f} | {shares[0]:.2f} | {shares[1]:.2f}", flush=True)
