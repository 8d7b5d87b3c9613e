"""Sends the sound card's inputs to LSL, with onsets marked on the card's own clock."""

import numpy as np

from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import Loop, Marker, SlipWatch
from stillear.acq.streams import lsl
from stillear.acq.streams.description import StreamSpec
from stillear.configs.rig import Onsets
from stillear.dsp.core.analysis import Stream
from stillear.dsp.core.arrays import Floats


class Inputs:
    def __init__(self, card: Card, loop: Loop, run_id: str) -> None:
        assert card.audio.loopback is not None
        self._card, self._run_id = card, run_id
        self._marker = Marker(card.audio.rate_hz, card.audio.loopback - 1, loop)
        self._outlets: list[tuple[lsl.Outlet, list[int], Floats]] = []
        self._next_frame: int | None = None
        self._fed = 0
        self.late_ms = self._marker.late_ms
        self.watch = SlipWatch(card.audio.rate_hz)

    def add(
        self,
        name: Stream,
        channels: dict[str, int],
        full_scale: float,
        roles: dict[str, str],
        delay_ms: float | None,
    ) -> StreamSpec:
        """Open a stream of these inputs, by channel name. `full_scale` is in µV for the EEG, else in Pa."""
        kind, unit = ("EEG", "uV") if name == "eeg" else ("Audio", "Pa")
        source_id = f"{self._run_id}-{name}"
        units = {**dict.fromkeys(channels, unit), "Trigger": "n/a"}
        outlet = lsl.Outlet(f"Stillear {name}", kind, source_id, self._card.audio.rate_hz, units)
        columns = [number - 1 for number in channels.values()]
        self._outlets.append((outlet, [*columns, -1], np.array([full_scale] * len(columns) + [1])))
        return StreamSpec(
            name=name,
            query=("source_id", source_id),
            onsets=Onsets(source="clock"),
            electrodes=roles,
            counter="Counter",
            delay_ms=None if delay_ms is None else delay_ms + self._marker.late_ms,
        )

    def pump(self) -> list[tuple[int, int]]:
        """Returns each take in which the card has slipped, with its frames that were intact."""
        slips: list[tuple[int, int]] = []
        while self._card.chunks:
            chunk = self._card.chunks.popleft()
            missed = 0 if self._next_frame is None else chunk.frame - self._next_frame
            self._next_frame = chunk.frame + len(chunk.samples)
            rows = self._marker.feed(chunk.samples)
            edges = [edge + chunk.frame - self._fed for edge in self._marker.edges]
            self._fed += len(chunk.samples)
            slips += filter(None, [self.watch.slip(edges, self._next_frame)])
            # The marker held back the rows that came before the dropout.
            older = max(0, len(rows) - len(chunk.samples) + self._marker.holds)
            for outlet, columns, scales in self._outlets:
                samples = rows[:, columns] * scales
                if missed or chunk.after_dropout:
                    outlet.push(samples[:older])
                    outlet.skip(missed or len(chunk.samples))
                    samples = samples[older:]
                outlet.push(samples)
        return slips
