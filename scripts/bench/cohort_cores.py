"""What `stillear cohort` gains from a second core, whole command against whole command, from cold caches.

It needs an otherwise idle machine, and says so if it had none. About 3 CPU minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

FREQUENCIES_HZ = (250, 500, 1000, 2000, 4000, 8000)
COLUMNS = {"ram_efr": 0.12} | {
    f"click_{level}_{wave}": size for level in (70, 100) for wave, size in (("wave1", 0.1), ("wave5", 0.3))
}


def write_table(path, ears):
    rng = np.random.default_rng(0)
    head = ["subject", *(f"hl_{hz}" for hz in FREQUENCIES_HZ)]
    head += [f"{name}_{unit}" for name in COLUMNS for unit in ("uv", "sd_uv")]
    lines = [",".join(head)]
    for number in range(ears):
        hearing = np.linspace(0, rng.uniform(0, 30), len(FREQUENCIES_HZ)) + rng.normal(
            0, 3, len(FREQUENCIES_HZ)
        )
        responses = [each for size in COLUMNS.values() for each in (size * rng.uniform(0.7, 1.3), size / 8)]
        lines.append(",".join([f"S{number}", *(f"{each:.3f}" for each in (*hearing, *responses))]))
    path.write_text("\n".join(lines))


def run(folder, jobs):
    """Wall seconds, and the output."""
    command = [sys.executable, "-m", "stillear", "cohort", "ears.csv", "--json", f"--jobs={jobs}"]
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        done = subprocess.run(
            command, cwd=folder, env={**os.environ, "STILLEAR_CACHE": cache}, capture_output=True, check=True
        )
        return time.perf_counter() - start, done.stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ears", type=int, default=35)
    ears = parser.parse_args().ears
    if (busy := psutil.cpu_percent(2)) > 15:
        print(f"The machine is {busy:.0f}% busy, so this will not measure the second core.")
    with tempfile.TemporaryDirectory() as folder:
        write_table(Path(folder) / "ears.csv", ears)
        (one, first), (two, second) = run(folder, 1), run(folder, 2)
    print(f"{ears} ears: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} times faster")
    print("The results are", "the same." if first == second else "DIFFERENT.")
    return int(one / two < 1.7 or first != second)


if __name__ == "__main__":
    sys.exit(main())
