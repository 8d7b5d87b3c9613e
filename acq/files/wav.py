"""Ear-canal pressure from a WAV file."""

from pathlib import Path

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Reader
from stillear.acq.files.source import Pressure
from stillear.configs.microphone import read_response
from stillear.dsp.core.probe import flattened
from stillear.dsp.errors import InputError
from stillear.dsp.signal.clipping import clipped_samples
from stillear.dsp.signal.wav_sound import decode_wav, in_full_scale

MOST_BYTES = 1_000_000_000


def read_pressure(path: Path, options: AnalyzeOptions) -> Pressure:
    """One channel of a PCM or floating-point WAV file, scaled by `options.full_scale_pa`."""
    if options.full_scale_pa is None:
        raise InputError(
            f"{path.name} has no calibration of its own. "
            "Give the pressure of a sample of 1.0 with --full-scale-pa."
        )
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES / 1e9:g} GB. Split it.")
    raw = path.read_bytes()
    whole = _whole_frames(raw)
    try:
        samples, rate = decode_wav(whole)
    except ValueError as error:
        raise InputError(f"{path} {error}.") from error
    notes = (
        []
        if whole is raw
        else [f"{path.name} was cut short; its first {len(samples) / rate:.3g} s are used."]
    )
    trace = in_full_scale(samples[:, _columns(path, samples.shape[1], options)])
    if options.microphone_response:
        response, columns = read_response(Path(options.microphone_response)), trace.reshape(len(trace), -1)
        # The correction would hide the rails, by which clipping is known.
        if any(map(clipped_samples, columns.T)):
            raise InputError(
                f"{path.name} is clipped, so its microphone's response cannot be taken out. Record it again"
                " with less gain, or leave out --microphone-response."
            )
        if options.primaries_hz and max(options.primaries_hz) > response[-1][0]:
            raise InputError(
                f"{options.microphone_response} ends at {response[-1][0]:g} Hz, under the tones. Give a"
                " longer table."
            )
        trace = flattened(columns, response, rate).reshape(trace.shape)
    return Pressure(trace.T * options.full_scale_pa, float(rate), notes)


def _whole_frames(raw: bytes) -> bytes:
    """The file itself, or, if its recorder died or it was cut, a copy whose header says what is there."""
    at, frame = 12, 1
    while raw.startswith(b"RIFF") and at + 8 <= len(raw):
        kind, size = raw[at : at + 4], int.from_bytes(raw[at + 4 : at + 8], "little")
        if kind == b"fmt ":
            frame = int.from_bytes(raw[at + 20 : at + 22], "little") or 1
        if kind == b"data" and not 0 < size <= len(raw) - at - 8:
            size = (len(raw) - at - 8) // frame * frame
            sizes = [each.to_bytes(4, "little") for each in (at + size, size)]
            return b"".join([b"RIFF", sizes[0], raw[8 : at + 4], sizes[1], raw[at + 8 : at + 8 + size]])
        at += 8 + size + size % 2
    return raw


def _columns(path: Path, count: int, options: AnalyzeOptions) -> int | list[int]:
    choices = {"left": 0, "right": 1} if count == 2 else {}
    choices |= {str(index + 1): index for index in range(count)}
    words = (options.channel or ("1" if count == 1 else "")).lower().replace(" ", "").split(",")
    pair = options.test == "teoae" and count > 1
    if not all(word in choices for word in words) or len(words) > 1 + pair:
        halves = " If two hold independent averages, give both: --channel 1,2." if pair else ""
        raise InputError(
            f"{path.name} has {count} channel(s). Give the microphone's number with --channel.{halves}"
        )
    return [choices[word] for word in words] if len(words) > 1 else choices[words[0]]


READER = Reader(
    title="WAV",
    holds="microphone",
    sniff=lambda head: head.raw[8:12] == b"WAVE",
    open=read_pressure,
    suffixes=(".wav",),
)
