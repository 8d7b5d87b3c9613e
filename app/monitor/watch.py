"""The three ways to watch: once, in a terminal, and as a page."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from stillear.dashboard.keyboard import open_keyboard
from stillear.dashboard.progress_lines import ProgressLines
from stillear.dashboard.terminal import can_draw, is_terminal, open_terminal
from stillear.dsp.errors import Fault
from stillear.monitor.booths import Booths
from stillear.monitor.wall import tile, wall
from stillear.text import one_line


def wait_for_all(booths: Booths, timeout_s: float) -> None:
    """Until every booth has sent a snapshot."""
    while silent := [booth for booth in booths.all if booth.snapshot is None]:
        if silent[0].problem or silent[0].silent_s > timeout_s:
            raise Fault(silent[0].problem or _silence(silent[0].address, timeout_s))
        booths.poll(0.05)


def document(booths: Booths) -> object:
    """The booth's latest snapshot, or for several booths a list of them."""
    if len(booths.all) == 1:
        return booths.all[0].snapshot
    return {
        "format": 1,
        "booths": [{"address": each.address, "snapshot": each.snapshot} for each in booths.all],
    }


def still_picture(booths: Booths) -> str:
    picture = "\n\n".join("\n".join(row.plain.rstrip() for row in tile(each, 80, 24)) for each in booths.all)
    return picture.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding)


def watch(booths: Booths, timeout_s: float | None) -> None:
    """Until the viewer leaves."""
    if not can_draw():
        return _watch_in_lines(booths, timeout_s)
    with ExitStack() as stack:
        read_keys = stack.enter_context(open_keyboard()) if is_terminal(sys.stdin) else list[str]
        paint = stack.enter_context(open_terminal())
        stack.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        chosen, back, painted, news, count = 0, 0, 0.0, True, len(booths.all)
        try:
            while "q" not in (keys := [key.lower() for key in read_keys()]):
                for key in keys:
                    numbered = {str(index + 1): index for index in range(count)}
                    chosen = (
                        numbered.get(key, chosen + {"tab": 1, "right": 1, "left": -1}.get(key, 0)) % count
                    )
                    back = (back + 1) % (len(booths.all[chosen].earlier) + 1) if key == "e" else 0
                if keys or time.monotonic() - painted > (0.1 if news else 0.5):
                    paint(partial(wall, booths.all, chosen, back=back))
                    painted, news = time.monotonic(), False
                news |= _listen(booths, timeout_s)
        except (EOFError, OSError):
            return None  # The terminal was closed.


def serve(
    booths: Booths,
    host: str,
    port: int,
    timeout_s: float | None,
    ready: Callable[[str], None],
    token_file: Path | None = None,
) -> None:
    """Until interrupted. `ready` gets the page's address, with its token."""
    from stillear.monitor.web import PageServer

    with PageServer(host, port, token_file) as server:
        server.update(booths.all)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            ready(server.url)
            notices: list[str] = []
            while True:
                news = _listen(booths, timeout_s)
                before, notices = notices, [each.notice for each in booths.all]
                if news or notices != before:
                    server.update(booths.all)
        finally:
            server.shutdown()


def _watch_in_lines(booths: Booths, timeout_s: float | None) -> None:
    progress = [ProgressLines() for _ in booths.all]
    conditions: list[object] = [None] * len(booths.all)
    while True:
        for index, booth in enumerate(booths.all):
            lines = []
            condition = (booth.snapshot is None, booth.stale, booth.problem)
            if condition != conditions[index]:
                conditions[index] = condition
                lines.append(booth.notice or "Live.")
            if booth.snapshot and not booth.notice:
                lines += progress[index].update(booth.snapshot)
            for each in lines:
                print(one_line(f"{booth.address}  {each}"), file=sys.stderr, flush=True)
        _listen(booths, timeout_s)


def _listen(booths: Booths, timeout_s: float | None) -> bool:
    news = booths.poll(0.05)
    if timeout_s is not None and all(booth.silent_s > timeout_s for booth in booths.all):
        raise Fault(_silence(", ".join(booth.address for booth in booths.all), timeout_s))
    return news


def _silence(address: str, seconds: float) -> str:
    return (
        f"No snapshot came from {address} in {seconds:g} s. Check that a session is running there with "
        "--publish and, if it uses keys, that this monitor's key is on its list."
    )
