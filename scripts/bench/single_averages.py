"""Thresholds from one average a level: how near are they to people's, and how often does noise get one?

python scripts/bench/single_averages.py [--draws 100]
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_export
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages

SHARED = Path(__file__).resolve().parents[3] / "shared"
MOUSE_HZ, MOUSE_SAMPLES = 24414.0625, 244
"""A sweep is cut to the 10 ms that most laboratories keep."""
KNOWN_DB = {"wt-01": 20, "wt-02": 20, "P3": 10, "P6": 5, "ABR-52-3": 15}


class Series(NamedTuple):
    waves: dict[float, Floats]
    rate_hz: float
    start_ms: float
    species: Any


def threshold(series: Series) -> dict[str, Any]:
    averages = [
        ExportedAverage(
            name=f"{level:g}",
            level_db=level,
            rate_hz=series.rate_hz,
            start_ms=series.start_ms,
            replicates=wave,
        )
        for level, wave in series.waves.items()
    ]
    return analyze_averages(averages, FileOptions(species=series.species)).thresholds[0]


@cache
def sweeps_of(name: str) -> dict[float, Floats]:
    folder = SHARED / "data/abr-mouse-sweeps" / name
    return {
        level: np.load(folder / f"{level:02d}dB.npz")["counts"][:, :MOUSE_SAMPLES] * 0.01
        for level in range(0, 95, 5)
    }


@cache
def exported(path: str) -> list[ExportedAverage]:
    paths = sorted((SHARED / path).glob("*.TXT")) or [SHARED / path]
    exports = (open_export(each, AnalyzeOptions()) for each in paths)
    return [each for export in exports for series in export.series.values() for each in series]


def mouse(name: str, rng: np.random.Generator, count: int = 0, step: int = 5, noise: bool = False) -> Series:
    """The plain mean of `count` sweeps, or of a bootstrap sample. Random signs leave only the noise."""
    waves = {}
    for level, sweeps in sweeps_of(name).items():
        if level % step == 0:
            drawn = sweeps[rng.choice(len(sweeps), count or len(sweeps), replace=not count)]
            signs = np.resize([1, -1] if noise else [1], len(drawn))
            waves[level] = signs @ drawn / len(drawn)
    return Series(waves, MOUSE_HZ, 0, "mouse")


def human(name: str, rng: np.random.Generator, runs: int, noise: bool = False) -> Series:
    """The mean of some of the nine runs. The difference of each run's two halves leaves only the noise."""
    waves, averages = {}, exported(f"data/abr-human-clicks/{name}")
    size = min(each.replicates.shape[1] for each in averages)
    for each in averages:
        signs = np.outer(rng.choice([1, -1], 9), [1, -1]) if noise else np.ones((9, 2))
        weights = np.array(each.sweeps) * np.repeat(rng.permutation(9) < runs, 2)
        waves[each.level_db or 0] = (weights * signs.ravel()) @ each.replicates[:, -size:] / weights.sum()
    first = averages[0]
    start_ms = first.start_ms + (first.replicates.shape[1] - size) * 1000 / first.rate_hz
    return Series(waves, first.rate_hz, start_ms, "human")


def epl() -> Series:
    averages = exported("cases/files/01-epl-second-half/ABR-52-3")
    return Series({each.level_db or 0: each.replicates for each in averages}, averages[0].rate_hz, 0, "mouse")


def fewer(series: Series, rng: np.random.Generator) -> Series:
    """From three levels to all of them, 5 or 10 dB apart."""
    waves = rng.permutation(list(series.waves.values()))[: rng.integers(3, len(series.waves) + 1)]
    step = rng.choice([5.0, 10.0])
    return series._replace(waves={90 - step * at: wave for at, wave in enumerate(waves)})


def with_tone(series: Series, rng: np.random.Generator) -> Series:
    """Interference of up to 1 µV, at another phase in each average."""
    size, turns = rng.uniform(0.1, 1), rng.uniform(180, 2000) * np.arange(MOUSE_SAMPLES) / MOUSE_HZ
    waves = {
        db: wave + size * np.sin(2 * np.pi * (turns + rng.random())) for db, wave in series.waves.items()
    }
    return series._replace(waves=waves)


def responses(rng: np.random.Generator, draws: int) -> Iterator[tuple[str, str, list[Series]]]:
    yield "ABR-52-3", "as saved", [epl()]
    for name in ("wt-01", "wt-02"):
        whole = {level: sweeps.mean(axis=0) for level, sweeps in sweeps_of(name).items()}
        yield name, "all sweeps", [Series(whole, MOUSE_HZ, 0, "mouse")]
        yield name, "bootstrap", [mouse(name, rng) for _ in range(draws)]
        yield name, "512 sounds", [mouse(name, rng, 256) for _ in range(draws)]
        yield name, "512 sounds, 10 dB steps", [mouse(name, rng, 256, 10) for _ in range(draws)]
    for name in ("P3", "P6"):
        yield name, "all 9 runs", [human(name, rng, 9)]
        for runs in (6, 3):
            yield name, f"{runs} runs", [human(name, rng, runs) for _ in range(draws)]


def noises(rng: np.random.Generator) -> dict[str, Callable[[], Series]]:
    return {
        "mouse": lambda: fewer(mouse(rng.choice(["wt-01", "wt-02"]), rng, 256, noise=True), rng),
        "human": lambda: fewer(human(rng.choice(["P3", "P6"]), rng, 3, noise=True), rng),
        "a tone": lambda: fewer(
            with_tone(mouse(rng.choice(["wt-01", "wt-02"]), rng, 256, noise=True), rng), rng
        ),
        "white": lambda: fewer(
            Series(dict(enumerate(rng.normal(0, 0.1, (19, MOUSE_SAMPLES)))), MOUSE_HZ, 0, "mouse"), rng
        ),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, hits, rates = np.random.default_rng(args.seed), [], []
    print("Series | Reduced to | Known dB | Median | Within 10 dB | Interval holds it | Flagged")
    for name, how, drawn in responses(rng, args.draws):
        found, known = list(map(threshold, drawn)), KNOWN_DB[name]
        levels = np.array([each["threshold_db"] for each in found], float)
        near = np.abs(levels - known) <= 10
        held = [
            (each["threshold_low_db"] or 0) <= known <= (each["threshold_high_db"] or -1) for each in found
        ]
        flagged = np.mean([bool(each["check"]) for each in found])
        shares = (f"{each:.0%}" for each in (near.mean(), np.mean(held), flagged))
        print(name, how, known, np.nanmedian(levels), *shares, sep=" | ", flush=True)
        hits += near.tolist()
    print(f"In all, {np.mean(hits):.1%} of {len(hits)} series are within 10 dB.")
    for name, make in noises(rng).items():
        rates.append(np.mean([threshold(make())["threshold_db"] is not None for _ in range(10 * args.draws)]))
        print(f"Noise, {name}: {rates[-1]:.1%} of {10 * args.draws} series get a threshold.", flush=True)
    return int(np.mean(hits) < 0.9 or max(rates) > 0.02)


if __name__ == "__main__":
    sys.exit(main())
