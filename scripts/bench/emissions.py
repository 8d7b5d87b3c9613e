"""False emissions, intervals, swept against steady tones, and the DP-gram's time, on virtual ears.

About 3 CPU minutes. Exits with 1 if a figure misses its target.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import binom

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from stillear.configs.loader import load_protocol
from stillear.dsp.kinds.oae.distortion import distortion_levels
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep, SweptDpoaeStep
from stillear.dsp.kinds.oae.teoae_step import TeoaeStep
from tests.dsp.emissions.sitting import SMOOTH_NORMAL, in_coupler, level, sit, true_dpoae_db

ALPHA = 0.01
POINT = DpoaeStep(name="dp", f2_hz=(2000,), l2_db=(65,), probe_check=False)
SWEEP = SweptDpoaeStep(name="sweep", f2_hz=(4000,), l2_db=(65,), probe_check=False)
CLICK = TeoaeStep(
    name="click",
    level_db=80,
    mode="nonlinear",
    period_ms=25,
    target_db_spl=-4,
    least_trials=40,
    probe_check=False,
)


def false_emissions(runs: int) -> bool:
    """Each coupler run serves ten runs, so that its own error counts too."""
    perfect = {"dpoae 2000 65 65": -100.0, "teoae nonlinear 0 80": -100.0}
    ear = {"emission_db": -60, "distortion_db_spl": -100, "swallows_per_minute": 10}
    good, poor, awful = ({"cavity": True, "distortion_db_spl": db} for db in (-20, 0, 20))
    cases = [
        ("steady, cavity, rig at the assumed -20 dB SPL", POINT, runs, {}, good),
        ("steady, cavity, rig at 0 dB SPL, coupler run", POINT, runs, None, poor),
        ("steady, silent ear, no distortion allowed for", POINT, runs, perfect, ear),
        ("swept, cavity, rig at 0 dB SPL, coupler run", SWEEP, runs // 5, None, poor),
        ("clicks, cavity, rig at 20 dB SPL, coupler run", CLICK, runs // 5, None, awful),
        ("clicks, silent ear, no distortion allowed for", CLICK, runs // 5, perfect, ear),
    ]
    passed = True
    for name, step, count, given, probe in cases:
        false, known = 0, given
        for seed in range(count):
            if given is None and seed % 10 == 0:
                known = distortion_levels(sit(in_coupler(step), seed=-1 - seed, **probe).result)
            false += (
                sit(step, seed=seed, distortion_db=known, **probe).result.recordings[0].response == "present"
            )
        print(f"False emissions, {name}: {false} of {count} ({false / count:.1%})", flush=True)
        passed &= binom.sf(false - 1, count, ALPHA) > 0.01
    return passed


def coverage(runs: int) -> bool:
    step = DpoaeStep(name="dp", f2_hz=(2000,), l2_db=(40,), probe_check=False)
    truth = true_dpoae_db(2000, 40)
    found = [level(sit(step, seed=seed, swallows_per_minute=10).result.recordings[0]) for seed in range(runs)]
    covered = np.mean([each.low <= truth <= each.high for each in found])
    bias = np.mean([each.value for each in found]) - truth
    print(
        f"A DPOAE of {truth:.1f} dB SPL, {runs} runs: bias {bias:+.2f} dB, 95% intervals cover {covered:.1%}"
    )
    return covered >= 0.9 and abs(bias) < 0.3


def swept_against_steady() -> bool:
    points = {"name": "dp", "f2_hz": (1000, 2000, 4000), "l2_db": (40, 65), "target_db_spl": -30, "cap_s": 60}
    steady, swept = (
        sit(kind(**points), ear=SMOOTH_NORMAL, noise_db=-15).result.recordings
        for kind in (DpoaeStep, SweptDpoaeStep)
    )
    worst = max(abs(level(a).value - level(b).value) for a, b in zip(steady, swept, strict=True))
    print(f"Swept against steady on a smooth ear, {len(steady)} points: {worst:.2f} dB at worst")
    return worst <= 1.5


def dp_gram(runs: int) -> bool:
    (step,) = load_protocol("dpgram").steps
    sit(step)
    started = time.process_time()
    sittings = [sit(step, seed=seed) for seed in range(runs)]
    seconds = np.array([each.seconds for each in sittings])
    share = (time.process_time() - started) / seconds.sum()
    present = np.mean([each.response == "present" for one in sittings for each in one.result.recordings])
    print(
        f"DP-gram of the normal ear, {runs} runs: {np.median(seconds):.0f} s of sound, "
        f"{seconds.max():.0f} s at most; {present:.0%} of points present; {share:.1%} of a core"
    )
    return seconds.max() < 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    passed = [
        dp_gram(math.ceil(runs / 50)),
        swept_against_steady(),
        coverage(runs // 2),
        false_emissions(runs),
    ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
