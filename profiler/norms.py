"""A rig's gains, fitted to a lab's own normal listeners."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from stillear.dsp.errors import InputError
from stillear.profiler.posterior import NEPER_PER_DB, Amplitude
from stillear.profiler.power import STANDS_FOR
from stillear.profiler.priors import DEFAULT_GAIN_SD_DB, OWN_SHARE

FORMAT = 1
LEAST_LISTENERS = 5
_PRIOR_LISTENERS = 4  # a small group's spreads are drawn toward the defaults by this many imagined listeners
_MOST_ERROR_DB = 3.0

Spread = Annotated[float, msgspec.Meta(ge=0, le=20)]


class Offset(msgspec.Struct, frozen=True):
    """How much larger than the model's one amplitude is in normal listeners."""

    recording: str
    metric: str
    setting: str
    """The stimulus, pace and electrodes that it holds for."""
    db: Annotated[float, msgspec.Meta(ge=-60, le=60)]
    error_db: Spread
    """The standard error that recording noise leaves in it."""


class Norms(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    listeners: int
    simulated: bool = False
    gain_sd_db: Spread
    own_gain_sd_db: dict[str, Spread]
    offsets: list[Offset]

    def offset(self, setting: str, metric: str) -> Offset | None:
        return next((each for each in self.offsets if (each.setting, each.metric) == (setting, metric)), None)


def read_norms(path: Path) -> Norms:
    remedy = "Give a file that `stillear norms` wrote."
    try:
        norms = msgspec.json.decode(Path(path).read_bytes(), type=Norms)
    except OSError as error:
        raise InputError(f"Cannot read the norms {path}: {error.strerror}. {remedy}") from error
    except msgspec.DecodeError as error:
        raise InputError(f"The norms {path} cannot be used: {error}. {remedy}") from error
    if norms.format != FORMAT:
        raise InputError(f"The norms {path} have format {norms.format}. Update Stillear to read them.")
    return norms


def fit_norms(listeners: Sequence[Sequence[Amplitude]], settings: dict[str, str], simulated: bool) -> Norms:
    """Fit by moments, so that an amplitude lost in its noise counts without bias.

    Each listener's amplitudes must expect the model's own values. ``settings`` is by recording name.
    """
    keys = list(dict.fromkeys((each.recording, each.metric) for one in listeners for each in one))
    ratios, noises = np.full((2, len(keys), len(listeners)), np.nan)
    for column, amplitudes in enumerate(listeners):
        for each in amplitudes:
            at = keys.index((each.recording, each.metric)), column
            ratios[at], noises[at] = np.divide(each.without_noise(), each.rungs_uv[0])

    counts = np.isfinite(ratios).sum(axis=1)
    means = np.maximum(np.nanmean(ratios, axis=1), 1e-9)
    noise_variances = np.nanmean(noises**2, axis=1) / means**2
    errors_db = np.sqrt(noise_variances / counts) / NEPER_PER_DB
    usable: list[int] = np.flatnonzero((counts >= LEAST_LISTENERS) & (errors_db < _MOST_ERROR_DB)).tolist()
    if not usable:
        raise InputError(
            f"No response stands clear of its noise in {LEAST_LISTENERS} or more of these listeners. "
            "Give more normal listeners, ideally 20."
        )

    def covariance_db(a: int, b: int) -> float:
        products = (ratios[a] / means[a] - 1) * (ratios[b] / means[b] - 1)
        both = int(np.isfinite(products).sum())
        relative = np.nansum(products) / max(both - 1, 1) - (a == b) * noise_variances[a]
        return float(np.log1p(max(relative, 0)) / NEPER_PER_DB**2)

    def settled(variance_db: float, default_sd_db: float) -> float:
        n = int(counts[usable].max())
        pooled = ((n - 1) * max(variance_db, 0) + _PRIOR_LISTENERS * default_sd_db**2) / (
            n - 1 + _PRIOR_LISTENERS
        )
        return float(np.sqrt(pooled * (1 + 1 / n)))  # the group's mean is uncertain too

    # Each wave's spread is read from its clearest recording.
    by_clarity = sorted(usable, key=lambda row: -errors_db[row])
    clearest = {keys[row][1]: row for row in by_clarity}
    totals = {wave: covariance_db(row, row) for wave, row in clearest.items()}
    # An rms has the noise and the gain of the amplitude that it stands for, so only the clearer counts.
    apart = {STANDS_FOR.get(keys[row][1], keys[row][1]): row for row in by_clarity}.values()
    across = [covariance_db(a, b) for a, b in combinations(apart, 2)]
    shared = float(np.mean(across or [covariance_db(row, row) / (1 + OWN_SHARE**2) for row in apart]))
    offsets = []
    for row in usable:
        recording, metric = keys[row]
        # A log-normal gain's mean lies above its median.
        median_db = 20 * np.log10(means[row]) - totals[metric] * NEPER_PER_DB / 2
        offsets.append(
            Offset(recording, metric, settings[recording], float(median_db), float(errors_db[row]))
        )
    return Norms(
        listeners=len(listeners),
        simulated=simulated,
        gain_sd_db=settled(shared, DEFAULT_GAIN_SD_DB),
        own_gain_sd_db={
            wave: settled(total - shared, OWN_SHARE * DEFAULT_GAIN_SD_DB) for wave, total in totals.items()
        },
        offsets=offsets,
    )
