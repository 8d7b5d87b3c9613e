"""Kills one of a session's four processes at a random moment, 50 times, and checks what is left.

A listener on the LSL stream tells what was sent and when the sound ended. Run it on an idle machine.
"""

import contextlib
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import mne
import numpy as np
from sessions import click, efr, family, gone, numbers, setup, start, wait_for

import stillear
from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl

RATE, ROW_BYTES = 16384, 16


class Witness(threading.Thread):
    """Follows the rig's own sample counter."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inlet = lsl.Inlet(("name", "Stillear virtual EEG"), 60)
        self.sent, self.last_at = 0, 0.0
        self.start()

    def run(self) -> None:
        with contextlib.suppress(lsl.Lost):
            while True:
                samples, _ = self.inlet.pull()
                if len(samples):
                    self.sent, self.last_at = int(samples[-1, -1]) + 1, time.monotonic()
                time.sleep(0.005)


def one_kill(folder: Path, victim: str, after_s: float) -> tuple[float, float, float]:
    """Seconds of data that were lost, and from the kill to silence and to the last process's end."""
    arguments = setup(folder, efr(target=1, least=20, cap=20) + click(target=1, least=40, cap=40), speed=1)
    front = start(arguments, stdout=subprocess.DEVNULL)
    witness = Witness()
    time.sleep(after_s)
    everyone, sent, killed_at = [front, *front.children(recursive=True)], witness.sent, time.monotonic()
    family(front)[victim].kill()
    wait_for(lambda: gone(everyone), 60)
    ended_s = time.monotonic() - killed_at
    assert "Traceback" not in front.communicate()[1]
    sessions = list(arguments["out"].glob("*/*"))
    stored = sum(path.stat().st_size for path in arguments["out"].glob("*/*/raw/*.eeg")) // ROW_BYTES
    for session in sessions:
        stillear.analyze(session)
        stillear.report(session)
        for header in session.glob("raw/*.vhdr"):
            mne.io.read_raw_brainvision(header, preload=True, verbose="error")
        result = stillear.resume(session, speed="max")
        assert [each.trials + each.rejected for each in result.recordings] == [20, 40]
        assert numbers(stillear.analyze(session)) == numbers(result)
    return max(0, sent - stored) / RATE, max(0, witness.last_at - killed_at), ended_s


if __name__ == "__main__":
    lsl.configure(Lsl())
    rng, worst, counts = np.random.default_rng(0), {}, Counter()
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else 50):
        victim = str(rng.choice(["front", "recorder", "rig", "profiler"]))
        with tempfile.TemporaryDirectory() as name:
            figures = one_kill(Path(name), victim, rng.uniform(0, 17))
        worst[victim] = np.maximum(worst.get(victim, 0), figures)
        counts[victim] += 1
    print("Every session was analysed, reported, opened by MNE and finished by a resume. The worst cases:")
    for victim, (lost_s, silent_s, ended_s) in worst.items():
        after = (
            "the session went on"
            if victim == "profiler"
            else f"silent in {silent_s:.2f} s, gone in {ended_s:.1f} s"
        )
        print(f"{victim:9} {counts[victim]:2} kills: {lost_s:.2f} s of data lost; {after}")
