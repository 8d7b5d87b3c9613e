"""What a person can say about a file that another system recorded."""

import math
from pathlib import Path
from typing import Literal

from stillear.acq.streams.units import microvolts_per_unit
from stillear.configs import typed
from stillear.dsp.core.kinds import installed_kinds
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction
from stillear.dsp.signal.wav_sound import WavFile, WavSound


class AnalyzeOptions(FileOptions, frozen=True, kw_only=True):
    """The options that `analyze` and `replay` share."""

    protocol: str | None = None
    markers: tuple[str, ...] = ()
    """For each recording, a code or the codes of its two polarities ("1,2"), perhaps after "NAME="."""
    channel: str | None = None
    reference: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    """In dB, one for each recording."""
    seed: int | None = None
    picks: tuple[Correction, ...] = ()
    full_scale_pa: float | None = None
    """The pressure of a WAV sample of 1.0."""
    microphone_response: str | Path | None = None
    """A table of the frequency response of the microphone that recorded a WAV file."""
    unit: str | None = None
    """Of values in a file that names none, or the wrong one."""
    rate_hz: float | None = None
    start_ms: float | None = None
    """These two are for epochs or averages without times."""
    trigger: str | None = None
    mask: int | None = None
    subject: str | None = None
    ear: str | None = None
    mains_hz: Literal[50, 60] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = installed_kinds().found
        tests = [name for name, kind in kinds.items() if kind.for_file or kind.for_microphone]
        if self.test is not None and self.test not in tests:
            raise InputError(
                f"There is no test called {self.test!r} for files. Give one of: {', '.join(tests)}."
            )
        if not all(-40 <= level <= 150 for level in self.levels):
            raise InputError("A level is out of range. Give --levels in dB, from -40 to 150.")
        if self.full_scale_pa is not None and not 0 < self.full_scale_pa < math.inf:
            raise InputError("--full-scale-pa must be above 0. Give the pressure of a sample of 1.0, in Pa.")
        if self.unit is not None and microvolts_per_unit(self.unit) is None:
            raise InputError(f"--unit {self.unit} is no voltage. Give V, mV, uV or nV.")
        if self.rate_hz is not None and not 100 <= self.rate_hz <= 1e6:
            raise InputError("--rate is out of range. Give it in Hz, from 100 to 1,000,000.")
        if self.start_ms is not None and not -10_000 <= self.start_ms <= 1000:
            raise InputError("--start is out of range. Give the time of the first sample, in ms.")
        if self.mask is not None and not 0 < self.mask < 2**24:
            raise InputError("--mask is out of range. Give the trigger's bits, such as 255 or 0xFF.")
        if self.stimulus and self.protocol:
            raise InputError("The protocol names the sound. Leave out --stimulus, or use --test ffr.")
        if (self.stimulus or self.fundamental_hz) and self.test != "ffr" and not self.protocol:
            raise InputError(
                "--stimulus and --fundamental describe an FFR. Add --test ffr, or leave them out."
            )
        if self.test == "ffr" and (self.rates_hz or self.blank_ms or self.estimator or self.picks):
            raise InputError(
                "An FFR takes no --modulation, --blank, --estimator or --pick. Name its sound with "
                "--stimulus, or its pitch with --fundamental."
            )
        if self.mains_hz not in (None, 50, 60):
            raise InputError(f"--mains is {self.mains_hz}. Give 50 or 60.")
        if self.ear not in (None, "left", "right"):
            raise InputError(f"The ear is {self.ear!r}. Give left or right.")
        if self.subject is not None and not self.subject.strip():
            raise InputError("--subject is empty. Give the subject's code.")
        if self.seed is not None and not 0 <= self.seed < 2**63:
            raise InputError("--seed is out of range. Give a whole number from 0.")

    @property
    def counts_files(self) -> bool:
        """Whether levels or conditions go to the recordings in order, so that none may be left out."""
        return bool(self.levels or self.protocol)

    def levels_of(self, names: list[str]) -> list[float | None]:
        """The level of each of these recordings; all None if none was given."""
        if self.levels and len(self.levels) != len(names):
            raise InputError(
                f"--levels has {len(self.levels)} value(s) for {len(names)} recording(s): "
                f"{', '.join(names[:30])}. Give one for each, in that order."
            )
        return [*self.levels] or [None] * len(names)


def read_stimulus(path: str | Path | None) -> WavSound | None:
    if path is None:
        return None
    content = typed.read_bytes(Path(path))
    try:
        return WavSound(level_db=0, file=WavFile(Path(path).name, content))
    except ValueError as error:
        raise InputError(f"The stimulus {error}.") from None
