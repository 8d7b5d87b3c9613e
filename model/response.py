"""The response to one presentation of a repeated sound, once the nerve has adapted to the repetition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.anatomy import CELL_SECTIONS, DECIMATION, STIMULUS_RATE
from stillear.model.anatomy import RESPONSE_RATE as RESPONSE_RATE
from stillear.model.brainstem import steady_waves
from stillear.model.ear import Ear
from stillear.model.fibres import checked_counts
from stillear.model.sound import checked_sound, pieces, ramp

WAVE_DELAYS_S = (1e-3, 2e-3, 3e-3)
# Separate delays would put the three sources out of phase, and cost an EFR a quarter of its size.
EFR_DELAY_S = 3e-3
LONGEST_PERIOD_S = 10.0

_RINGING_S = 0.08  # cochlea and hair cells have forgotten a sound after this long
_ADAPTATION_S = 0.8  # three time constants of the synapse's reserve pool
_FADE_S = 1e-3

# Rates are summed under overlapping triangles, 8 cells (0.13 octave) apart. That is exact for any fibre
# counts that run straight from one triangle's tip to the next.
_CELLS = np.arange(len(CELL_SECTIONS))
_BANDS = np.maximum(1 - np.abs(_CELLS[:, None] - _CELLS[::8]) / 8, 0)
_COUNTS_TO_BANDS = np.linalg.solve(_BANDS.T @ _BANDS, _BANDS.T)


@dataclass(frozen=True, eq=False)
class Response:
    """One cochlea's steady response, from which that of any set of fibres follows by weighting.

    ``rates`` is in spikes/s, of shape (2 polarities, samples of a period at 20 kHz, 3 fibre types, bands).
    """

    rates: Floats
    transient: bool

    def potential(self, counts: ArrayLike, polarity: int, wave_gains: Sequence[float] = (1, 1, 1)) -> Floats:
        """The scalp potential (V, at 20 kHz) over one period, from the sound's arrival at the eardrum.

        ``counts`` is (401, 3), ``polarity`` +1 or -1, and ``wave_gains`` scale waves I, III and V. The
        potential starts and ends at zero, so that presentations can be added at any onsets.
        """
        return self.mean_potential(counts, (polarity,), wave_gains)

    def mean_potential(
        self, counts: ArrayLike, polarities: Sequence[int], wave_gains: Sequence[float] = (1, 1, 1)
    ) -> Floats:
        """The mean of ``potential`` over these polarities, which share most of the work."""
        for polarity in polarities:
            if polarity not in (1, -1):
                raise InputError(f"The polarity is {polarity}. Give +1 or -1.")
        weights = (_COUNTS_TO_BANDS @ checked_counts(counts)).T.ravel()
        pair = np.einsum("sk,k->s", self.rates.reshape(-1, weights.size), weights)
        period, waves = self.rates.shape[1], steady_waves(pair - pair[0])

        potentials = np.zeros((len(polarities), period))
        delays_s = WAVE_DELAYS_S if self.transient else (EFR_DELAY_S,) * 3
        for potential, polarity in zip(potentials, polarities, strict=True):
            for wave, gain, delay_s in zip(waves.T, wave_gains, delays_s, strict=True):
                start = (0 if polarity == 1 else period) - round(delay_s * RESPONSE_RATE)
                delayed = wave.take(np.arange(start, start + period), mode="wrap")
                potential += gain * (delayed - delayed[0])
        return np.asarray(potentials.mean(axis=0) * ramp(period, round(_FADE_S * RESPONSE_RATE))[::-1])


def adapted_response(stimulus_pa: ArrayLike, period_s: float, ear: Ear, *, transient: bool) -> Response:
    """The steady response to a sound (Pa, 100 kHz) that comes every ``period_s`` in alternating polarity.

    ``transient`` says that it is a click or a burst, whose waves each get their own conduction delay.
    """
    from stillear.model.nerve import Nerve

    drive = _synaptic_drive(one_period(stimulus_pa, period_s), ear)
    nerve = Nerve(drive.shape[2])
    pair = drive.reshape(-1, drive.shape[2])
    for indices in pieces(np.arange(-round(_ADAPTATION_S * RESPONSE_RATE), 0)):
        nerve.rates(pair.take(indices, axis=0, mode="wrap"))
    bands = np.zeros((drive.shape[2], _BANDS.shape[1]), np.float32)
    bands[_CELLS] = _BANDS
    rates = np.concatenate([nerve.rates(piece).reshape(-1, len(bands)) @ bands for piece in pieces(pair)])
    return Response(rates.reshape(2, drive.shape[1], 3, -1), transient)


def one_period(stimulus_pa: ArrayLike, period_s: float) -> Floats:
    """The sound and the silence after it, in a whole number of the response's samples."""
    sound = checked_sound(stimulus_pa)
    if not 0 < period_s <= LONGEST_PERIOD_S:
        raise InputError(f"The period is {period_s:g} s. Give one above 0 and up to {LONGEST_PERIOD_S:g} s.")
    if len(sound) > period_s * STIMULUS_RATE + DECIMATION:
        raise InputError(
            f"The sound lasts {len(sound) / STIMULUS_RATE:g} s but comes every {period_s:g} s. "
            "Shorten the sound or lengthen the period."
        )
    samples = DECIMATION * max(round(period_s * RESPONSE_RATE), math.ceil(len(sound) / DECIMATION))
    return np.pad(sound, (0, samples - len(sound)))


def _synaptic_drive(period: Floats, ear: Ear) -> Floats:
    """The hair cells' steady potential, of shape (2 polarities, samples at 20 kHz, cells).

    The cochlea's nonlinearity depends on speed alone, so one run of it serves both polarities.
    """
    from stillear.model.cochlea import Cochlea
    from stillear.model.hair_cells import HairCells
    from stillear.model.periphery import LOOKAHEAD, TAPS

    pair = np.concatenate([period, -period])
    before = pair.take(np.arange(-round(_RINGING_S * STIMULUS_RATE), 0), mode="wrap")
    # Silence need not be simulated, but for the few samples that interpolation reaches back into.
    lead = DECIMATION * (len(np.trim_zeros(before, "f")) // DECIMATION + 2)
    train = pair.take(np.arange(-lead, len(period) + LOOKAHEAD), mode="wrap")

    cochlea, positive, negative = Cochlea(ear, TAPS), HairCells(len(TAPS)), HairCells(len(TAPS))
    drive = np.empty((2, len(period) // DECIMATION, len(TAPS)), np.float32)
    done = -lead // DECIMATION
    for piece in pieces(train):
        velocity, _ = cochlea.hear(piece)
        both = np.stack([positive.synaptic_drive(velocity), negative.synaptic_drive(-velocity)])
        done += both.shape[1]
        if done > 0:
            drive[:, max(done - both.shape[1], 0) : done] = both[:, -done:]
    return drive
