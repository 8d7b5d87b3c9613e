"""What the report adds to a result's plots: noise bands, the audiogram, earlier visits."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult, Result, Waveform
from stillear.reports.ear import same_recording, visit_label
from stillear.views.axes import EARLIER_PENS, SERIES
from stillear.views.words import is_number

_AUDIOMETER_DB_HL = 110.0


def recording_plots(recording: RecordingResult, earlier: Sequence[Result]) -> list[Plot]:
    """`earlier` is newest first."""
    plots = [plot for plot in recording.plots if plot.traces]
    if recording.waveform and not any(plot.x_label == "ms" for plot in plots):
        plots.insert(1, _waveform_plot(recording.waveform))
    if not plots:
        return []
    before = [(visit, twin.plots) for visit in earlier if (twin := same_recording(recording, visit))]
    response = overlaid(_with_noise_band(plots[0], recording), before)
    if response.title == recording.name:
        response = replace(response, title="Spectrum" if response.x_label == "Hz" else "Average")
    return [response, *plots[1:]]


def overlaid(plot: Plot, before: Sequence[tuple[Result, Sequence[Plot]]]) -> Plot:
    """The plot with the signals of its namesakes from the latest earlier visits."""
    labels = [trace.label for trace in plot.traces if trace.role == "signal"]
    if len(labels) > len(SERIES):
        return plot  # A stack's offsets differ from visit to visit.
    added = [
        replace(trace, label=visit_label(visit, shows_picks(plot)), role="earlier", low=None, high=None)
        for visit, plots in before[:EARLIER_PENS]
        for old in plots
        if (old.title, old.x_label, old.y_label) == (plot.title, plot.x_label, plot.y_label)
        for trace in old.traces
        if trace.role == "signal" and trace.label in labels and trace.style != "bars"
    ]
    return replace(plot, traces=[*plot.traces, *added])


def audiogram_plots(result: Result) -> list[Plot]:
    """None or one. An audiogram does not say how loud a tone went unheard, so that is drawn at its foot."""
    levels = sorted((float(hz), level) for hz, level in (result.audiogram or {}).items())
    heard = {hz: level for hz, level in levels if is_number(level)}
    unheard = [hz for hz, _ in levels if hz not in heard]
    traces = [
        Trace("threshold", list(heard), list(heard.values()), style="line-points"),
        Trace("no response", unheard, [_AUDIOMETER_DB_HL] * len(unheard), "noise", "points"),
    ]
    return [Plot("Audiogram", "Hz", "dB HL", traces, log_x=True, downward=True)] * bool(levels)


def shows_picks(plot: Plot) -> bool:
    """Whether its points are the sizes or times of waves."""
    return plot.x_label != "ms" and "wave" in plot.title.lower().split()


def few_levels(plot: Plot) -> Plot:
    """A DP-gram of many levels shows four, from the loudest to the softest. Its growth plots have all."""
    signals = [each for each in plot.traces if each.role == "signal"]
    if len(signals) <= 4 or not plot.title.endswith("DP-gram"):
        return plot
    kept = [signals[round(at)] for at in np.linspace(0, len(signals) - 1, 4)]
    return replace(plot, traces=kept + [each for each in plot.traces if each.role != "signal"])


def _waveform_plot(waveform: Waveform) -> Plot:
    time = (waveform.start_ms + 1000 * np.arange(len(waveform.average)) / waveform.rate_hz).tolist()
    traces = [Trace("average", time, waveform.average)]
    # Over many cycles, replicates would only blacken the picture.
    if waveform.replicate_a and waveform.replicate_b and time and time[-1] - time[0] <= 100:
        traces += [
            Trace("A", time, waveform.replicate_a, "replicate-a"),
            Trace("B", time, waveform.replicate_b, "replicate-b"),
        ]
    return Plot("Waveform", "ms", waveform.unit, traces)


def _with_noise_band(plot: Plot, recording: RecordingResult) -> Plot:
    """Where 95% of the average would lie with no response."""
    time, noise = plot.traces[0].x, recording.residual_noise_nv
    has_band = any(trace.role == "noise" for trace in plot.traces)
    if has_band or not (time and noise) or (plot.x_label, plot.y_label) != ("ms", "µV"):
        return plot
    edge = 1.96 * noise / 1000
    band = Trace("noise (95%)", [time[0], time[-1]], [0.0] * 2, "noise", low=[-edge] * 2, high=[edge] * 2)
    return replace(plot, traces=[*plot.traces, band])


def plots_in(part: Mapping[str, Any] | None) -> list[Plot]:
    """The `plots` of a free-form part of the result."""
    try:
        return msgspec.convert((part or {}).get("plots") or [], list[Plot], from_attributes=True)
    except msgspec.ValidationError:
        return []
