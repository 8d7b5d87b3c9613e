"""A whole `standard` session in real time from a cold cache: the wait for its profile, beside the same
profile made afterwards, and how far the recorder ever fell behind. Takes about twelve minutes."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from sessions import logged

import stillear


def main(folder: Path) -> None:
    os.environ["STILLEAR_CACHE"] = str(folder / "cache")
    began = time.monotonic()
    result = stillear.run("standard", listener="demo", out=folder / "out", seed=2)
    print(f"session                  {time.monotonic() - began:.0f} s, ending: {result.ended}")
    print(f"profile, after last epoch  {result.profile['wait_s']:.2f} s (target: under 0.5 s)")
    # Samples on disk beyond a block's last onset when it was counted. The rig waits from about 1.5 s.
    behind = [
        (each["samples"]["eeg"][1] - each["origins"]["eeg"][1] - each["onsets"]["eeg"][-1]) / 16384
        for each in logged(folder / "out", "epochs")
        if "eeg" in each["onsets"]
    ]
    print(f"last onset to its count  median {np.median(behind):.2f} s, worst {max(behind):.2f} s")

    os.environ["STILLEAR_CACHE"] = str(folder / "another cache")
    began = time.monotonic()
    stillear.profile_session(result.session)
    print(f"profile, not simulated ahead  {time.monotonic() - began:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
