"""Emissions in a recording of the microphone, from a long stream down to one averaged buffer."""

import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.dpoae_file import dpoae_in
from stillear.dsp.kinds.oae.findings import with_emissions
from stillear.dsp.kinds.oae.microphone import target_pressure, undecided
from stillear.dsp.kinds.oae.teoae_file import teoae_in
from stillear.dsp.results import Result
from stillear.dsp.signal.clipping import clipped_samples

MOST_PA = 200.0
"""140 dB SPL."""
LEAST_TRIALS = {"dpoae": 16, "teoae": 40}


def analyze_pressure(
    name: str, pressure_pa: Floats, rate_hz: float, options: FileOptions, onsets: Floats | None = None
) -> Result:
    """One recording, of the kind `options.test`.

    For "teoae", `onsets` are the sample numbers of the stimuli; left out, they are found in the pressure. Two
    rows of pressure are two independent averages of one stimulus.
    """
    pressure = np.asarray(pressure_pa, np.float64)
    if options.test not in ("dpoae", "teoae"):
        raise InputError(f"{name} is a microphone's recording. Give --test dpoae or --test teoae.")
    if pressure.ndim != 1 and (options.test, pressure.shape[:-1]) != ("teoae", (2,)):
        raise InputError(f"{name} has the shape {pressure.shape}. Give one channel of pressure.")
    if not np.isfinite(pressure).all():
        raise InputError(f"{name} holds samples that are not numbers (NaN). Export it again.")
    if pressure.shape[-1] < 64 or not np.ptp(pressure):
        raise InputError(
            f"{name} is silent, or too short to hold an emission. Check the file and its channel."
        )
    if (peak := float(np.abs(pressure).max())) > MOST_PA:
        raise InputError(f"{name} reaches {peak:.3g} Pa, over 140 dB SPL. Check --full-scale-pa.")
    rule = StopRule(
        target=None if options.target is None else target_pressure(options.target),
        least=LEAST_TRIALS[options.test],
        alpha=options.alpha or 0.01,
        look=4 if options.test == "dpoae" else 20,
    )
    if options.test == "dpoae":
        found = dpoae_in(name, pressure, rate_hz, options, rule)
    else:
        found = teoae_in(name, pressure, rate_hz, options, rule, onsets)
    if clipped := sum(map(clipped_samples, np.atleast_2d(pressure))):
        found.warnings.append(
            f"{name} is clipped: {clipped:,} samples are at the rail, and that distortion can pass for an "
            "emission. Lower the microphone's gain, and record it again."
        )
        # A long recording of tones has had its clipped frames left out.
        if options.test == "dpoae" and not found.rejected:
            found = undecided(found)
    return with_emissions(Result(recordings=[found]))
