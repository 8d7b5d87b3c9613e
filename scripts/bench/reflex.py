"""How often an ear without a reflex gets one, and how well a true one is measured. Takes about 12 minutes.

Each run is the protocol `reflex` in the virtual ear, at 16 kHz and without the probe's checks, so that they
save none of these runs.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))

from stillear.acq.rigs.virtual.middle_ear import size_db
from stillear.configs.reflex import MiddleEarReflex
from tests.dsp.reflex.sitting import NONE, sit, step, unsteady_level

EARS = {
    "quiet": {},
    "drift of 0.5 dB a minute": {"drift_db_per_minute": 0.5},
    "drift of 10 dB a minute": {"drift_db_per_minute": 10},
    "12 swallows a minute": {"swallows_per_minute": 12},
    "40 dB more noise": {"noise_db": 40},
    "a slip of 8 s": {"slip_for_s": 8},
    "ringing 20 dB under the noise": {"ringing_db": -20},
    "the same, and bursts of one sign": {"ringing_db": -20, "inverting": False},
}
PROTOCOL = step(probe_check=False)


def without_reflex(runs: int, first: int) -> None:
    print("Without a reflex: runs; with a false one; with a level that alone looks like one; called absent")
    for number, (name, ear) in enumerate(EARS.items()):
        found = []
        for seed in range(first + number * runs, first + (number + 1) * runs):
            slip = {"slip_at_s": np.random.default_rng(seed).uniform(0, 280)} if "slip_for_s" in ear else {}
            sitting = sit(PROTOCOL, NONE, seed=seed, **ear, **slip)
            answer = sitting.reflex.response
            found.append((answer == "present", "present" in sitting.alone, answer == "absent"))
        print(f"  {name:34}", runs, *(f"{count:4}" for count in np.sum(found, axis=0)), flush=True)


def unsteady(runs: int, first: int) -> None:
    print("One level whose clicks scatter by 1 dB: false reflexes")
    for drift in 0, 1:
        found = [unsteady_level(seed, drift) for seed in range(first, first + runs)]
        print(f"  with a drift of {drift} dB a second: {found.count('present')} of {runs}", flush=True)


def with_reflex(runs: int, first: int) -> None:
    errors, covered, widths, sizes, minutes = [], [], [], [], []
    for seed in range(first, first + runs):
        rng = np.random.default_rng(seed)
        true = MiddleEarReflex(threshold_db=rng.uniform(50, 80), growth_db_per_db=rng.uniform(0.015, 0.06))
        sitting = sit(PROTOCOL, true, seed=seed, drift_db_per_minute=rng.uniform(-0.3, 0.3))
        minutes.append(sitting.seconds / 60)
        for each in sitting.result.recordings:
            size = each.metrics["reflex_db"]
            if (expected := size_db(true, each.level_db)) > 0.05:
                sizes.append(size.low <= expected <= size.high)
        if (found := sitting.reflex.threshold_db).value is not None:
            low, high = found.low or 0, found.high or 200
            errors.append(found.value - true.threshold_db)
            covered.append(low <= true.threshold_db <= high)
            widths.append(high - low)
    print(f"With a reflex: found in {len(errors)} of {runs} runs, of {np.mean(minutes):.1f} minutes")
    print(
        f"  threshold: bias {np.mean(errors):+.1f} dB, rms error {np.sqrt(np.mean(np.square(errors))):.1f} dB"
    )
    print(f"  its interval: {np.median(widths):.1f} dB wide, holds the truth in {np.mean(covered):.0%}")
    print(f"  sizes over 0.05 dB: the interval holds the truth in {np.mean(sizes):.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="for each ear")
    parser.add_argument("--seed", type=int, default=10_000)
    given = parser.parse_args()
    unsteady(1000, 0)
    with_reflex(given.runs, given.seed)
    without_reflex(given.runs, given.seed)
