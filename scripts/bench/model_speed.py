"""The fast model against the plain double-precision loops, and what a listener's simulations cost."""

import statistics
import sys
import time
from functools import partial

import numpy as np

from stillear.dsp.core.sound import amplitude_pa
from stillear.model.anatomy import STIMULUS_RATE
from stillear.model.brainstem import Brainstem
from stillear.model.ear import Ear
from stillear.model.emission import dpoae
from stillear.model.fibres import PROFILES
from stillear.model.periphery import Periphery
from stillear.model.plain import run_plain
from stillear.model.response import adapted_response

LEAST_RATIO = 7
SECONDS = 0.155
EAR = Ear.from_audiogram({})


def ram_tone(seconds):
    k = np.arange(round(seconds * STIMULUS_RATE))
    envelope = np.where(120 * k % STIMULUS_RATE < STIMULUS_RATE / 4, 1.95, 0.05)
    carrier = np.sin(2 * np.pi * 4000 * k / STIMULUS_RATE)
    return amplitude_pa(68.18) * envelope * carrier / np.sqrt(np.mean(envelope**2))


def fast(sound):
    return Periphery(EAR).hear(sound).waves_v


def plain(sound):
    return Brainstem().waves(run_plain(sound, EAR).rates.sum(axis=2) @ PROFILES["N"])


def cpu_seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def main():
    sound = ram_tone(SECONDS)
    ours, theirs = fast(sound)[1000:3000], plain(sound)[1000:3000]  # this also compiles both
    print(f"waves differ by {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs - theirs.mean(0)):.4%}")
    runs = [[cpu_seconds(partial(model, sound)) / SECONDS for model in (plain, fast)] for _ in range(5)]
    for slow, quick in runs:
        print(f"CPU s per s of sound: plain {slow:.1f}, fast {quick:.2f}, ratio {slow / quick:.1f}")
    ratio = statistics.median(slow / quick for slow, quick in runs)
    print(f"median ratio {ratio:.1f} (at least {LEAST_RATIO})")

    click = np.full(8, 2 * amplitude_pa(100))
    jobs = {
        "adapted RAM response": partial(adapted_response, ram_tone(0.4), 0.5, EAR, transient=False),
        "adapted click response": partial(adapted_response, click, 0.1, EAR, transient=True),
        "audiogram to poles": partial(Ear.from_audiogram, {1000: 0, 8000: 20}),
    }
    for f2 in 1000, 4000:
        jobs[f"DPOAE at {f2} Hz"] = partial(dpoae, EAR, f2 / 1.2, f2, 55, 40)
        jobs[f"coarse DPOAE at {f2} Hz"] = partial(dpoae, EAR, f2 / 1.2, f2, 55, 40, coarse=True)
    for name, job in jobs.items():
        print(f"{name}: {statistics.median(cpu_seconds(job) for _ in range(3)):.3f} CPU s")
    return ratio < LEAST_RATIO


if __name__ == "__main__":
    sys.exit(main())
