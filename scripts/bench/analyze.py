"""Does `stillear analyze` stream? Time and memory on a file, and on one ten times as long.

python scripts/bench/analyze.py [--minutes 2]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from stillear.acq.store.raw import MarkerWriter, SegmentWriter

RATE = 16384
CHANNELS = ["Cz", "A1", "A2"]
TESTS = {"abr": (0.05, {}), "efr": (0.5, {"modulation_hz": 120})}
"""The period in seconds, and the options."""

# Each run has a process of its own, so that its peak memory is its own. Imports are not timed.
RUN = """
import os
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # As the command does.
import json, sys, time, psutil, mne.io.brainvision, scipy.signal, stillear.jobs.analyze_eeg
from stillear.jobs.analyze import analyze
start = time.process_time()
for _ in range(repeats := int(sys.argv[3])):
    result = analyze(sys.argv[1], markers=[(1, 2)], reference=["A1", "A2"], **json.loads(sys.argv[2]))
seconds = (time.process_time() - start) / repeats
if sys.platform == "win32":
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak / 1e6, result.recordings[0].trials]))
"""


def bdf_header(seconds: int) -> bytes:
    names = [*CHANNELS, "Status"]
    top = 2**23
    rows = [(name, "", "uV", -top // 32, top // 32 - 1, -top, top - 1, "", RATE, "") for name in CHANNELS]
    rows.append(("Status", "", "Boolean", -top, top - 1, -top, top - 1, "", RATE, ""))
    head = (
        "\xffBIOSEMI".ljust(168)
        + f"01.01.2600.00.00{256 * 5:<8}{'24BIT':<44}{seconds:<8}{1:<8}{len(names):<4}"
    )
    sizes = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    return (head + "".join(str(row[at]).ljust(size) for at, size in enumerate(sizes) for row in rows)).encode(
        "latin-1"
    )


def write(folder: Path, seconds: int, period_s: float) -> list[Path]:
    """The same noise and jittered markers as BrainVision and as BDF."""
    rng = np.random.default_rng(0)
    writer, marks = SegmentWriter(folder, "eeg", RATE, CHANNELS, ["µV"] * 3), MarkerWriter(folder)
    count = round(1 / period_s)
    with (folder / "eeg.bdf").open("wb") as bdf:
        bdf.write(bdf_header(seconds))
        for second in range(seconds):
            counts = np.rint(rng.normal(0, 5 * 32, (4, RATE))).astype("<i4")
            onsets = (np.arange(count) * period_s * RATE).astype(int) + rng.integers(1, 60, count)
            counts[3] = 1 << 20
            for index, onset in enumerate(onsets):
                counts[3, onset : onset + 16] |= 1 + index % 2
            writer.append(counts[:3].T / 32)
            marks.add("eeg", 1, [(second * RATE + int(at), 1 + index % 2) for index, at in enumerate(onsets)])
            bdf.write(counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    writer.close()
    return [folder / "eeg-001.vhdr", folder / "eeg.bdf"]


def measure(short: Path, long: Path, options: dict[str, object]) -> np.ndarray:
    """CPU seconds, peak MB and trials for each file, as medians of three alternating rounds.

    The short file is analysed ten times over, so that a busy machine disturbs both alike.
    """
    runs = [
        [sys.executable, "-c", RUN, path, json.dumps(options), n] for path, n in ((short, "10"), (long, "1"))
    ]
    return np.median([[json.loads(subprocess.check_output(each)) for each in runs] for _ in range(3)], axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=2, help="the length of the shorter file")
    seconds = 60 * parser.parse_args().minutes
    print(
        "| Test | Format | Trials | CPU s | Ratio | Peak MB | Times real time "
        "|\n|---|---|---|---|---|---|---|"
    )
    met = True
    for test, (period_s, options) in TESTS.items():
        with tempfile.TemporaryDirectory() as short_folder, tempfile.TemporaryDirectory() as long_folder:
            shorts = write(Path(short_folder), seconds, period_s)
            longs = write(Path(long_folder), 10 * seconds, period_s)
            for name, *paths in zip(("BrainVision", "BDF"), shorts, longs, strict=True):
                short, long = measure(*paths, {"test": test, **options})
                ratio, speed = long[0] / short[0], 10 * seconds / long[0]
                print(
                    f"| {test.upper()} | {name} | {short[2]:,.0f} / {long[2]:,.0f} | {short[0]:.2f} / "
                    f"{long[0]:.1f} "
                    f"| {ratio:.1f} | {short[1]:.0f} / {long[1]:.0f} | {speed:.0f} |",
                    flush=True,
                )
                # The samples are streamed, but the list of markers is held.
                met &= ratio <= 11 and long[1] <= 1.05 * short[1] and speed >= 100
    print("Met." if met else "Missed: at most 11 times the time, memory within 5%, and 100 times real time.")
    return not met


if __name__ == "__main__":
    sys.exit(main())
