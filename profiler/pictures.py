"""A profile's plots."""

from collections.abc import Sequence

import numpy as np

from stillear.dsp.plots import Plot, Trace
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.ladder import NAMES
from stillear.profiler.posterior import NEPER_PER_DB
from stillear.profiler.power import ABR_RMS, EFR_RMS
from stillear.profiler.synapses import Synapses

_WAVES = {"efr_uv": "", "wave1_uv": " I", "wave5_uv": " V", EFR_RMS: " rms", ABR_RMS: " rms"}


def plots(synapses: Synapses, amplitudes: Sequence[Amplitude]) -> list[Plot]:
    """The probabilities, then the measured amplitudes beside the simulated ones."""
    bars = Trace("probability", _places(len(NAMES)), list(synapses.probabilities.values()), style="bars")

    x = _places(len(amplitudes))
    values, sds = np.array([each.without_noise() for each in amplitudes]).T
    low, high = (values - 1.96 * sds).tolist(), (values + 1.96 * sds).tolist()
    posterior = synapses.posterior
    # With the head's gains, but without each response's own.
    shared = [number for number, name in enumerate(posterior.grid.errors) if name.endswith(" gain")]
    fitted_db = posterior.grid.mean_db + sum(
        posterior.grid.loads_db[:, :, number] * posterior.error(posterior.grid.errors[number])[0][0, :, None]
        for number in shared
    )
    fitted = posterior.weight[0] @ np.exp(NEPER_PER_DB * fitted_db)
    traces = [
        Trace("measured", x, values.tolist(), style="points", low=low, high=high),
        Trace("fitted ear", x, fitted.tolist(), "model", "points"),
        Trace("N, usual head", x, [float(each.rungs_uv[0]) for each in amplitudes], "replicate-a", "points"),
        Trace("E, usual head", x, [float(each.rungs_uv[-1]) for each in amplitudes], "replicate-b", "points"),
    ]
    names = [each.recording + _WAVES[each.metric] for each in amplitudes]
    return [
        Plot(
            "Synapse profile", "profile, from no loss to severe", "probability", [bars], x_names=list(NAMES)
        ),
        Plot("Measured and simulated", "response", "µV", traces, x_names=names),
    ]


def _places(count: int) -> list[float]:
    return [float(place) for place in range(count)]
