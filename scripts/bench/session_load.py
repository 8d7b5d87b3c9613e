"""The recorder's share of a core at 64 channels and 16,384 Hz in real time, beside a bare LSL-to-disk loop.

Takes about three minutes.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from sessions import click, cpu_s, efr, family, logged, setup, start, wait_for

from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl

SECONDS = 40
RATE, CHANNELS = 16384, 64


def recorder_share(folder: Path, protocol: str) -> float:
    arguments = setup(
        folder, protocol, {"noise_uv": 2}, virtual={"channels": CHANNELS, "microphone": True}, speed=1
    )
    front = start(arguments)
    wait_for(lambda: len(logged(arguments["out"], "epochs")) > 5)
    recorder = family(front)["recorder"]
    before, began = cpu_s(recorder), time.monotonic()
    time.sleep(SECONDS)
    share = (cpu_s(recorder) - before) / (time.monotonic() - began)
    front.terminate()
    front.communicate()
    return share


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
        for label, protocol in (("EFR", efr(target=1)), ("ABR", click(target=1))):
            share = recorder_share(Path(name) / label, protocol)
            print(
                f"recorder, {label}, with microphone  {share:.1%} of a core (target: under 20%)", flush=True
            )
