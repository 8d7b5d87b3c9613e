"""The recorder's share of a core at 64 channels and 16,384 Hz in real time, beside a bare LSL-to-disk loop.

Takes about seven minutes. The targets are 25% and 300 MB.
"""

import json
import multiprocessing
import re
import shutil
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import numpy as np
from sessions import click, cpu_s, efr, family, logged, setup, start, wait_for

from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl

SECONDS = 30
RATE, CHANNELS = 16384, 64


def recorder_share(folder: Path, protocol: str, vertices: int = 1) -> tuple[float, float]:
    """Of a core, and its memory in MB. A protocol with `ears_together` plays in both ears."""
    arguments = setup(
        folder, protocol, {"noise_uv": 2}, virtual={"channels": CHANNELS, "microphone": True}, speed=1
    )
    names = ["Cz", *(f"E{n}" for n in range(4, vertices + 3))]
    with arguments["rig"].open("a") as rig:
        rig.write(f"[eeg]\nvertex = {json.dumps(names)}\n")
    both = "ears_together" in protocol
    front = start(arguments | {"ear": "both" if both else "right"})
    wait_for(lambda: len(logged(arguments["out"], "epochs")) > 5 * (1 + both))
    recorder = family(front)["recorder"]
    before, began = cpu_s(recorder), time.monotonic()
    time.sleep(SECONDS)
    share = (cpu_s(recorder) - before) / (time.monotonic() - began)
    megabytes = recorder.memory_info().rss / 1e6
    front.terminate()
    front.communicate()
    shutil.rmtree(folder)
    return share, megabytes


def shipped(name: str, step: int) -> str:
    """One step of a shipped protocol, with a target that it does not reach."""
    head, *steps = (files("stillear.configs") / f"protocols/{name}.toml").read_text().split("[[steps]]")
    return re.sub(r"target_nv = \d+", "target_nv = 1", f"{head}[[steps]]{steps[step]}")


def send() -> None:
    lsl.configure(Lsl())
    outlet = lsl.Outlet("baseline", "EEG", "baseline", RATE, {str(n): "uV" for n in range(CHANNELS + 1)})
    began = time.monotonic()
    while True:
        outlet.push(np.zeros((int((time.monotonic() - began) * RATE) - outlet.sent, CHANNELS + 1)))
        time.sleep(0.04)


def bare_share(folder: Path) -> float:
    sender = multiprocessing.get_context("spawn").Process(target=send, daemon=True)
    sender.start()
    lsl.configure(Lsl())
    inlet = lsl.Inlet(("source_id", "baseline"), 30)
    before, began = time.process_time(), time.monotonic()
    with (folder / "bare").open("wb", buffering=0) as file:
        while time.monotonic() - began < SECONDS / 2:
            file.write(inlet.pull()[0].tobytes())
            time.sleep(0.02)
    sender.kill()
    return (time.process_time() - before) / (time.monotonic() - began)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(f"bare LSL to disk, EEG alone  {bare_share(Path(name)):.1%} of a core", flush=True)
        for label, protocol, vertices in (
            ("one ear, EFR", efr(target=1), 1),
            ("one ear, ABR", click(target=1), 1),
            ("both ears, rapid's EFR", shipped("rapid", 1), 1),
            ("both ears, rapid's EFR", shipped("rapid", 1), 62),
            ("both ears, rapid's click", shipped("rapid", 3), 1),
            ("both ears, rapid's click", shipped("rapid", 3), 62),
            ("both ears, audiogram", shipped("audiogram", 0), 1),
            ("both ears, audiogram", shipped("audiogram", 0), 8),
        ):
            share, megabytes = recorder_share(Path(name) / "session", protocol, vertices)
            print(f"{label:26}{vertices:3} combined  {share:.1%} of a core, {megabytes:.0f} MB", flush=True)
