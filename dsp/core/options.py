"""What a person can change in the analysis of a file, or of a stored session."""

from typing import Literal

import msgspec

from stillear.dsp.core.arrays import Band
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import Species as Species
from stillear.dsp.errors import InputError

Method = Literal["default", "published"]
Estimator = Literal["weighted", "fsp", "ns-fmp", "wns-fmp"]
Combine = Literal["weights", "mean"]

LEAST_TRIALS = 100
"""Files are often shorter than sessions. This many epochs still give the noise within a few percent."""


class FileOptions(msgspec.Struct, frozen=True, kw_only=True):
    """The options of `analyze`. None leaves a setting as it is, or at its default."""

    test: str | None = None
    band_hz: Band | None = None
    window_ms: tuple[float, float] | None = None
    """From the marker."""
    modulation_hz: float | tuple[float, ...] | None = None
    """Several are tones that played at once."""
    harmonics: int | None = None
    stimulus: Sound | None = None
    """What an FFR follows. Only its shape counts."""
    fundamental_hz: float | None = None
    delay_ms: float | None = None
    """The caller also gives it to `StreamInfo`."""
    species: Species | None = None
    target: float | None = None
    """In nV; in dB SPL for emissions."""
    method: Method | None = None
    estimator: Estimator | None = None
    blank_ms: tuple[float, float] | None = None
    alpha: float | None = None
    primaries_hz: tuple[float, float] | None = None
    level_scale: str | None = None
    """That of the levels which are given for a file."""
    combine: Combine | None = None

    @property
    def rates_hz(self) -> tuple[float, ...]:
        given = self.modulation_hz
        return () if given is None else given if isinstance(given, tuple) else (given,)

    def __post_init__(self) -> None:
        try:
            msgspec.convert(self.species, Species | None)
            msgspec.convert(self.method, Method | None)
            msgspec.convert(self.estimator, Estimator | None)
            msgspec.convert(self.combine, Combine | None)
            rising("band", self.band_hz, 1, 50_000)
            rising("window", self.window_ms, -100, 10_000)
            rising("blank", self.blank_ms, -5, 20)
            within("the number of rates", len(self.rates_hz), 0, 1000)
            for rate in self.rates_hz:
                within("modulation", rate, 10, 2000)
            within("fundamental", self.fundamental_hz, 10, 5000)
            within("harmonics", self.harmonics, 1, 16)
            within("delay", self.delay_ms, 0, 100)
            within("alpha", self.alpha, 1e-6, 0.1)
            within("target", self.target, -100, 100_000)
            if self.test in ("abr", "efr", "ffr"):
                within("target", self.target, 0.1, 100_000)
            if self.window_ms:
                longest = 500 if self.test == "abr" else 10_000
                within("the window's length in ms", self.window_ms[1] - self.window_ms[0], 1, longest)
        except ValueError as error:
            raise InputError(f"An option cannot be used: {error}.") from error
