"""The probe check: how loud each earphone is in this ear, octave by octave, against its calibration.

Its limits are our own judgement, tried only on the virtual ear.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.stopping import RunningAverage
from stillear.dsp.core.analysis import Goal, StreamInfo
from stillear.dsp.core.arrays import Band, Complexes, Floats
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.kinds.oae.details import DpoaeDetails, ProbeDetails
from stillear.dsp.kinds.oae.lines import db_spl, pairs
from stillear.dsp.kinds.oae.microphone import MicrophoneAnalysis, MicrophoneRecording
from stillear.dsp.kinds.oae.sounds import ProbeChirp, gate
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric, RecordingResult

OCTAVES_HZ = (250.0, 500.0, 1000.0, 2000.0, 4000.0)
LEVEL_OCTAVES = slice(2, 4)
"""Above a leak, and below the canal's standing wave."""
LEAK_DB = -8.0
BLOCKED_DB = -12.0
TOO_LOUD_DB = 10.0
OFF_LEVEL_DB = 4.0
MOVED_DB = 3.0
FORWARD_MOVED_DB = 2.0
_LEAD_S = 0.002


class ProbeAnalysis(MicrophoneAnalysis, frozen=True, kw_only=True):
    """Its rule's target is the noise in the worst octave, as a share of the sound's pressure there."""

    sound: ProbeChirp
    step: str
    octaves_hz: tuple[float, ...] = OCTAVES_HZ
    """The middles of its bands, which are equally wide. Only a person's show a leak."""

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "ProbeRecording":
        return ProbeRecording(self, source, rng)


class ProbeRecording(MicrophoneRecording):
    """Its vector is each earphone's spectrum, scaled so that a calibrated ear has a power of 1 an octave."""

    analysis: ProbeAnalysis
    noise_unit = "dB"

    def __init__(self, analysis: ProbeAnalysis, source: StreamInfo, rng: np.random.Generator) -> None:
        rate, sound = source.rate_hz, analysis.sound
        analysis.require_rate(rate, sound.band_hz[1])
        self._turn, lead = round(sound.TURN_S * rate), round(_LEAD_S * rate)
        start = round((source.delay_ms or 0.0) * rate / 1000) - lead
        self.span = (start, start + sound.earphones * self._turn)
        self._window = gate(np.arange(self._turn) / rate, sound.TURN_S, _LEAD_S)
        self._silence = slice(round((sound.CHIRP_S + 0.010) * rate), None)
        frequency = np.fft.rfftfreq(self._turn, 1 / rate)
        half = (analysis.octaves_hz[1] / analysis.octaves_hz[0]) ** 0.5
        octaves = np.array([(frequency >= hz / half) & (frequency < hz * half) for hz in analysis.octaves_hz])
        low, high = self.kept_hz(sound)
        self._bins = octaves.any(axis=0) | (frequency > low) & (frequency <= high)
        self._octaves, self.frequency_hz = octaves[:, self._bins].astype(float), frequency[self._bins]
        self._sent = np.fft.rfft(sound.waveform(rate)[: self._turn, 0], self._turn)[self._bins]
        wanted = np.abs(self._sent) ** 2
        self._scale = (self._octaves @ wanted) ** -0.5 @ self._octaves + (1 - self._octaves.sum(axis=0))
        size = 2 * sound.earphones * len(wanted)
        averager = Averager(size, 0, np.zeros((0, size)), rng)
        super().__init__(analysis, RunningAverage(averager, analysis.rule, self._worst_noise), source)

    def kept_hz(self, sound: ProbeChirp) -> Band:
        """What it averages beside its octaves."""
        return 0.0, 0.0

    def transfers(self) -> Complexes:
        """Earphones × `frequency_hz`: Pa at the microphone for each Pa asked for, from the onset."""
        spectra = self.running.averager.mean().view(np.complex128).reshape(self.analysis.sound.earphones, -1)
        late = np.exp(-2j * np.pi * self.frequency_hz * self.span[0] / self._source.rate_hz)
        return np.asarray(spectra * late / (self._scale * self._sent))

    def aim(self, goal: Goal) -> None:
        """A check of the probe keeps its own rule."""

    def _by_octave(self, powers: Floats) -> Floats:
        """Earphones × octaves."""
        return np.asarray(pairs(powers).reshape(self.analysis.sound.earphones, -1) @ self._octaves.T)

    def _worst_noise(self, variance: Floats) -> float:
        return math.sqrt(self._by_octave(variance).max())

    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        turns = (samples - samples.mean()).reshape(-1, self._turn)
        spectra = np.fft.rfft(turns * self._window)[:, self._bins] * self._scale
        noise = float(np.diff(turns[:, self._silence]).var()) / REFERENCE_PA**2
        return np.ascontiguousarray(spectra).view(np.float64).ravel(), noise

    def describe(self, result: RecordingResult) -> RecordingResult:
        analysis, averager = self.analysis, self.running.averager
        bands = list(analysis.octaves_hz)
        details = ProbeDetails(step=analysis.step, control=analysis.control, octaves_hz=bands)
        result = msgspec.structs.replace(
            details.onto(result),
            test="probe",
            response="inconclusive",
            level_db=analysis.sound.level_db,
            stimulus=analysis.sound.label,
            plots=[Plot(analysis.name, "Hz", "dB", [])],
        )
        if not averager.measurable:
            return result
        powers = self._by_octave(averager.mean() ** 2 - averager.variance())
        gains = [[max(round(db_spl(power), 2), -60.0) for power in row] for row in powers]
        levels = _levels(msgspec.structs.replace(details, gains_db=gains))
        traces = [
            Trace(f"earphone {index + 1}", bands, row, style="line-points") for index, row in enumerate(gains)
        ]
        traces.append(Trace("calibration", [bands[0], bands[-1]], [0.0, 0.0], "target"))
        return msgspec.structs.replace(
            ProbeDetails.changed(result, gains_db=gains),
            response="present" if levels.min() > BLOCKED_DB else "absent",
            metrics={"in_ear_db_spl": Metric(analysis.sound.level_db + float(levels.mean()))},
            plots=[Plot(analysis.name, "Hz", "dB re calibration", traces, log_x=True)],
        )


