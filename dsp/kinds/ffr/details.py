"""What an FFR reports beside its metrics."""

from stillear.dsp.kinds.evoked.details import EvokedDetails, evoked_methods


class FfrDetails(EvokedDetails, frozen=True, kw_only=True):
    both_polarities: bool = False
    p_values: dict[str, float] = {}
    """By trace: "sum" and "difference", or "average" for one polarity."""
    lag_candidates_ms: dict[str, list[float]] = {}
    """By trace, the lags that fit about equally well, the best first."""


def ffr_methods(details: FfrDetails) -> list[str]:
    polarities = "The averages of the two polarities were added and subtracted, and each result was halved."
    lags = (
        "The average was cross-correlated with the band-passed stimulus, the sum with its envelope and the "
        "difference with its waveform."
    )
    return [
        *evoked_methods(details),
        *[polarities] * details.both_polarities,
        *[lags] * bool(details.lag_candidates_ms),
    ]
