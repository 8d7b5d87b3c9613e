"""How long does `stillear analyze` take on a study, with its table and report? And on ten times as much?

python scripts/bench/batch.py [--animals 100]
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from made_up_mice import records, write_csv

THRESHOLDS = {4000.0: 50.0, 8000.0: 40.0, 16000.0: 25.0, 24000.0: 35.0, 32000.0: 60.0}
LEVELS = range(75, 15, -5)


def measure(animals: int) -> float:
    """Seconds of CPU, imports included."""
    with tempfile.TemporaryDirectory() as name:
        folder, table, report = (Path(name, each) for each in ("mice", "table.csv", "report.html"))
        for number in range(animals):
            write_csv(folder / f"{number}.csv", f"M{number}", records(THRESHOLDS, number, LEVELS))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "stillear", "analyze", folder, "--table", table, "--report", report]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        with table.open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["metric"] == "threshold_db"]
        right = sum(
            abs(float(row["value"] or 999) - THRESHOLDS[float(row["frequency_hz"])]) <= 5 for row in rows
        )
        seconds = sum(after[:2]) - sum(before[:2])
        print(
            f"{animals} animals: {seconds:.1f} s of CPU, {after.ru_maxrss / 1e3:,.0f} MB; report of "
            f"{report.stat().st_size / 1e6:.0f} MB; {right} of {len(rows)} thresholds within 5 dB",
            flush=True,
        )
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--animals", type=int, default=100)
    animals = parser.parse_args().animals
    few, many = measure(animals), measure(10 * animals)
    print(f"Ratio: {many / few:.1f}")
    return int(few > 60 or many > 12 * few)


if __name__ == "__main__":
    sys.exit(main())
