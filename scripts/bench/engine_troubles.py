"""How often a trouble gives a wrong answer without a warning: `engine_troubles.py [RECORDINGS] [FIRST_SEED]`.

Prints the tables of docs/troubles.md. It exits with 1 if 1% of the troubled recordings are wrong without
their warning, or 2% of the clean ones are warned of. The engine was tuned on seeds from 100,000.
"""

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from engine_errors import bounded, heading, missed, row
from known_responses import SHARED
from mouse_sweeps import mouse_series
from scipy.io import loadmat
from troubles import CLEAN, CLIPPED_WAV, TROUBLES, Outcome, outcome

import stillear
from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.oae.file import analyze_pressure
from stillear.dsp.results import RecordingResult

DATA = SHARED / "data"


def outcomes(name: str, seeds: range) -> list[Outcome]:
    with tempfile.TemporaryDirectory() as folder:
        return [outcome(name, seed, Path(folder)) for seed in seeds]


def counts(found: list[Outcome]) -> tuple[int, int, int]:
    unwarned = sum(each.wrong and not each.warned for each in found)
    return len(found), sum(each.wrong for each in found), unwarned


def real_recordings() -> Iterator[tuple[str, list[RecordingResult]]]:
    mice = [mouse_series(DATA / "abr-mouse-sweeps" / mouse) for mouse in ("wt-01", "wt-02")]
    mice += [
        stillear.analyze(path, test="abr", species="mouse") for path in DATA.glob("abr-mouse-replay/*.vhdr")
    ]
    yield "mouse ABRs", [each for result in mice for each in result.recordings]
    ears = []
    for path in DATA.glob("dpoae-human/*.mat"):
        for cell in loadmat(path, squeeze_me=True, struct_as_record=False)["Meas"].data.ravel():
            options = FileOptions(test="dpoae", primaries_hz=(cell.f1, cell.f2))
            ears += analyze_pressure(path.stem, cell.tresp * 10 ** (-15.38 / 20), 48_000, options).recordings
    yield "human DPOAEs", ears


def main(recordings: int = 1000, first: int = 0) -> None:
    names, troubled = [*TROUBLES, CLIPPED_WAV], []
    heading("Trouble", "Recordings", "Wrong", "Wrong, with no warning of the cause")
    for name in names:
        found = outcomes(name, range(first, first + math.ceil(recordings / len(names))))
        row(name, *counts(found))
        troubled += found
    total, wrong, unwarned = counts(troubled)
    row("all", total, wrong, f"{unwarned} ({bounded(unwarned / total, 0, 0.00999, '.1%')})")

    clean = outcomes(CLEAN, range(first, first + 2 * recordings // 5))
    real = np.arange(first, first + len(clean)) % 4 == 3
    heading("Clean", "Recordings", "Warned")
    for name, results in (
        ("simulated noise", [each.result for each, chosen in zip(clean, real, strict=True) if not chosen]),
        ("real human noise", [each.result for each, chosen in zip(clean, real, strict=True) if chosen]),
        *real_recordings(),
    ):
        warned = sum(bool(each.warnings) for each in results)
        row(name, len(results), f"{warned} ({bounded(warned / len(results), 0, 0.01999, '.1%')})")
    print(f"\nWrong by chance, of {len(clean)} clean recordings with a known truth: {counts(clean)[1]}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
    sys.exit(1 if missed else 0)
