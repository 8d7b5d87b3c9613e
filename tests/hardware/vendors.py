"""What each maker's LSL program sends, as read from its source. None was compared with the hardware.

Each takes µV (samples × channels), the trigger line and the samples' numbers, and gives the stream's rows.
"""

import numpy as np

ACTICHAMP = "Fp1 Fz F3 F7 F9 FC5 FC1 C3 T7 CP5 CP1 Pz P3 P7 P9 O1 Oz O2 P10 P8 P4 CP2 CP6 T8 C4 Cz FC2 FC6"
BRAINAMP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 P7 P3 Pz P4 P8"


def microvolts(labels, **more):
    return {label: {"unit": "microvolts", **more} for label in labels}


class Program:
    source_id, dtype, vertex = "12345678", "float32", "Cz"
    chunk = None
    """Samples in each push. None: all that there are."""
    stamps_late = False
    """Whether a chunk has the time at which the one before it was sent."""
    markers = None
    """The name of a stream of strings beside the EEG."""
    first_rows = 0
    """Of zeros, before any data."""

    def __init__(self, rate_hz, options):
        self.rate_hz, self.options, self._word = rate_hz or self.rate_hz, options, -1

    def changes(self, line):
        """The word where it changes, and -1 elsewhere."""
        words = line.astype(int)
        before, self._word = np.append(self._word, words[:-1]), words[-1]
        return np.where(words != before, words, -1)

    def rows(self, uv, line, numbers):
        return uv


class BioSemi(Program):
    """A Mk2 with the supplied settings. Its inputs rest high. "no-cms" loses the CMS electrode."""

    name, rate_hz, vertex = "BioSemi", 16384, "EX1"
    banks = (("A", 32), ("EX", 8), ("AUX", 16))
    channels = microvolts(["Trig1", *(f"{bank}{n + 1}" for bank, count in banks for n in range(count))])

    def rows(self, uv, line, numbers):
        uv = np.rint(32 * (uv + 14e3 * np.cos(np.arange(uv.shape[1])))) / 32
        uv[:, 0] = 0x9EFFFF - 2**24 - ("no-cms" in self.options) * 2**20 - line
        return uv


class ActiChamp(Program):
    """It has been on for a quarter of an hour, so float32 no longer holds each count."""

    name, rate_hz, chunk, first_rows, stamps_late = "actiCHamp-12345678", 25000, 10, 10, True
    markers = "actiCHampMarkers-12345678"
    channels = microvolts(f"{ACTICHAMP} F10 F8 F4 Fp2".split()) | {"Markers": {}, "SampleCounter": {}}

    def rows(self, uv, line, numbers):
        uv[:, -2], uv[:, -1] = self.changes(line), numbers + 900 * self.rate_hz
        return uv


class BrainAmp(Program):
    """`scalingfactor` is the converter's step. The samples are scaled already."""

    name, rate_hz, chunk, markers = "BrainAmpSeries", 5000, 50, "BrainAmpSeries-Markers"
    labels = f"{BRAINAMP} PO9 O1 Oz O2 PO10".split()
    channels = microvolts(labels, scalingfactor="0.100000") | {"triggerStream": {"unit": "code"}}

    def rows(self, uv, line, numbers):
        uv = np.round(uv, 1)
        uv[:, -1] = self.changes(line)
        return uv


class OldBrainAmp(BrainAmp):
    """Before 1.17, with whole numbers that a reader must multiply, and a word that holds."""

    dtype = "int16"
    channels = microvolts(BrainAmp.labels, scaling_factor="0.1") | {"triggerStream": {"unit": "code"}}

    def rows(self, uv, line, numbers):
        return np.column_stack((np.rint(10 * uv[:, :-1]), line))


class LiveAmp(Program):
    name, rate_hz, markers = "LiveAmpSN-054211", 1000, "LiveAmpSN-054211-DeviceTrigger"
    motion = {f"ACC_{axis}": {"unit": "milliGs"} for axis in "XYZ"}
    channels = (
        microvolts(BrainAmp.labels) | motion | {"SampleCounter": {}, "DeviceTrigger": {"unit": "integer"}}
    )

    def rows(self, uv, line, numbers):
        uv[:, -2], uv[:, -1] = numbers, self.changes(line)
        return uv


class GNeedAccess(Program):
    """A g.USBamp, labelled as the rig file asks. Its counter is about to wrap."""

    name, rate_hz = "UB-2016.05.01", 9600
    labels = ("Cz", "A1", "A2", *map(str, range(4, 16)), "Counter")
    channels = {label: {"unit": "uV"} for label in labels} | {"Digital IOs": {"unit": "unknown"}}

    def rows(self, uv, line, numbers):
        uv[:, -2], uv[:, -1] = (numbers - 5 * self.rate_hz) % 1_000_000, line
        return uv


class EegoSports(Program):
    """It says microvolts and sends volts. It has no trigger channel, so the pulse is wired to Ch7."""

    name, rate_hz, vertex, markers = "eegoSports 000123", 16384, "Ch0", "eegoSports-000123_markersMarkers"
    channels = microvolts(f"Ch{n}" for n in range(8))

    def rows(self, uv, line, numbers):
        uv[:, -1] += 50_000 * line
        return uv / 1e6


class OpenBci(Program):
    """No labels, no units and no triggers."""

    name, rate_hz, vertex, source_id = "obci_eeg1", 250, 0, "openbcigui"
    channels = {n: {} for n in range(8)}


class EegoBoard(Program):
    """No LSL program, but the rows of BrainFlow's driver for an EE-225."""

    name, rate_hz, vertex = None, 16000, 1
    channels = {n: {} for n in range(94)}

    def rows(self, uv, line, numbers):
        uv /= 1e6
        uv[:, 0], uv[:, 91] = numbers, line
        return uv


PROGRAMS = {
    "biosemi": BioSemi,
    "actichamp": ActiChamp,
    "brainamp": BrainAmp,
    "old-brainamp": OldBrainAmp,
    "liveamp": LiveAmp,
    "gtec": GNeedAccess,
    "eego-lsl": EegoSports,
    "openbci": OpenBci,
    "eego-board": EegoBoard,
}
