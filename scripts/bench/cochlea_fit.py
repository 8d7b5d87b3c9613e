"""How well, and how fast, DPOAEs give the cochlea of virtual ears that were not in training.

The ears come from the full model, each with its own roughness, and their shapes from a generator of this
script's own. Each ear is measured several times, with new strength and noise. About 4 CPU minutes.
"""

import argparse
import sys
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.results import Metric, RecordingResult
from stillear.model.ear import Ear, random_roughness
from stillear.model.emission import dpoae
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea.fit import fit_cochlea, fit_thresholds
from stillear.profiler.cochlea.points import THRESHOLD_DB_SPL

SCORED_HZ = [1000, 1500, 2000, 3000, 4000]
AUDIOGRAM_HZ = [250, 500, 1000, 2000, 3000, 4000, 6000, 8000]
STANDARD = [(f2, l2) for f2 in (1000, 2000, 3000, 4000) for l2 in (40, 65)]
GROWTH_HZ, GROWTH_DB = (800, 1000, 2000, 4000), (20, 30, 40, 50, 65)
GROWTH = [(f2, l2) for f2 in GROWTH_HZ for l2 in GROWTH_DB]
ASSUMED, EXACT = LevelMapping(), LevelMapping(spread_db=0, scatter_db=0)
REPEATS = 5


@dataclass
class Case:
    name: str
    spread_db: float = 5
    scatter_db: float = 0
    level_error: bool = False
    mapping: LevelMapping | None = None
    points: str = "standard"
    audiometer_sd_db: float | None = None
    most_error_db: float = np.inf


CASES = [
    Case("mapping known", spread_db=0, mapping=EXACT, most_error_db=2.5),
    Case("typical strength, default mapping", spread_db=0),
    Case("5 dB spread", most_error_db=3),
    Case("5 dB spread, 1 dB level error", level_error=True),
    Case("the same, and 2 dB scatter", level_error=True, scatter_db=2),
    Case("5 dB spread, audiogram (SD 4 dB)", audiometer_sd_db=4),
    Case("5 dB spread, true audiogram", audiometer_sd_db=0),
    Case("5 dB spread, growth functions", points="growth"),
    Case("5 dB spread, thresholds alone", points="thresholds"),
    Case("all three errors, audiogram (SD 4)", level_error=True, scatter_db=2, audiometer_sd_db=4),
]


def random_hearing(rng, shape):
    """Loss by frequency, 0 to 30 dB."""
    octaves, depth = np.linspace(-2, 3, 31), rng.uniform(0, 30)
    corner = rng.uniform(-1, 1.5)
    share = {
        "normal": 0 * octaves,
        "flat": 1 + 0 * octaves,
        "sloping": np.clip((octaves - corner) / (rng.uniform(2, 3) - corner), 0, 1),
        "notched": np.maximum(1 - np.abs(octaves - rng.uniform(1.3, 2.6)) / rng.uniform(0.7, 1.5), 0),
    }[shape]
    return dict(zip(1000 * 2**octaves, depth * share, strict=True))


def simulate(rng, shape, points):
    """An ear's audiogram, its loss as the model represents it, and emissions by f2, L2 and level error."""
    hearing = random_hearing(rng, shape)
    ear, emissions = Ear.from_audiogram(hearing, random_roughness(rng)), {}
    for wrong, error_db, played in (False, 0, dict.fromkeys(points)), (True, rng.normal(0, 1), STANDARD):
        for f2, l2 in played:
            phasor = dpoae(ear, f2 / 1.2, f2, 0.4 * l2 + 39 + error_db, l2 + error_db)
            emissions[f2, l2, wrong] = ASSUMED.human_phasor(phasor, f2)
    return np.interp(AUDIOGRAM_HZ, list(hearing), list(hearing.values())), ear.loss_db(SCORED_HZ), emissions


def record(rng, f2, l2, phasor_pa):
    """A point at the standard floor, which a person's noise keeps higher at and below 1 kHz."""
    noise_db = rng.uniform(-20, -12) if f2 <= 1000 else rng.uniform(-23, -20)
    noise = 10 ** (noise_db / 20) * complex(*rng.normal(size=2)) / np.sqrt(2)
    level_db = float(20 * np.log10(abs(phasor_pa / REFERENCE_PA + noise)))
    metrics = {
        "dpoae_db_spl": Metric(level_db, detected=level_db > noise_db + 7),
        "noise_db_spl": Metric(noise_db),
    }
    return RecordingResult(
        name=f"dp-{f2}-{l2}", test="dpoae", trials=50, frequency_hz=f2, level_db=l2, metrics=metrics,
        details={"f1_hz": f2 / 1.2, "l1_db": 0.4 * l2 + 39},
    )  # fmt: skip


