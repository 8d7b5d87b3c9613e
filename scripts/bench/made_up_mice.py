"""Mice with a known threshold, and BioSigRZ's files of them, for the benchmarks and the tests.

`made_up_mice.py FOLDER` writes the four of docs/mouse-files.md.
"""

import struct
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stillear.dsp.core.arrays import Floats

PERIOD_US = 40.96
TIME_MS = np.arange(244) * PERIOD_US / 1000
LEVELS = range(90, 0, -10)
STUDY = {
    "M1": {8000: 30, 16000: 20, 32000: 30},
    "M2": {8000: 40, 16000: 20, 32000: 30},
    "M3": {8000: 30, 16000: 50, 32000: 70},
    "M4": {8000: 40, 16000: 60, 32000: 90},
}
"""Each mouse's threshold in dB, by frequency."""


def average(level: float, threshold: float, rng: np.random.Generator, noise_uv: float = 0.1) -> Floats:
    """In µV. Wave I peaks at 1.4 ms at 90 dB, and 0.01 ms later for each dB less."""
    wave = np.zeros(len(TIME_MS))
    for after_ms, size in ((0, 1), (0.85, 0.6), (1.7, 0.7), (3.55, 0.4)):
        time = (TIME_MS - 1.4 - 0.01 * (90 - level) - after_ms) / 0.15
        wave += size * (np.exp(-(time**2) / 2) - 0.8 * np.exp(-((time - 2.8) ** 2) / 2))
    grown = (0.5 + 0.04 * (level - threshold)) * (level >= threshold)
    return grown * wave + rng.normal(0, noise_uv, len(wave))


Record = tuple[float, float, Floats]
"""Hz, dB and µV."""


def records(thresholds: dict[float, float], seed: int = 0, levels: Iterable[float] = LEVELS) -> list[Record]:
    """From the threshold at each frequency."""
    rng = np.random.default_rng(seed)
    return [(hz, db, average(db, lowest, rng)) for hz, lowest in thresholds.items() for db in levels]


def write_csv(path: Path, subject: str, held: list[Record], note: str = "") -> Path:
    head = "No. Avgs,Chan,Sub. ID,Sub. Ref-1,Freq(Hz),Level(dB),Samp. Per.,No. Samps.,O.S. Time,Data(uv)...,"
    lines = [head + ",".join(map(str, range(len(TIME_MS))))]
    for hz, db, wave in held:
        values = ",".join(f"{each:.4f}" for each in wave)
        lines.append(f"512,1,{subject},{note},{hz:g},{db:g},{PERIOD_US},{len(wave)},0,,{values}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def write_arf(path: Path, groups: dict[tuple[str, str], list[Record]]) -> Path:
    """`groups` are by subject and reference."""
    body, group_starts, starts = b"", [], []
    for (subject, note), held in groups.items():
        group_starts.append(8806 + len(body))
        texts = (each.encode() for each in (subject, note, "Freq", "Level", "Hz", "dB"))
        body += struct.pack("<6x16s16s282x15s15s120x5s5s146x", *texts)
        for hz, db, wave in held:
            starts.append(8806 + len(body))
            timing = len(wave), 0, len(wave) * PERIOD_US / 1000, PERIOD_US
            body += struct.pack("<16xBBHfff10xH18x2f392x", 1, 0, *timing, 512, hz, db)
            body += (wave / 1e6).astype("<f4").tobytes()
    offsets = np.zeros(2200, "<i4")
    offsets[: len(groups)], offsets[200 : 200 + len(starts)] = group_starts, starts
    path.write_bytes(struct.pack("<3h", 1, len(groups), len(starts)) + offsets.tobytes() + body)
    return path


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "mice")
    for seed, (mouse, thresholds) in enumerate(STUDY.items()):
        print(write_csv(folder / f"{mouse}.csv", mouse, records(thresholds, seed)))
