"""A stand-in for a recorder that publishes. Run as a module, it takes an address and a key folder."""

import socket
import sys
import threading
import time
from pathlib import Path

from msgspec.structs import replace

from stillear.acq.ipc.publish import Publisher
from tests.app.pictures import snapshot


def free_address():
    with socket.socket() as trial:
        trial.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{trial.getsockname()[1]}"


class Publishing:
    """Sends `self.snapshot` 20 times a second while it is open."""

    def __init__(self, address, keys=None, **changes):
        self.snapshot = snapshot(**changes)
        self._publisher, self._over = Publisher(address, keys), threading.Event()
        self._thread = threading.Thread(target=self._send)

    def _send(self):
        sequence = 0
        while not self._over.wait(0.05):
            sequence += 1
            self._publisher.send(replace(self.snapshot, sequence=sequence, sent=time.time()))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()
        self._publisher.close()


def listen_until(booths, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, booths.all
        booths.poll(0.05)


if __name__ == "__main__":
    with Publishing(sys.argv[1], Path(sys.argv[2])):
        print("publishing", flush=True)
        sys.stdin.read()
