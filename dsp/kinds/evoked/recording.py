"""What every recording of the EEG shares: it watches its lead and its onsets, and says what is wrong."""

import msgspec

from stillear.dsp.averaging.recording import AveragingRecording
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import Goal, StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import Combine
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.kinds.evoked.details import EvokedDetails
from stillear.dsp.kinds.evoked.microphonic import PolarityDifference
from stillear.dsp.signal.channels import ChannelWeights
from stillear.dsp.signal.filters import EpochFilter, butterworth_gain
from stillear.dsp.signal.leads import SpectrumMeter
from stillear.dsp.signal.timing import OnsetWatch

WORKING_RMS_UV = (0.05, 1000.0)
"""One sweep of EEG. A sleeping adult gives 1 µV, a cough 200 µV."""

_LEAST_S = 0.025

CLAMP = "To be sure, record it again with the earphone's tube clamped."
_DEAD = "too quiet and even to be EEG, as from a dead lead"
_MEND = "Check the electrodes, their leads and their plugs"


class EvokedRecording(AveragingRecording):
    """`cut` filters its epochs. `running` is how they are averaged."""

    analysis: EvokedAnalysis
    microphonic: PolarityDifference | None = None
    """A kind that shows it sets it."""

    def __init__(
        self, analysis: EvokedAnalysis, source: StreamInfo, cut: EpochFilter, running: RunningAverage
    ) -> None:
        least = WORKING_RMS_UV[0] if source.least_rms is None else source.least_rms
        super().__init__(analysis, running, (least, WORKING_RMS_UV[1]))
        self.source, self.cut, self.span = source, cut, cut.span
        # The lead is judged where the weight is taken, but on enough samples to show the low frequencies.
        more = max(round(_LEAST_S * source.rate_hz) - (cut.cover.stop - cut.cover.start), 0) // 2
        more = min(more, cut.cover.start)
        self._metered = slice(cut.cover.start - more, cut.cover.stop + more)
        self._meter = SpectrumMeter(self._metered.stop - self._metered.start, source.rate_hz)
        self.onsets = OnsetWatch(source.rate_hz)
        self._leads = running.watch_leads(source.dead_rms)
        self._least_rms = least
        self._channels: ChannelWeights | None = None

    def add(self, epoch: Epoch) -> None:
        if self.stop is not None:
            return
        raw = self._combined(epoch)
        samples = self.cut.bridged(raw, epoch.fraction, epoch.neighbours)
        vector, power = self.reduce(samples, epoch.fraction)
        if not self.implausible(power):
            self._leads.expect(self._meter(samples[self._metered]))
            if self.microphonic:
                self.microphonic.add(raw, epoch.fraction, epoch.polarity, 1 / power)
            if not self.source.joined:
                self.onsets.add(epoch)
        self.add_reduced(vector, power, epoch.polarity)

    def _combined(self, epoch: Epoch) -> Floats:
        count, channels = epoch.samples.shape
        if channels == 1:
            return epoch.trace
        if self._channels is None:
            self._channels = ChannelWeights(
                self.source.channels or [str(each + 1) for each in range(channels)],
                count,
                self.source.rate_hz,
                self.analysis.period_s,
                self._least_rms,
                self.source.dead_rms,
                lambda traces, each: self.cut.bridged(traces, each.fraction, each.neighbours),
                self.noise_gain,
                self.analysis.learns_weights,
            )
        return self._channels.combine(epoch)

    def noise_gain(self, frequency_hz: Floats) -> Floats:
        """How much the noise at each frequency matters."""
        return butterworth_gain(frequency_hz, self.analysis.band_hz)

    def details(self) -> EvokedDetails:
        details = self.analysis.details(self.source)
        if self._channels is None:
            return details
        combine: Combine = "weights" if self.analysis.learns_weights else "mean"
        return msgspec.structs.replace(details, combine=combine, channel_weights=self._channels.weights())

    def aim(self, goal: Goal) -> None:
        """The published method records a fixed count, so it takes no target."""
        super().aim(Goal(cap=goal.cap) if self.analysis.method == "published" else goal)

    def rejections(self) -> dict[str, int]:
        return super().rejections() | ({"dead lead": self.running.dead} if self.running.dead else {})

    def doubts(self, response: str) -> list[str]:
        """Warnings of whatever can have made the verdict or the amplitudes wrong."""
        name, found = self.analysis.name, self._lead_warnings()
        found += self._channels.warnings(name) if self._channels else []
        if self.analysis.control and response == "present":
            found.append(
                f"{name} shows a response with no sound in the ear, so the electrodes pick up the "
                "stimulus. Move the earphone's cable away from the leads, and doubt the other recordings."
            )
        if response == "absent" or not self.running.averager.measurable:
            return found
        if self.onsets.mains and self.may_interfere():
            mains = " and ".join(map(str, self.onsets.mains))
            found.append(
                f"The markers of {name} {'have no jitter, and ' * self.onsets.regular}keep step with "
                f"{mains} Hz, so mains hum stays in the average and can pass for a response. Jitter the "
                "intervals."
            )
            return found
        if self.onsets.regular and response == "present" and self.may_interfere():
            found.append(
                f"The markers of {name} have no jitter, so hum or another device that keeps step with them "
                f"can pass for a response. Jitter the intervals. {CLAMP}"
            )
        if response == "present" and not self.analysis.control:
            found += self.false_responses()
        return found

    def may_interfere(self) -> bool:
        """Whether the average could hold something that only keeps step with the markers."""
        return True

    def false_responses(self) -> list[str]:
        """Warnings of what else the response may be."""
        return []

    @property
    def one_polarity(self) -> bool:
        return self.running.averager.difference() is None

    def _lead_warnings(self) -> list[str]:
        name, running, leads = self.analysis.name, self.running, self._leads
        share = f"{leads.dead} of {running.presented} epochs"
        if running.dead >= max(3, 0.01 * running.presented):
            found = [f"{name} dropped {share}: they are {_DEAD}. {_MEND}."]
        elif leads.dead > running.dead and running.presented >= 20:
            found = [f"In {name}, {share} are {_DEAD}, so its noise and amplitudes may be too low. {_MEND}."]
        else:
            found = []
        if leads.quiet_lack_response():
            found.append(
                f"In {name} the quietest epochs lack the response that the others show. Either a lead was "
                f"dead for a while, and the amplitudes are too low, or it is a muscle's reflex. {_MEND}."
            )
        elif not running.detected and leads.quiet_unproven():
            found.append(
                f"{name} rests on epochs that are far quieter than the others and show no response. A lead "
                f"may have been dead for a while, which would hide a response. {_MEND}."
            )
        return found
