"""How sounds that play together in one ear mask and suppress each other.

The model hears a stretch of their sum. Each place's firing is then fitted with the responses that the
sounds give alone, which says how much of each is left there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.signal.filters import butterworth_gain
from stillear.model.anatomy import DECIMATION, RESPONSE_RATE, STIMULUS_RATE
from stillear.model.cache import cached_array
from stillear.model.ear import Ear
from stillear.model.response import Response, adapted_response

_BAND_HZ = (100.0, 1500.0)
_FIBRES = np.array([13, 3, 3], np.float32)
"""A healthy hair cell's, by which the three types count in the fit."""


@dataclass(frozen=True, eq=False)
class Part:
    """One sound of a mixture."""

    stimulus_pa: Floats
    """At 100 kHz."""
    alone: Response
    onsets_s: Floats
    """Its polarity alternates from one to the next."""


def summed(parts: Sequence[Part], seconds: float) -> Floats:
    total = np.zeros(round(seconds * STIMULUS_RATE))
    for part in parts:
        for number, start in enumerate(_starts(part) * DECIMATION):
            inside = part.stimulus_pa[: max(len(total) - start, 0)]
            total[start : start + len(inside)] += (-1) ** number * inside
    return total


def in_company(parts: Sequence[Part], seconds: float, ear: Ear) -> list[Response]:
    """Each part's response while the others play, from a stretch of this length."""
    pressure = summed(parts, seconds)
    key = b"mixture" + bytes(ear) + pressure.tobytes() + b"".join(p.stimulus_pa.tobytes() for p in parts)
    shares = cached_array(
        key, lambda: _shares(parts, adapted_response(pressure, seconds, ear, transient=True))
    )
    return [
        Response(part.alone.rates * share.astype(np.float32), part.alone.transient)
        for part, share in zip(parts, shares, strict=True)
    ]


def _starts(part: Part) -> Ints:
    return np.rint(part.onsets_s * RESPONSE_RATE).astype(np.int64)


def _shares(parts: Sequence[Part], together: Response) -> Floats:
    """Parts × places."""
    length = together.rates.shape[1]
    frequency = np.fft.rfftfreq(length, 1 / RESPONSE_RATE)
    kept = frequency < 2 * _BAND_HZ[1]
    gain = butterworth_gain(frequency[kept], _BAND_HZ)[:, None]

    def spectrum(rates: Floats) -> Floats:
        lines = np.fft.rfft(rates, axis=0)[kept] * gain
        return np.concatenate([lines.real, lines.imag])

    heard = spectrum(_by_place(together))
    alone = np.array([spectrum(_added(part, length)) for part in parts])
    products = np.einsum("ksb,jsb->bkj", alone, alone)
    cross = np.einsum("ksb,sb->bk", alone, heard)[..., None]
    # Where a louder sound drowns a part, the fit cannot tell, and the part counts as masked.
    ridge = 1e-4 * np.sum(heard**2, axis=0) + 1e-9
    shares = np.linalg.solve(products + ridge[:, None, None] * np.eye(len(parts)), cross)[..., 0]
    return np.asarray(np.maximum(shares.T, 0))


def _by_place(response: Response) -> Floats:
    """Samples × places: the firing that both polarities share, which is what an average keeps."""
    return np.asarray(np.einsum("psfb,f->sb", response.rates, _FIBRES))


def _added(part: Part, length: int) -> Floats:
    kernel = _by_place(part.alone)
    total = np.zeros((length, kernel.shape[1]), np.float32)
    for start in _starts(part):
        total[(start + np.arange(len(kernel))) % length] += kernel - kernel[0]
    return total
