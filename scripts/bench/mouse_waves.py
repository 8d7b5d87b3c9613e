"""How often a real mouse's wave V is found, missed or mistaken, from a part of its sweeps.

The searches were tuned on wt-01, so wt-02 is the measure.
"""

from collections import Counter
from pathlib import Path

import numpy as np
from mouse_sweeps import RATE, SWEEP, mouse_recording, sweeps

from stillear.dsp.core.findings import conclude
from stillear.dsp.signal.filters import band_pass

DATA = Path(__file__).resolve().parents[3] / "shared/data/abr-mouse-sweeps"
LEVELS = range(80, 20, -10)
SWEEPS, NEAR_MS = 200, 0.4


def true_fives(folder: Path) -> dict[int, float]:
    """Without the picker: the highest point of all sweeps' smoothed mean, followed down from 80 dB."""
    time, found, last = np.arange(SWEEP) / RATE * 1000, {}, 4.8
    for level in LEVELS:
        rows = sweeps(folder, level)
        mean = band_pass(np.average(rows, axis=0, weights=1 / rows.var(axis=1)), RATE, (300, 1200))
        near = (time > last - 0.1) & (time < last + 0.7)
        found[level] = last = float(time[near][mean[near].argmax()])
    return found


def outcomes(folder: Path, draws: int) -> dict[str, Counter]:
    truth, rng = true_fives(folder), np.random.default_rng(0)
    counts = {"alone": Counter(), "in a series": Counter()}
    for _ in range(draws):
        drawn = {level: rng.permutation(sweeps(folder, level))[:SWEEPS] for level in LEVELS}
        made = [mouse_recording(x.ravel(), range(0, x.size, SWEEP), level) for level, x in drawn.items()]
        results = {"alone": [each.result() for each in made], "in a series": conclude(made).recordings}
        for name, found in results.items():
            for each in found:
                at = each.metrics["wave5_ms"].value
                near = at is not None and abs(at - truth[each.level_db]) <= NEAR_MS
                counts[name]["found" if near else "missed" if at is None else "mistaken"] += 1
    return counts


if __name__ == "__main__":
    for mouse in ("wt-01", "wt-02"):
        for name, count in outcomes(DATA / mouse, 40).items():
            shares = (f"{key} {count[key] / count.total():.1%}" for key in ("found", "missed", "mistaken"))
            print(f"{mouse}, {name}: {', '.join(shares)} of {count.total()}")
