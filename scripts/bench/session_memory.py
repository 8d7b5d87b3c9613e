"""The recorder's memory over two simulated hours of 4 channels, and ten minutes of 64, at 16,384 Hz.

Takes about six minutes and 3 GB of disk.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from sessions import click, family, setup, start, wait_for


def watch(channels: int, seconds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        protocol = click(level=70, target=1, cap=10 * seconds)
        arguments = setup(Path(name), protocol, {"noise_uv": 2}, virtual={"channels": channels})
        with (Path(name) / "result").open("w") as output:
            front = start(arguments, stdout=output, stderr=subprocess.DEVNULL)
        raw = wait_for(lambda: next(arguments["out"].glob("*/*/raw/eeg-001.eeg"), None))
        recorder, samples = family(front)["recorder"], []
        whole = seconds * 16384 * 4 * (channels + 1)
        while (share := raw.stat().st_size / whole) < 0.99 and recorder.status() != psutil.STATUS_ZOMBIE:
            samples.append((share, recorder.memory_info().rss / 1e6))
            time.sleep(0.1)
        front.wait()
        (recording,) = json.loads((Path(name) / "result").read_text())["recordings"]
    shares, megabytes = np.array(samples).T
    early, late = (np.median(megabytes[(shares > low) & (shares < low + 0.15)]) for low in (0.15, 0.84))
    print(
        f"{channels} channels, {seconds} s, {recording['trials']} trials: peak {megabytes.max():.0f} MB "
        f"(target: under 500); {early:.0f} MB early, {late:.0f} MB late, ratio {late / early:.2f}",
        flush=True,
    )


if __name__ == "__main__":
    watch(4, 7200)
    watch(64, 600)
