"""`audiogram --ear both` beside ten serial searches, on virtual people. Takes about 15 minutes.

The serial searches are the `abr-threshold` protocol, with the same bursts in place of its click.
Arguments: the first seed, and then which listeners.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import stillear
from stillear.configs.loader import load_protocol

LISTENERS = {
    "normal": "",
    "sloping": "[audiogram]\n500 = 0\n1000 = 10\n2000 = 20\n4000 = 35\n8000 = 45\n",
    "one-sided": "[left.audiogram]\n500 = 30\n8000 = 30\n",
    "deaf-left": "[left]\ndeaf = true\n",
}
NOISE_UV = 0.8
"""Each level ends at the same residual noise as with the usual 2 µV, but in a sixth of the time."""
# The thresholds need no more than this rate, which makes the simulation quick.
RIG = "mains_hz = 50\n[eeg]\nrate_hz = 4096\n[virtual]\nmicrophone = false\n"
SERIAL = """[[steps]]
name = "burst-{hz:g}"
test = "abr-threshold"
frequency_hz = {hz}
lowest_db = {step.lowest_db}
highest_db = {step.highest_db}
period_ms = 27
target_nv = 25
cap_trials = 16000
"""


def thresholds(protocol: str | Path, folder: Path, seed: int) -> tuple[np.ndarray, float]:
    """Right ear, then left, with NaN for no response; and the listener's minutes."""
    files = {name: folder / f"{name}.toml" for name in ("rig", "listener")}
    visit = stillear.run_visit(protocol, **files, out=folder / "out", seed=seed, speed="max")
    shutil.rmtree(folder / "out")
    found = [each["threshold_db"] for result in visit.sessions for each in result.thresholds]
    return np.array(found, float), visit.listener_s / 60


def main(folder: Path, first_seed: int, names: list[str]) -> None:
    (step,) = load_protocol("audiogram").steps
    (folder / "rig.toml").write_text(RIG)
    (folder / "serial.toml").write_text(
        "".join(SERIAL.format(hz=hz, step=step) for hz in step.frequencies_hz)
    )
    differences, minutes = [], []
    for seed, name in enumerate(names, first_seed):
        (folder / "listener.toml").write_text(f"person = true\nnoise_uv = {NOISE_UV}\n{LISTENERS[name]}")
        runs = [thresholds(each, folder, seed) for each in ("audiogram", folder / "serial.toml")]
        for label, (found, took) in zip(("parallel", "serial"), runs, strict=True):
            print(f"{name:10} {label:9}{took:6.1f} min", *(f"{each:4.0f}" for each in found), flush=True)
        # No response counts as one step above the highest level.
        parallel, serial = (np.nan_to_num(found, nan=step.highest_db + step.step_db) for found, _ in runs)
        differences += (parallel - serial)[: 5 if name == "deaf-left" else 10].tolist()
        minutes.append([took for _, took in runs])
    ratios = np.divide(*np.transpose(minutes))
    print(f"time, parallel / serial: {ratios.min():.2f} to {ratios.max():.2f} (target: at most 0.33)")
    print(
        f"within 10 dB: {np.mean(np.abs(differences) <= 10):.0%} of {len(differences)} (target: 90%);"
        f" parallel less serial: {np.mean(differences):.1f} dB, SD {np.std(differences):.1f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 101, sys.argv[2:] or list(LISTENERS))
