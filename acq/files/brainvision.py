"""BrainVision files. MNE reads the samples; the markers are read here, as MNE refuses a torn last line."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from stillear.acq.files.mne_objects import RawSource, through_mne
from stillear.acq.files.readers import Reader
from stillear.acq.files.source import marker_code
from stillear.configs.typed import decode, read_text
from stillear.dsp.errors import InputError

_MARKER = re.compile(r"Mk\d+=([^,]*),([^,]*), *(\d{1,18}) *(,|$)", re.I)
_NOT_STIMULI = {"new segment", "syncstatus", "bad interval", "dc correction", "time 0"}


class BrainVision(RawSource):
    def __init__(self, path: Path) -> None:
        self.path = path
        header = read_text(path)
        data = self._beside(header, "DataFile", ".eeg")
        if data is None:
            raise InputError(f"The data file of {path} is missing. Keep its .eeg and .vmrk files beside it.")
        if not data.stat().st_size:
            raise InputError(f"{data} holds no samples. Check that the recording was saved or copied whole.")
        overrides = {"data_fname": data.absolute(), "marker_fname": False}
        raw = through_mne(
            path, "BrainVision", lambda mne: mne.io.read_raw_brainvision(path, eog=(), overrides=overrides)
        )
        super().__init__(path, raw)
        self._check_size(header, data)
        marks = self._beside(header, "MarkerFile", ".vmrk")
        self.keep_markers(self._markers(marks) if marks else ())
        if not self.markers:
            self.keep_markers(self._first_triggers(self._trigger_columns()))
        if not marks and not self.markers:
            self.warnings.append(f"The marker file {path.with_suffix('.vmrk').name} is missing.")

    def _beside(self, header: str, key: str, suffix: str) -> Path | None:
        """The file that the header names; failing that, one that was renamed together with the header."""
        named = re.search(rf"(?im)^{key} *= *(.+?) *$", header)
        names = [PureWindowsPath(named[1].replace("$b", self.path.stem)).name] if named else []
        for name in (*names, self.path.stem + suffix, self.path.stem + suffix.upper()):
            if (self.path.parent / name).is_file():
                return self.path.parent / name
        return None

    def _check_size(self, header: str, data: Path) -> None:
        stated = re.search(r"(?im)^DataPoints *= *(\d+)", header)
        if stated and int(stated[1]) > self.length and re.search(r"(?im)^DataOrientation *= *VECTOR", header):
            raise InputError(f"{data} was cut short, and its last channels are lost. Copy it again.")
        binary = re.search(r"(?im)^BinaryFormat *= *\D+(16|32)", header)
        torn = binary and data.stat().st_size % (len(self.channels) * int(binary[1]) // 8)
        if torn or (stated and int(stated[1]) > self.length):
            self.warnings.append(f"{data.name} was cut short; its first {self.length:,} samples are used.")

    def _markers(self, path: Path) -> Iterator[tuple[int, str]]:
        damaged, codes = 0, {}
        with path.open("rb") as file:
            for raw in file:
                if raw[:2].lower() != b"mk":
                    continue
                match = _MARKER.match(decode(raw))
                # Without a comma or a line end after it, a position may have lost its last digits.
                if not match or not (match[4] or raw.endswith(b"\n")):
                    damaged += 1
                    continue
                kind, text, sample = match[1].lower(), match[2], int(match[3]) - 1
                if kind == "new segment" and sample > 0:
                    self.breaks += (sample,)
                elif kind not in _NOT_STIMULI:
                    if (kind, text) not in codes:
                        codes[kind, text] = marker_code(text.replace("\\1", ",") or match[1])
                    yield sample, codes[kind, text]
        if damaged:
            self.warnings.append(f"{damaged:,} damaged line(s) of {path.name} were left out.")


READER = Reader(
    title="BrainVision (.vhdr)",
    holds="eeg",
    sniff=lambda head: bool(re.match(r"Brain ?Vision.*Header File", head.text)),
    open=lambda path, _: BrainVision(path),
    suffixes=(".vhdr",),
)