def threshold(rng, phasors_pa):
    """The true crossing with 2 dB of error; below the lowest level, the growth function goes on straight."""
    levels = np.maximum.accumulate(20 * np.log10(np.abs(phasors_pa) / REFERENCE_PA))
    if levels[-1] < THRESHOLD_DB_SPL:
        return Metric(GROWTH_DB[-1], detected=False)
    crossing = np.interp(THRESHOLD_DB_SPL, [2 * levels[0] - levels[1], *levels], [10, *GROWTH_DB])
    return Metric(float(crossing + rng.normal(0, 2)), sd=2.0)


def fit(rng, case, hearing, emissions):
    strength = rng.normal(0, case.spread_db)
    gains = {f2: 10 ** (rng.normal(strength, case.scatter_db) / 20) for f2, _, _ in emissions}
    heard = {
        (f2, l2): phasor * gains[f2]
        for (f2, l2, wrong), phasor in emissions.items()
        if wrong == case.level_error
    }
    if case.points == "thresholds":
        return fit_thresholds({f2: threshold(rng, [heard[f2, l2] for l2 in GROWTH_DB]) for f2 in GROWTH_HZ})
    audiogram = None
    if case.audiometer_sd_db is not None:
        audiogram = dict(zip(AUDIOGRAM_HZ, rng.normal(hearing, case.audiometer_sd_db), strict=True))
    points = GROWTH if case.points == "growth" else STANDARD
    return fit_cochlea([record(rng, *point, heard[point]) for point in points], audiogram, case.mapping)


def score(rng, case, ears):
    """Per fit and frequency: the truth, value, low and high. Also how many fits warned, and seconds."""
    rows, warned, seconds = [], Counter(), []
    for hearing, truth, emissions in ears * REPEATS:
        start = time.process_time()
        found = fit(rng, case, hearing, emissions)
        seconds.append(time.process_time() - start)
        warned["clash"] += any("for the audiogram" in each for each in found.warnings)
        if not all(str(hz) in found.ohc_loss_db for hz in SCORED_HZ):
            warned["silent"] += 1
            continue
        estimates = [
            [found.ohc_loss_db[str(hz)][key] for hz in SCORED_HZ] for key in ("value", "low", "high")
        ]
        rows.append([truth.round(6), *estimates])
    return np.transpose(rows, (1, 0, 2)), warned, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ears", type=int, default=120)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    shapes = np.resize(["flat", "sloping", "notched"], options.ears)
    ears = [simulate(rng, shape, STANDARD + GROWTH) for shape in shapes]
    return report(rng, ears, [simulate(rng, "normal", STANDARD) for _ in range(30)])


def report(rng, ears, normal_ears):
    truths = np.array([truth for _, truth, _ in ears])
    print(f"{len(ears)} ears, {REPEATS} sessions each; hair-cell loss from 1 to 4 kHz")
    print(f"guessing the median: mean error {np.abs(truths - np.median(truths, axis=0)).mean():.2f} dB")
    print(f"{'':36}mean error  95% cover  width    no emission  clash")
    passed, seconds = True, []
    for case in CASES:
        (truth, value, low, high), warned, times = score(rng, case, ears)
        error, coverage = (
            np.abs(value - truth).mean(),
            np.mean((low <= truth + 0.01) & (truth - 0.01 <= high)),
        )
        counts = f"{warned['silent']:<13}{warned['clash']}"
        print(f"{case.name:36}{error:.2f} dB     {coverage:<11.1%}{np.mean(high - low):4.1f} dB  {counts}")
        passed &= error <= case.most_error_db and coverage >= 0.9
        seconds += times
    for case in CASES[1:5]:
        (_, value, low, _), _, _ = score(rng, case, normal_ears)
        print(
            f"normal ears, {case.name}: mean estimate {value.mean():.1f} dB; "
            f"in {np.mean(low.max(axis=1) > 0):.1%} some interval excludes 0"
        )
    print(f"a fit takes {np.median(seconds):.4f} CPU s (first {seconds[0]:.3f}, slowest {max(seconds):.3f})")
    print("Real ears will do worse: these share the fit's model of the cochlea.")
    return int(not passed or max(seconds) >= 0.2)


if __name__ == "__main__":
    sys.exit(main())
