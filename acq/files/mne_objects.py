"""MNE's objects as recordings or averages, and so the formats that MNE opens for us."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillear.acq.files.epochs import Epochs
from stillear.acq.files.export import Export
from stillear.acq.files.headings import read_headings
from stillear.acq.files.montage import choose_montage
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.source import Source, marker_code
from stillear.acq.files.triggers import holds_no_voltage
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_VOLTAGES = ("eeg", "eog", "emg", "ecg", "seeg", "ecog", "dbs", "bio")


class RawSource(Source):
    """Its markers are for a subclass to find."""

    def __init__(self, path: Path, raw: Any) -> None:
        self.path, self.raw, self.warnings, self.markers = path, raw, [], {}
        self.rate_hz, self.length = float(raw.info["sfreq"]), int(raw.n_times)
        self.channels, self.others = tuple(raw.ch_names), _others(raw)
        self._scales = np.where(np.isin(raw.get_channel_types(), _VOLTAGES), 1e6, 1.0)

    def _read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        wanted, places = np.unique(columns, return_inverse=True)
        try:
            volts: Floats = self.raw.get_data(wanted, start, stop, verbose="error")
        except Exception as error:  # MNE meets damage with many kinds of exception.
            raise InputError(
                f"The data of {self.path} is damaged near sample {start:,} ({error})."
            ) from error
        return (volts * self._scales[wanted, None])[places].T


class _Annotated(RawSource):
    def __init__(self, path: Path, raw: Any) -> None:
        super().__init__(path, raw)
        notes, events = raw.annotations, []
        samples = np.rint((notes.onset - raw.first_time) * self.rate_hz).astype(int).tolist()
        for sample, text in zip(samples, map(str, notes.description), strict=True):
            if "boundary" in text.lower() or text.startswith("New Segment"):
                self.breaks += (sample,) * (sample > 0)
            elif not text.upper().startswith("BAD"):
                events.append((sample, marker_code(text)))
        stims = [at for at, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
        # STI101 and STI 014 hold the whole word, and come after the channels of its single bits.
        triggers = self._first_triggers(stims[::-1] or self._trigger_columns())
        codes = {code for _, code in triggers}
        self.keep_markers([*triggers, *(each for each in events if each[1] not in codes)])


def _others(held: Any) -> frozenset[str]:
    kinds = zip(held.ch_names, held.get_channel_types(), strict=True)
    return frozenset(name for name, kind in kinds if kind not in _VOLTAGES or holds_no_voltage(name))


def source_of(path: Path, held: Any) -> Source:
    """From a Raw or an Epochs."""
    if not hasattr(held, "event_id"):
        return _Annotated(path, held)
    volts = held.get_data(verbose="error")
    names = {number: marker_code(name) for name, number in held.event_id.items()}
    codes = [names[number] for number in held.events[:, 2]]
    source = Epochs(path, 1e6 * volts, held.info["sfreq"], 1000 * held.times[0], codes, held.ch_names)
    source.others = _others(held)
    source.aliases = {
        str(number): source.markers[name] for number, name in names.items() if name in source.markers
    }
    return source


def export_of(path: Path, evokeds: Sequence[Any], options: AnalyzeOptions) -> Export:
    """From Evoked objects, whose comments are read as a table's headings are, such as "80 dB"."""
    export = Export({}, montage=True)
    for evoked, heading in zip(evokeds, read_headings([each.comment or "" for each in evokeds]), strict=True):
        montage = choose_montage(path, evoked.ch_names, _others(evoked), options)
        volts = evoked.data[list(montage.active)].mean(axis=0, keepdims=True)
        volts = volts - (evoked.data[list(montage.reference)].mean(axis=0) if montage.reference else 0)
        export.series.setdefault(heading.rest if heading.level_db is not None else "", []).append(
            ExportedAverage(
                name=evoked.comment or path.stem,
                ear=heading.ear,
                channel=",".join(evoked.ch_names[each] for each in montage.active),
                level_db=heading.level_db,
                level_scale=heading.scale,
                frequency_hz=heading.frequency_hz,
                rate_hz=evoked.info["sfreq"],
                start_ms=1000 * float(evoked.times[0]),
                replicates=1e6 * volts,
                sweeps=(int(evoked.nave),),
            )
        )
    return export


def through_mne(path: Path, title: str, read: Callable[[Any], Any]) -> Any:
    """What `read` makes of the module `mne`, with any failure in words."""
    import mne

    try:
        with mne.use_log_level("error"):
            return read(mne)
    except InputError:
        raise
    except Exception as error:  # MNE meets a damaged file with many kinds of exception.
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path} cannot be read as {title} ({cause}). Copy or export it again.") from error
