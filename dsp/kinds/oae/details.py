"""What emissions and probe checks report beside their levels."""

from typing import Literal

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.species import Species
from stillear.dsp.kinds.oae.lines import SILENCE_DB

Mode = Literal["linear", "nonlinear"]


class EmissionDetails(Details, frozen=True, kw_only=True):
    distortion_db_spl: float = SILENCE_DB
    """What the rig itself may produce."""
    distortion: Literal["measured", "assumed"] = "assumed"


class Sweep(msgspec.Struct, frozen=True):
    """The emission in each window along a sweep."""

    f2_hz: list[float]
    dpoae_db_spl: list[float]
    noise_db_spl: list[float]
    phase_rad: list[float]


class DpoaeDetails(EmissionDetails, frozen=True, kw_only=True):
    f1_hz: float | None = None
    l1_db: float | None = None
    swept: bool = False
    measured_l1_db: float | None = None
    measured_l2_db: float | None = None
    phase_rad: float | None = None
    sweep: Sweep | None = None
    species: Species = "human"
    played_db_spl: list[float] | None = None
    """For levels in dB FPL: L1 and L2 as the calibration gave them, after the correction in this ear."""
    eardrum_db_spl: list[float] | None = None
    """For levels in dB FPL: L1 and L2 at the eardrum, where the forward wave and its reflection add."""


class HalfOctave(msgspec.Struct, frozen=True):
    """One band of a transient emission. Without replicates it has only a level."""

    frequency_hz: float
    level_db_spl: float
    noise_db_spl: float | None = None
    snr_db: float | None = None
    correlation: float | None = None
    detected: bool | None = None
    latency_ms: float | None = None


class TeoaeDetails(EmissionDetails, frozen=True, kw_only=True):
    mode: Mode = "linear"
    peak_hz: float | None = None
    re_stimulus_db: float | None = None
    measured_level_db: float | None = None
    bands: list[HalfOctave] = []
    stimulus_peaks_ms: list[float] | None = None
    """In a file that is one average."""


class InEar(msgspec.Struct, frozen=True, kw_only=True):
    """What a check of forward pressure finds."""

    tones_hz: list[list[float]]
    corrections_db: list[list[float]]
    """For each pair of tones, what must be added to their calibrated levels."""
    reflections_db: list[list[float]]
    """For each pair, what the reflection adds to the forward wave at the eardrum."""
    canal_mm: float
    """The canal's width at the probe's tip."""
    short: bool
    problem: str | None


class ProbeDetails(Details, frozen=True, kw_only=True):
    step: str = ""
    octaves_hz: list[float] = []
    gains_db: list[list[float]] = []
    """Against the calibration, earphones × octaves. Empty until it is measured."""
    in_ear: InEar | None = None
