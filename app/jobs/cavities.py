"""What a file of a probe's responses in cavities shows."""

from pathlib import Path

import msgspec
import numpy as np

from stillear.acq.files.cavities import read_cavities
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.acoustics import Load
from stillear.dsp.kinds.oae.cavities import fit_source


class FittedLoad(msgspec.Struct, frozen=True, kw_only=True):
    """The ear or coupler that the file holds beside its cavities."""

    surge_impedance: float
    absorbance: list[float]
    total_db_spl: list[float]
    forward_db_fpl: list[float]


class FittedProbe(msgspec.Struct, frozen=True, kw_only=True):
    """Levels are for one unit of the file's drive, and impedances are magnitudes in cgs acoustic ohms."""

    format: int = 1
    file: str
    lengths_mm: list[float]
    misfit_percent: float
    frequencies_hz: list[float]
    source_db_spl: list[float]
    source_impedance: list[float]
    load: FittedLoad | None


def fit_file(path: Path, diameter_mm: float | None = None, temperature_c: float | None = None) -> FittedProbe:
    """Raises InputError if the file cannot be read, or its cavities disagree."""
    cavities, heard = read_cavities(path, diameter_mm, temperature_c)
    fit, described = fit_source(cavities), None
    if heard is not None:
        heard = heard[np.isin(cavities.frequency_hz, fit.frequency_hz)]
        if not (np.isfinite(heard) & (heard != 0)).all():
            raise InputError(f"In {path}, the load's response is 0 or no number in places. Measure it again.")
        load = Load.seen(fit.frequency_hz, heard, fit.pressure, fit.impedance)
        if not load.possible:
            raise InputError(
                f"The load in {path} fits no ear or coupler. Measure it with the tip, the gain and the timing"
                " that the cavities had."
            )
        described = FittedLoad(
            surge_impedance=round(load.surge, 2),
            absorbance=_listed(load.absorbance),
            total_db_spl=_levels(heard),
            forward_db_fpl=_levels(heard * load.forward),
        )
    return FittedProbe(
        file=str(path),
        lengths_mm=_listed(fit.lengths_mm),
        misfit_percent=round(fit.misfit_percent, 1),
        frequencies_hz=_listed(fit.frequency_hz),
        source_db_spl=_levels(fit.pressure),
        source_impedance=_listed(np.abs(fit.impedance)),
        load=described,
    )


def _listed(values: Floats) -> list[float]:
    return [round(float(each), 3) for each in values]


def _levels(pressure: Complexes) -> list[float]:
    return _listed(20 * np.log10(np.abs(pressure)))
