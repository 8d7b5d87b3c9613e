"""What an ABR or an EFR says of how it was recorded."""

from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.details import Details
from stillear.dsp.core.methods import plain_methods, span, window_sentences
from stillear.dsp.core.options import Combine, Estimator, Method

_REFERENCES = {"same": "ipsilateral", "far": "contralateral"}
_COMBINING = {
    "weights": "combined with the weights, summing to one, that minimised the noise of earlier epochs",
    "mean": "averaged with equal weights",
}
_AVERAGING = {
    "weighted": "Each epoch was weighted by the inverse of its noise power.",
    "fsp": "Epochs had equal weights, and the noise was estimated from a single point (Fsp).",
    "ns-fmp": "Epochs had equal weights, and the noise was estimated in segments of steady noise (NS Fmp).",
    "wns-fmp": "Segments of steady noise were weighted by the inverse of their noise power (WNS Fmp).",
}


class EvokedDetails(Details, frozen=True, kw_only=True):
    method: Method | None = None
    """None for an average that another system made."""
    delay_ms: float | None = None
    reference: list[ReferenceSide] = []
    combine: Combine | None = None
    channel_weights: dict[str, float] | None = None
    """Where several channels were combined, each one's mean weight."""


def reference_sentences(details: EvokedDetails) -> list[str]:
    sides = [_REFERENCES[side] for side in details.reference]
    reference = f"the {sides[0]} electrode" if len(sides) == 1 else "the mean of both sides"
    found = [f"The vertex was referenced to {reference}."] * bool(sides)
    if details.channel_weights:
        found.append(
            f"The channels {', '.join(details.channel_weights)} were {_COMBINING[details.combine or 'mean']}."
        )
    return found


def averaging_sentences(details: EvokedDetails, estimator: Estimator | None = None) -> list[str]:
    """The filter, the window and the weights."""
    if details.method is None:
        return plain_methods(details)
    shape, weights = "a second-order Butterworth filter", _AVERAGING[estimator or "weighted"]
    if details.method == "published":
        shape = "an 800th-order Blackman filter"
        weights = "Epochs were rejected and averaged as in Keshishzadeh (2021)."
    return [
        f"Epochs were band-pass filtered from {span(details.band_hz)} Hz without phase shift, "
        f"with the gain of {shape} run both ways.",
        *window_sentences(details),
        weights,
    ]


def evoked_methods(details: EvokedDetails) -> list[str]:
    return [*reference_sentences(details), *averaging_sentences(details)]
