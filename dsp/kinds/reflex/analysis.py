"""The running average of the reflex at one level of the noise."""

from typing import ClassVar

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.methods import number, span
from stillear.dsp.core.metrics import decibels, listed
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.scales import SPL
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.microphone import MicrophoneAnalysis, MicrophoneRecording
from stillear.dsp.kinds.reflex.change import SHOWN_HZ, Changes, ClickWindow
from stillear.dsp.kinds.reflex.details import BAND_HZ, CRITERION_DB, ReflexDetails
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, UpperBound
from stillear.dsp.signal.clipping import clipped_samples

UNHEARD = "the clicks are lost in noise; check that the probe is in the ear, and that the room is quiet"


def check_settings(band_hz: Band, target_db: float | None) -> None:
    """Raises ValueError."""
    rising("band_hz", band_hz, *SHOWN_HZ)
    within("the band's width in Hz", band_hz[1] - band_hz[0], 200, SHOWN_HZ[1])
    within("target_db", target_db, 0.001, 1)


class ReflexAnalysis(MicrophoneAnalysis, frozen=True, kw_only=True):
    """Its rule's target is in dB of change."""

    step: str = ""
    level_db: float
    stimulus: str = ""
    clicks_s: tuple[float, ...] = ()
    """When a trial's clicks come. The first and the last find the ear at rest. Empty for a file."""
    band_hz: Band = BAND_HZ
    criterion_db: float = CRITERION_DB
    methods: tuple[str, ...] = ()

    test: ClassVar[str] = "reflex"

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "ReflexRecording":
        self.require_rate(source.rate_hz, self.band_hz[1])
        return ReflexRecording(self, source, rng)

    def revised(self, options: FileOptions) -> "ReflexAnalysis":
        """As for emissions, the test must be named."""
        if options.test != self.test:
            return self
        band_hz = options.band_hz or self.band_hz
        try:
            check_settings(band_hz, options.target)
        except ValueError as error:
            raise InputError(f"The reflex cannot be analysed so: {error}.") from error
        rule = msgspec.structs.replace(
            self.rule, target=options.target or self.rule.target, alpha=options.alpha or self.rule.alpha
        )
        return msgspec.structs.replace(self, band_hz=band_hz, rule=rule)


class _Running(RunningAverage):
    def _trusted(self) -> bool:
        """Swallows can leave a low noise, but too few good trials to test a change."""
        return self.averager.measurable and self.averager.p_value() is not None


class ReflexRecording(MicrophoneRecording):
    """An epoch is a whole trial."""

    analysis: ReflexAnalysis
    noise_unit = "dB"

    def __init__(self, analysis: ReflexAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        self.window = ClickWindow(source.rate_hz, analysis.band_hz)
        self._changes = Changes(self.window, analysis.criterion_db, rng)
        running = _Running(self._changes, analysis.rule, self._changes.noise_of)
        super().__init__(analysis, running, msgspec.structs.replace(source, least_rms=0.0))
        if times := analysis.clicks_s:
            arrivals = np.round((np.array(times) + (source.delay_ms or 0) / 1000) * source.rate_hz)
            places = np.roll(arrivals.astype(int), 1)[:, None] + self.window.offsets
            self.span = int(places.min()), int(places.max()) + 1
            self._places = places - self.span[0]
            # The resting level is read between the first click and the last, so a steady drift cancels.
            count, late = len(times) - 2, float(np.mean(times[1:-1])) / times[-1]
            self._shares = np.array([-late, late - 1, *[1 / count] * count])

    def add(self, epoch: Epoch) -> None:
        """The microphone's response is the same for every click, so it needs no correction."""
        self.add_clicks(epoch.trace[self._places], self._shares, 2)

    def add_clicks(self, clicks: Floats, shares: Floats, resting: int) -> None:
        """The arguments are those of `ClickWindow.trial`."""
        trial = self.window.trial(clicks, shares, resting)
        if clipped_samples(clicks.ravel()):
            self.reject("clipped")
        elif not trial.heard:
            self.reject(UNHEARD)
        else:
            self.add_reduced(trial.vector, trial.power, 1)

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        return self.window.trial(samples[self._places], self._shares, 2)[:2]

    def shown(self, noise: float) -> float:
        return noise

    def typed(self, target: float) -> float:
        if not 0.001 <= target <= 1:
            raise InputError(f"The target is {target:g} dB. For the reflex give one from 0.001 to 1.")
        return target

    def upper_bound(self) -> UpperBound | None:
        most = self._changes.size(0.95).high
        return UpperBound("reflex_db", most or 0.0, self.analysis.criterion_db)

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, changes = self.analysis, self._changes
        details = ReflexDetails(
            step=analysis.step,
            period_s=analysis.period_s,
            band_hz=list(analysis.band_hz),
            alpha=analysis.rule.alpha,
            criterion_db=analysis.criterion_db,
            target_db=analysis.rule.target,
            methods=list(analysis.methods),
        )
        result = msgspec.structs.replace(
            details.onto(result),
            test=analysis.test,
            level_db=analysis.level_db,
            level_scale=SPL,
            stimulus=analysis.stimulus,
            metrics=dict.fromkeys(("reflex_db", "noise_db"), Metric(None)),
            plots=[Plot(analysis.name, "Hz", "change, dB", [], log_x=True)],
        )
        if not changes.measurable:
            return result
        hertz, (change, sd) = listed(self.window.frequency_hz), changes.spectrum()
        size, noise = changes.size(), changes.noise_of(changes.variance())
        detected = {"present": True, "absent": False}.get(result.response)
        traces = [
            Trace("change", hertz, listed(change), low=listed(change - 2 * sd), high=listed(change + 2 * sd)),
            Trace("none", [hertz[0], hertz[-1]], [0.0, 0.0], "target"),
        ]
        reach = 2 * analysis.criterion_db
        ringing = (
            f"In {analysis.name} the noise still rings when the click comes, or a hum keeps step with it. "
            "That could pass for a reflex. Lengthen the gap after each burst, or invert every other burst."
        )
        return msgspec.structs.replace(
            ReflexDetails.changed(
                result, click_db=round(changes.click_db(), 3), spectrum_hz=hertz, change_db=listed(change)
            ),
            p_value=changes.p_of_change(),
            snr_db=decibels((changes.size_db() / noise) ** 2) if noise else None,
            metrics={
                "reflex_db": msgspec.structs.replace(size, detected=detected),
                "noise_db": Metric(noise),
            },
            warnings=[ringing] * (result.stop is not None and changes.rings()),
            plots=[msgspec.structs.replace(result.plots[0], traces=traces, y_span=(-reach, reach))],
        )


def reflex_methods(details: ReflexDetails) -> list[str]:
    stop = f"Each level was set to stop at a residual noise of {number(details.target_db)} dB."
    published = (
        "It was read between the two levels with the nearest sizes, whether or not they were neighbours."
    )
    return [
        *details.methods,
        f"The reflex's size is the click's mean absolute change from {span(details.band_hz)} Hz.",
        f"Its threshold is the level at which that size reached {details.criterion_db:g} dB.",
        *[published] * (details.method == "published"),
        *[stop] * (details.target_db is not None),
    ]
