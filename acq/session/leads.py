"""The ongoing EEG, and the state of each electrode, from the newest samples on the disk."""

import time
from contextlib import closing

import numpy as np

from stillear.acq.session.rig_link import RigLink
from stillear.acq.store.raw import SegmentReader
from stillear.acq.streams.vendors import BIOSEMI
from stillear.acq.streams.writer import StreamWriter
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.roles import active_channels
from stillear.dsp.signal.electrodes import Electrode, diagnose, with_biosemi_status, with_spares
from stillear.dsp.snapshot import Lead, Strip

STRIP_S, STRIP_POINTS = 2.0, 128
STALE_S = 1.5


def electrodes_in(samples: Floats, writer: StreamWriter, mains_hz: float | None) -> list[Electrode]:
    """From about a second of all the stream's stored channels."""
    layout, onsets = writer.layout, writer.spec.onsets
    names = list(layout.electrodes.values())
    columns = [layout.channels.index(name) for name in names]
    found = diagnose(samples[:, columns], names, layout.rate_hz, mains_hz, layout.least_rms)
    found = with_spares(found, active_channels(layout.electrodes))
    if writer.vendor is BIOSEMI and onsets.source == "trigger":
        return with_biosemi_status(found, samples[:, layout.channels.index(onsets.channel)])
    return found


class LeadView:
    """All is empty while no EEG comes in."""

    def __init__(self, rig_link: RigLink, mains_hz: float | None) -> None:
        self._rig_link, self._mains_hz, self._seen = rig_link, mains_hz, (0, 0)
        self._due = 0.0
        self.electrodes: list[Electrode] = []
        self.leads: list[Lead] = []
        self.eeg: Strip | None = None

    def refresh(self) -> None:
        if (writer := self._rig_link.writers.get("eeg")) is None:
            return
        stale = self._rig_link.opened.live and time.monotonic() - writer.stored_at > STALE_S
        if stale or not writer.connected:
            self.electrodes, self.leads, self.eeg = [], [], None
        elif writer.position() != self._seen and (began := time.monotonic()) >= self._due:
            if (samples := self._newest(writer)) is not None:
                self._look(writer, samples)
            # Many electrodes are looked at less often, to spare the recorder.
            self._due = began + min(50 * (time.monotonic() - began), 1.0)

    def _newest(self, writer: StreamWriter) -> Floats | None:
        layout, raw = writer.layout, self._rig_link.raws[0]
        self._seen = segment, stop = writer.position()
        if stop < max(layout.rate_hz, STRIP_POINTS):
            return None
        with closing(SegmentReader(raw, "eeg", segment, len(layout.channels))) as reader:
            return reader.read(max(0, stop - max(round(STRIP_S * layout.rate_hz), STRIP_POINTS)), stop)

    def _look(self, writer: StreamWriter, samples: Floats) -> None:
        layout, second = writer.layout, round(writer.layout.rate_hz)
        self.electrodes = electrodes_in(samples[-second:], writer, self._mains_hz)
        names = [each.name for each in self.electrodes]
        columns = [layout.channels.index(name) for name in names]
        rows = np.nan_to_num(samples[:, columns].T, posinf=0, neginf=0).astype(np.float64)
        self.leads = [
            Lead(
                strip=_strip(each.name, row, layout.rate_hz),
                offset_uv=float(row[-second:].mean()),
                hum_uv=each.hum,
                muscle_uv=each.muscle,
                impedance_kohm=writer.impedances_kohm.get(each.name),
                problem=each.problem,
                fatal=each.fatal,
            )
            for each, row in zip(self.electrodes, rows, strict=True)
        ]
        references = rows[[name not in active_channels(layout.electrodes) for name in names]]
        self.eeg = _strip(
            names[0], rows[0] - (references.mean(axis=0) if len(references) else 0), layout.rate_hz
        )


def _strip(name: str, row: Floats, rate_hz: float) -> Strip:
    stretches = row[len(row) % STRIP_POINTS :].reshape(STRIP_POINTS, -1)
    low, high = np.round(np.stack((stretches.min(axis=1), stretches.max(axis=1))) - row.mean(), 1).tolist()
    return Strip(name, round(len(row) / rate_hz, 1), low, high)
