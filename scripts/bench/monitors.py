"""One session with no monitor and with 20, of which one never reads and one is killed. All on loopback."""

import json
import multiprocessing
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import numpy as np
import psutil
import zmq

from stillear.monitor.booths import Booths

MONITORS = 20
SPEED = 8
MOST_DELAY_MS = 250
MOST_GROWTH_MB = 10


def read(address, ready, over, results):
    """Reports the time from each snapshot's making to its being decoded here."""
    delays = []
    with Booths([address]) as booths:
        ready.release()
        while not over.is_set():
            if booths.poll(0.5):
                delays.append(1000 * (time.time() - booths.all[0].snapshot.sent))
    results.send(delays)


def never_read(address, ready, over, results):
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck:
        stuck.rcvhwm = 1
        stuck.subscribe(b"")
        stuck.connect(address)
        ready.release()
        over.wait()
    results.send([])


def find_recorder(front, port):
    while front.poll() is None:
        for child in front.children():
            with suppress(psutil.Error):
                if any(
                    each.status == "LISTEN" and each.laddr.port == port for each in child.net_connections()
                ):
                    return child
        time.sleep(0.2)
    sys.exit("The session ended before it published.")


def record(port, midway):
    """The result, and the recorder's memory in MB and CPU seconds, five times a second."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as printed:
        options = f"--speed {SPEED} --seed 1 --json --publish tcp://127.0.0.1:{port}".split()
        command = [sys.executable, "-m", "stillear", "run", *options, "--out", out]
        front = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=printed, stderr=subprocess.DEVNULL)
        recorder, samples = find_recorder(front, port), []
        with suppress(psutil.Error):
            while front.poll() is None and (memory := recorder.memory_info().rss):
                samples.append((memory / 1e6, sum(recorder.cpu_times()[:2])))
                if len(samples) == 150:
                    midway()
                time.sleep(0.2)
        if front.wait():
            sys.exit("The session failed.")
        printed.seek(0)
        return json.load(printed), np.array(samples)


def describe(name, samples):
    """Prints the recorder's cost, and returns how far its memory grew from the second quarter to the last."""
    _, early, _, late = (np.median(part) for part in np.array_split(samples[:, 0], 4))
    print(f"{name:<12} memory {early:.0f} MB, then {late:.0f} MB; CPU {samples[-1, 1]:.1f} s")
    return late - early


def main():
    with socket.socket() as trial:
        trial.bind(("127.0.0.1", 0))
        port = trial.getsockname()[1]
    alone, alone_samples = record(port, lambda: None)

    context = multiprocessing.get_context("spawn")
    ready, over = context.Semaphore(0), context.Event()
    pipes = [context.Pipe(duplex=False) for _ in range(MONITORS)]
    # The one to be killed gets an event of its own, whose lock may die with it.
    roles = [(read, context.Event()), (never_read, over), *[(read, over)] * (MONITORS - 2)]
    monitors = [
        context.Process(target=role, args=(f"tcp://127.0.0.1:{port}", ready, event, end), daemon=True)
        for (role, event), (_, end) in zip(roles, pipes, strict=True)
    ]
    for each in monitors:
        each.start()
        ready.acquire()
    watched, watched_samples = record(port, monitors[0].kill)
    killed = not monitors[0].is_alive()
    over.set()
    delays = np.concatenate([start.recv() for start, _ in pipes[1:]])

    growth = -describe("No monitor", alone_samples) + describe(f"{MONITORS} monitors", watched_samples)
    same = alone["recordings"] == watched["recordings"]
    same &= alone["profile"]["probabilities"] == watched["profile"]["probabilities"]
    median, high, worst = np.percentile(delays, [50, 99, 100])
    print(f"Result       {'identical' if same else 'DIFFERENT'}")
    print(f"Delay        median {median:.1f} ms, 99% {high:.0f} ms, worst {worst:.0f} ms, of {delays.size}")
    return not (same and killed and worst < MOST_DELAY_MS and growth < MOST_GROWTH_MB)


if __name__ == "__main__":
    sys.exit(main())
