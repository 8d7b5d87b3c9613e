"""The FFR, as the registry knows it."""

from stillear.dsp.core.answer import Answer
from stillear.dsp.core.kinds import Kind
from stillear.dsp.core.methods import number
from stillear.dsp.kinds.ffr.analysis import for_file
from stillear.dsp.kinds.ffr.details import FfrDetails, ffr_methods
from stillear.dsp.kinds.ffr.step import FfrStep
from stillear.dsp.results import RecordingResult, Result

_VERDICTS = {"present": "Present", "absent": "Absent", "inconclusive": "Cannot tell"}


def _answer(recording: RecordingResult) -> Answer:
    sentences, details = [], FfrDetails.of(recording)
    for trace in ("sum", "difference") if details.both_polarities else ("average",):
        rms, fundamental, lag = (
            recording.metrics.get(f"{trace}_{key}") for key in ("rms_uv", "fundamental_uv", "lag_ms")
        )
        if rms is None:
            continue
        parts = [f"{number(rms.value)} µV rms" if rms.detected else "no response that is surely the brain's"]
        if fundamental and fundamental.detected:
            hz = recording.metrics["fundamental_hz"].value
            parts.append(f"{number(fundamental.value)} µV at {number(hz)} Hz")
        if lag and rms.detected:
            parts.append("its lag cannot be told" if lag.value is None else f"a lag of {lag.value:.1f} ms")
        sentences.append(f"{trace.capitalize()}: {', '.join(parts)}.")
    question = f"Frequency-following response ({recording.name})"
    return Answer(question, _VERDICTS[recording.response], " ".join(sentences), (recording.name,))


def _answers(result: Result) -> list[Answer]:
    return [_answer(each) for each in result.recordings if each.test == "ffr"]


FFR = Kind(
    title="Frequency-following responses",
    step=FfrStep,
    details=FfrDetails,
    methods=ffr_methods,
    answers=_answers,
    for_file=for_file,
)