def faults(checks: Sequence[RecordingResult]) -> list[str]:
    """What makes a step worthless, from its checks in order. One that did not run to its end says nothing."""
    finished = [each for each in checks if each.stop in ("target", "limit")]
    found = [fault for each in finished if (fault := _fault(each))]
    if (moved := movement_db(finished)) is not None and moved > MOVED_DB:
        found = [_moved(ProbeDetails.of(finished[0]).step, moved)]
    ears = [np.array(ear.corrections_db) for each in finished if (ear := ProbeDetails.of(each).in_ear)]
    if not found and ears[1:] and (change := float(np.abs(ears[-1] - ears[0]).max())) > FORWARD_MOVED_DB:
        found = [_moved(ProbeDetails.of(finished[0]).step, change)]
    return found


def slipped(step: str, points: Sequence[RecordingResult]) -> str | None:
    """From DPOAE points: a tone of one frequency must reach the microphone alike at every level."""
    gains = defaultdict(list)
    for each in points:
        details = DpoaeDetails.of(each)
        if each.stop == "target" and details.measured_l1_db is not None and details.l1_db is not None:
            gains[each.frequency_hz].append(details.measured_l1_db - details.l1_db)
    moved = max((max(each) - min(each) for each in gains.values()), default=0.0)
    return _moved(step, moved) if moved > MOVED_DB else None


def _moved(step: str, change_db: float) -> str:
    return f"The probe moved during {step}: the level changed by {change_db:.0f} dB. Seat it again."


def movement_db(checks: Sequence[RecordingResult]) -> float | None:
    """The largest change in any octave up to 2 kHz, or in any band of an animal's check."""
    gains = [np.array(found) for each in checks if (found := ProbeDetails.of(each).gains_db)]
    return float(np.abs(gains[-1] - gains[0])[:, : LEVEL_OCTAVES.stop].max()) if len(gains) > 1 else None


def level_warning(check: RecordingResult) -> str | None:
    """For a level that is off, but not so far as to be a fault."""
    details = ProbeDetails.of(check)
    if details.in_ear and details.in_ear.short:
        return (
            f"The probe is so near the eardrum that the levels of {details.step} may be several dB under"
            " their stated forward pressure. Seat it less deeply."
        )
    if not details.gains_db or details.control or details.in_ear:
        return None
    error = float(max(_levels(details), key=abs))
    if abs(error) <= OFF_LEVEL_DB:
        return None
    return (
        f"Sound in this ear is {abs(error):.0f} dB {'above' if error > 0 else 'below'} its calibrated level, "
        f"which shifts the emissions of {details.step}. Check the probe's depth."
    )


def _levels(details: ProbeDetails) -> Floats:
    bands = LEVEL_OCTAVES if _of_person(details) else slice(None)
    return np.asarray(np.mean(np.array(details.gains_db)[:, bands], axis=1))


def _of_person(details: ProbeDetails) -> bool:
    return len(details.octaves_hz) == len(OCTAVES_HZ)


def _fault(check: RecordingResult) -> str | None:
    details = ProbeDetails.of(check)
    if not details.gains_db:
        return f"The probe cannot be checked: {Counter(details.rejections).most_common(1)[0][0]}."
    levels = _levels(details)
    leak = float(np.max(np.array(details.gains_db)[:, 0] - levels))
    if levels.min() <= BLOCKED_DB:
        which = "The sound" if levels.max() <= BLOCKED_DB else f"Earphone {levels.argmin() + 1}"
        return (
            f"The probe is blocked or out of the ear. {which} is {-levels.min():.0f} dB too weak. "
            "Clean or change the tip, and seat it again."
        )
    if levels.max() > TOO_LOUD_DB:
        return (
            f"The sound is {levels.max():.0f} dB too loud in the ear. The probe may face the canal's wall: "
            "seat it again, and check its calibration."
        )
    if leak < LEAK_DB and _of_person(details):
        return f"The probe leaks: 250 Hz is {-leak:.0f} dB down. Seat it again, or try a larger tip."
    if check.stop == "limit":
        return "The ear canal is too noisy to check the probe. Quieten the room, and keep the cable still."
    return details.in_ear.problem if details.in_ear else None
