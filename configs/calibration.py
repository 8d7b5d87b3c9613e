"""The schema of a calibration file, which `stillear calibrate` writes."""

import datetime
import math
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import msgspec
import tomli_w

from stillear.configs.rig import RigConfig
from stillear.configs.settings import read_settings
from stillear.configs.table import Table
from stillear.dsp.core.limits import within
from stillear.dsp.core.probe import Response
from stillear.dsp.errors import InputError

FORMAT = 2
"""The newest that this release reads. A file that needs nothing of it is written as format 1."""
Coupler = Literal["ear-simulator", "2cc", "at-ear"]
_LATER_KEYS = ("sources", "response", "sensitivity_mv_pa")


class Earphone(Table, frozen=True, kw_only=True):
    output: int
    date: datetime.date
    coupler: Coupler
    """An IEC 60318-4 ear simulator, which stands for the eardrum, an HA-2 coupler, or a microphone
    where the eardrum will be."""
    method: Literal["sweep", "meter"]
    frequencies_hz: tuple[float, ...]
    levels_db_spl: tuple[float, ...]
    """The rms level in the coupler of a full-scale sine."""
    phases_rad: tuple[float, ...] = ()
    """Unwrapped, without the delay. Empty: the least that the levels imply."""
    delay_ms: float | None = None
    """From the trigger output to the sound's arrival in the coupler."""

    def __post_init__(self) -> None:
        count = len(self.frequencies_hz)
        if not count or len(self.levels_db_spl) != count or len(self.phases_rad) not in (0, count):
            raise ValueError(f"output {self.output} lacks a level for each frequency; calibrate it again")
        if any(low >= high for low, high in pairwise(self.frequencies_hz)):
            raise ValueError(f"the frequencies of output {self.output} must rise, each given once")
        for frequency, level in zip(self.frequencies_hz, self.levels_db_spl, strict=True):
            within("a frequency", frequency, 20, 96000)
            within(f"the full-scale level at {frequency:g} Hz", level, 0, 160)
        if not all(map(math.isfinite, self.phases_rad)):
            raise ValueError(f"a phase of output {self.output} is no number; calibrate it again")
        within("delay_ms", self.delay_ms, 0, 20)


class Microphone(Table, frozen=True, kw_only=True):
    input: int
    date: datetime.date
    full_scale_pa: float
    """The pressure of a sample of 1.0, at 1 kHz."""
    sensitivity_mv_pa: float | None = None
    """The typed figure that `full_scale_pa` rests on. None: it was measured in a calibrator."""
    response: Response = ()

    def __post_init__(self) -> None:
        within("full_scale_pa", self.full_scale_pa, 1e-3, 1e4)
        if any(low[0] >= high[0] for low, high in pairwise(self.response)):
            raise ValueError(f"the frequencies of input {self.input} must rise, each given once")
        for frequency, gain in self.response:
            within("a frequency", frequency, 1, 200_000)
            within(f"the microphone's response at {frequency:g} Hz", gain, -40, 40)


class CavitySource(Table, frozen=True, kw_only=True):
    """One of the probe's earphones as a pressure behind an impedance, from its responses in cavities."""

    output: int
    date: datetime.date
    lengths_mm: tuple[float, ...]
    misfit_percent: float
    frequencies_hz: tuple[float, ...]
    levels_db_spl: tuple[float, ...]
    """The rms level behind the impedance, for a full-scale sine."""
    phases_rad: tuple[float, ...]
    """From the trigger output."""
    resistances: tuple[float, ...]
    reactances: tuple[float, ...]
    """In cgs acoustic ohms."""

    def __post_init__(self) -> None:
        columns = self.frequencies_hz, self.levels_db_spl, self.phases_rad, self.resistances, self.reactances
        whole = all(len(each) == len(columns[0]) > 1 and all(map(math.isfinite, each)) for each in columns)
        if not whole or any(not 0 < low < high for low, high in pairwise(self.frequencies_hz)):
            raise ValueError(f"the source of output {self.output} is damaged; remove it, and calibrate again")


class Calibration(Table, frozen=True, kw_only=True):
    format: int = 1
    device: str
    host_api: str
    rate_hz: int
    loop_gain_db: float | None = None
    """From the trigger output to the loop-back input. It shows whether a volume control has moved."""
    round_trip_ms: float | None = None
    microphones: tuple[Microphone, ...] = ()
    earphones: tuple[Earphone, ...] = ()
    sources: tuple[CavitySource, ...] = ()

    def __post_init__(self) -> None:
        if self.format > FORMAT:
            raise ValueError(
                f"it has format {self.format}, which is newer than this program; update Stillear"
            )
        within("loop_gain_db", self.loop_gain_db, -100, 100)

    def stored(self) -> dict[str, Any]:
        """As plain data, in the oldest format that holds it."""
        newer = (
            self.sources
            or any(each.response or each.sensitivity_mv_pa for each in self.microphones)
            or any(each.coupler == "at-ear" for each in self.earphones)
        )
        plain: dict[str, Any] = msgspec.to_builtins(self) | {"format": 2 if newer else 1}
        for table in () if newer else (plain, *plain["microphones"]):
            for key in _LATER_KEYS:
                table.pop(key, None)
        return plain

    def earphone(self, output: int) -> Earphone:
        for each in self.earphones:
            if each.output == output:
                return each
        raise InputError(
            f"The earphone on output {output} is not calibrated. Run `stillear calibrate earphone --output"
            f" {output}`."
        )

    def microphone(self, channel: int) -> Microphone:
        for each in self.microphones:
            if each.input == channel:
                return each
        raise InputError(
            f"The microphone on input {channel} is not calibrated. Run `stillear calibrate microphone`."
        )


def calibration_path(rig: RigConfig) -> Path:
    if not rig.calibration:
        raise InputError(
            "The rig names no calibration, and nothing plays without one. Add `calibration ="
            ' "calibration.toml"`'
            " at the top of the rig file, and run `stillear calibrate`."
        )
    return Path(rig.calibration)


def load_calibration(rig: RigConfig) -> Calibration:
    path = calibration_path(rig)
    if not path.is_file():
        raise InputError(
            f"The rig has no calibration at {path}, and nothing plays without one. Run `stillear calibrate`."
        )
    calibration = read_settings(path, Calibration)
    if rig.audio and rig.audio.rate_hz != calibration.rate_hz:
        raise InputError(
            f"The rig runs at {rig.audio.rate_hz} Hz but was calibrated at {calibration.rate_hz} Hz."
            " Set the rate back, or run `stillear calibrate`."
        )
    return calibration


def calibration_text(calibration: Calibration) -> str:
    """The calibration as TOML."""
    return (
        "# Written by `stillear calibrate`. Levels are rms dB SPL in the coupler, for a full-scale sine.\n"
    ) + tomli_w.dumps(_given(calibration.stored()))


def _given(value: Any) -> Any:
    """Without the keys that are None, which TOML cannot hold, or empty."""
    if isinstance(value, dict):
        return {key: _given(each) for key, each in value.items() if each not in (None, ())}
    return [_given(each) for each in value] if isinstance(value, tuple) else value
