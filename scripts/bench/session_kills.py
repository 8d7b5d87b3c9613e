"""Kills sessions at random moments, and checks what is left. Arguments: the kills (200), and a first seed.

Half of the sessions record two ears. Each is killed and resumed ten times, while an operator changes its
targets, caps, order and levels. A kill takes one process, or is a simulated power cut. A listener on the LSL
stream tells what was sent and when the sound ended. Run it on an idle machine, in parts: `50 0`, `50 5`
and so on. Each session takes the next seed.
"""

import contextlib
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import mne
import numpy as np
import psutil
from sessions import Power, click, efr, family, gone, numbers, setup, wait_for

import stillear
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl
from stillear.stored.sessions import recorded_state

RATE, ROW_BYTES, PER_SESSION = 16384, 16, 10
VICTIMS = ("front", "recorder", "rig", "profiler", "power", "power")
FRONT = """
import random, sys, stillear
from pathlib import Path
from stillear import Command
folder, rng = Path(sys.argv[1]), random.Random(sys.argv[2])
def watch(snapshot):
    if snapshot.state == "paused":
        return Command("pause") if rng.random() < 0.3 else None
    if snapshot.state == "recording" and rng.random() < 0.15:
        step = rng.choice(snapshot.steps).name
        level = Command("level", rng.choice(["50", "60"]), "click-60")
        changes = [Command("target", "2"), Command("cap", str(rng.randrange(300, 400)), "click-60")]
        changes += [Command("next", step), Command("pause")]
        return rng.choice(changes + [level] * (len(snapshot.steps) < 4))
if sessions := sorted(folder.glob("sessions/*/*/session.json")):
    stillear.resume(rng.choice(sessions).parent, watch=watch)
else:
    files = {name: folder / f"{name}.toml" for name in ("protocol", "rig", "listener")}
    run = stillear.run_visit if "together" in files["protocol"].read_text() else stillear.run
    run(**files, out=folder / "sessions", seed=1, watch=watch)
"""


class Witness(threading.Thread):
    """Follows the rig's own sample counter."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inlet = lsl.Inlet(("name", "Stillear virtual EEG"), 120)
        self.sent, self.last_at = 0, 0.0
        self.start()

    def run(self) -> None:
        with contextlib.suppress(lsl.Lost):
            while True:
                samples, _ = self.inlet.pull()
                if len(samples):
                    self.sent, self.last_at = int(samples[-1, -1]) + 1, time.monotonic()
                time.sleep(0.005)


def sessions_in(folder: Path) -> list[SessionFolder]:
    return [SessionFolder(path.parent) for path in sorted(folder.glob("sessions/*/*/session.json"))]


def stored(folder: Path) -> np.ndarray:
    """The seconds of EEG, and of counted sweeps, that each ear has on the disk."""
    rows = []
    for session in sessions_in(folder):
        sweeps = (
            name for e in session.events() if isinstance(e, events.Heard) for name, _ in e.presentations
        )
        eeg_s = sum(path.stat().st_size for path in session.raw.glob("*.eeg")) / ROW_BYTES / RATE
        rows.append((eeg_s, sum(0.5 if "efr" in name else 0.1 for name in sweeps)))
    return np.array(rows or [(0, 0)])


def one_kill(folder: Path, victim: str, rng: random.Random) -> tuple[float, float, float]:
    """Seconds of EEG and of counted sweeps that were lost, and from the kill to silence."""
    power, before = Power(folder / "sessions"), stored(folder)
    command = [sys.executable, "-c", FRONT, folder, str(rng.random())]
    front = psutil.Popen(command, env=power.environment, stderr=subprocess.PIPE, text=True)
    witness = Witness()
    wait_for(lambda: witness.sent)
    # Most kills should find it counting sweeps, and the rest at its checks.
    if rng.random() < 0.8:
        wait_for(lambda: stored(folder)[0, 1] > before[0, 1] or witness.sent > 10 * RATE)
    time.sleep(rng.uniform(0, 3))
    everyone, roles = [front, *front.children(recursive=True)], family(front)
    if victim == "profiler":
        roles[victim].kill()
        sent = witness.sent
        wait_for(lambda: witness.sent > sent + RATE, 60)
        victim = "front"
    sent, killed_at = witness.sent, time.monotonic()
    if victim == "power":
        power.fail(everyone)
    else:
        roles[victim].kill()
    wait_for(lambda: gone(everyone))
    assert "unexpectedly" not in (said := front.communicate()[1]), said
    written = stored(folder)
    if victim == "power":
        power.drop_unsynced()
    left = stored(folder)
    for session in sessions_in(folder):
        assert not any("damaged" in each for each in recorded_state(session).result().warnings)
        for header in session.segments("eeg")[-1:]:
            mne.io.read_raw_brainvision(header, preload=True, verbose="error")
    eeg_s = sent / RATE - (left - before)[:, 0].min()
    return max(0, eeg_s), (written - left)[:, 1].max(), max(0, witness.last_at - killed_at)


def finish(folder: Path, counts: Counter[str]) -> None:
    stillear.resume(sessions_in(folder)[0].path, speed="max")
    for session in sessions_in(folder):
        result = stillear.load_result(session.path)
        assert result.complete and session.report_path.exists()
        assert numbers(stillear.analyze(session.path)) == numbers(result)
        counts["changes"] += len(result.notes)
        counts["sweeps without their EEG"] += sum(
            e.details["rejections"].get("missing", 0) for e in result.recordings
        )


if __name__ == "__main__":
    lsl.configure(Lsl())
    kills, first = (int(each) for each in [*sys.argv[1:], *["200", "0"][len(sys.argv) - 1 :]])
    worst, counts = {}, Counter[str]()
    for seed in range(first, first + kills // PER_SESSION):
        rng = random.Random(seed)
        with tempfile.TemporaryDirectory() as name:
            steps = efr(target=1, least=20, cap=30) + click(60, target=1, cap=400)
            setup(Path(name), "ears_together = true\n" * (seed % 2) + steps)
            for victim in rng.choices(VICTIMS, k=PER_SESSION):
                worst[victim] = np.maximum(worst.get(victim, 0), one_kill(Path(name), victim, rng))
                counts[victim] += 1
            finish(Path(name), counts)
        print(f"Seed {seed}: finished by a resume, and analysed to the same numbers. So far {dict(counts)}.")
        for victim, (eeg_s, sweeps_s, silent_s) in worst.items():
            print(
                f"  {victim:9} at worst {eeg_s:.2f} s of EEG and {sweeps_s:.2f} s of counted sweeps lost;"
                f" silent in {silent_s:.2f} s",
                flush=True,
            )
