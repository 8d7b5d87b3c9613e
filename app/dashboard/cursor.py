"""A cursor on one recording's response. It reads the curve, and can place a wave's pick."""

import numpy as np
from msgspec.structs import replace

from stillear.acq.ipc.commands import Command
from stillear.dashboard.cells import Block, line
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.snapshot import Snapshot

MOVES = ("left", "right", "up", "down")


def recordings(snapshot: Snapshot) -> list[tuple[str, str]]:
    """The ear and the name of each that has begun."""
    begun = ((ear.ear, each.name) for ear in snapshot.ears() for each in ear.recordings if each.trials)
    running = ((ear.ear, ear.current.name) for ear in snapshot.ears() if ear.current and ear.current.trials)
    return list(dict.fromkeys([*begun, *running]))


class Cursor:
    """It stays on its recording while the session moves on."""

    def __init__(self, snapshot: Snapshot) -> None:
        """Only once there are `recordings`."""
        running = [(each.ear, each.current.name) for each in snapshot.ears() if each.current]
        known = recordings(snapshot)
        self.ear, self.name = next((each for each in running if each in known), known[-1])
        self._x: float | None = None

    def show(self) -> list[Command]:
        return [Command("show", name=self.name, ear=self.ear)]

    def plot(self, snapshot: Snapshot) -> Plot | None:
        """None until the recorder has sent it."""
        held = next((each.held for each in snapshot.ears() if each.ear == self.ear), None)
        return held.plot if held and held.name == self.name else None

    def marked(self, snapshot: Snapshot) -> Plot:
        """The average alone, as the cursor reads that and not its halves."""
        plot = self.plot(snapshot) or Plot(self.name, "", "", [])
        return replace(plot, traces=[each for each in plot.traces if "replicate" not in each.role])

    def point(self, snapshot: Snapshot) -> tuple[float, float] | None:
        trace = self._trace(snapshot)
        return (trace.x[at := self._index(trace, snapshot)], trace.y[at]) if trace else None

    def press(self, key: str, snapshot: Snapshot) -> list[Command]:
        if key in ("[", "]", ",", "."):
            known = recordings(snapshot) or [(self.ear, self.name)]
            at = known.index((self.ear, self.name)) if (self.ear, self.name) in known else 0
            self.ear, self.name = known[(at + (1 if key in "]." else -1)) % len(known)]
            return self.show()
        if (trace := self._trace(snapshot)) is None:
            return []
        at, y = self._index(trace, snapshot), np.array(trace.y)
        if key in ("0", "1", "2", "3", "4", "5"):
            return [Command("pick", f"{key} {trace.x[at]:.4f}", self.name, self.ear)]
        peaks = (np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1).tolist()
        at = {
            "left": max(at - 1, 0),
            "right": min(at + 1, len(y) - 1),
            "up": next((each for each in peaks if each > at), at),
            "down": next((each for each in reversed(peaks) if each < at), at),
        }.get(key, at)
        self._x = trace.x[at]
        return []

    def reading(self, snapshot: Snapshot) -> Block:
        plot, point = self.plot(snapshot), self.point(snapshot)
        whose = f"{self.ear.capitalize()} ear, " * bool(snapshot.partner) + self.name
        if plot is None or point is None:
            return [line((whose, "bold"))]
        return [line((f"{whose}:  {point[0]:,.2f} {plot.x_label}  {point[1]:z.3f} {plot.y_label}", "bold"))]

    def _trace(self, snapshot: Snapshot) -> Trace | None:
        traces = [each for each in self.marked(snapshot).traces if each.role == "signal" and each.x]
        return max(traces, key=lambda each: len(each.x), default=None)

    def _index(self, trace: Trace, snapshot: Snapshot) -> int:
        """It starts on the last mark, such as wave V, or else at the highest point."""
        marks = self.marked(snapshot).marks
        if self._x is None or not min(trace.x) <= self._x <= max(trace.x):
            self._x = max(each.x for each in marks) if marks else trace.x[int(np.argmax(trace.y))]
        return int(np.abs(np.array(trace.x) - self._x).argmin())
