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
from stillear.dsp.errors import InputError

FORMAT = 1
Coupler = Literal["ear-simulator", "2cc"]


class Earphone(Table, frozen=True, kw_only=True):
    output: int
    date: datetime.date
    coupler: Coupler
    """An IEC 60318-4 ear simulator, which stands for the eardrum, or an HA-2 coupler."""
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
    """The pressure of a sample of 1.0."""

    def __post_init__(self) -> None:
        within("full_scale_pa", self.full_scale_pa, 1e-3, 1e4)


class Calibration(Table, frozen=True, kw_only=True):
    format: int = FORMAT
    device: str
    host_api: str
    rate_hz: int
    loop_gain_db: float | None = None
    """From the trigger output to the loop-back input. It shows whether a volume control has moved."""
    round_trip_ms: float | None = None
    microphones: tuple[Microphone, ...] = ()
    earphones: tuple[Earphone, ...] = ()

    def __post_init__(self) -> None:
        if self.format > FORMAT:
            raise ValueError(
                f"it has format {self.format}, which is newer than this program; update Stillear"
            )
        within("loop_gain_db", self.loop_gain_db, -100, 100)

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
    ) + tomli_w.dumps(_given(msgspec.to_builtins(calibration)))


def _given(value: Any) -> Any:
    """Without the keys that are None, which TOML cannot hold, or empty."""
    if isinstance(value, dict):
        return {key: _given(each) for key, each in value.items() if each not in (None, ())}
    return [_given(each) for each in value] if isinstance(value, tuple) else value
