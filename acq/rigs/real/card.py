"""The sound card: one long PortAudio stream, timed by counting frames, as drivers misreport their latency."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from stillear.configs.calibration import Calibration
from stillear.configs.rig import Audio
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import Fault, InputError

STALL_S = 3.0
_KEPT_S = 30

Source = Callable[[Floats, int, bool], None]
"""Adds sound to zeroed frames × outputs, given their first frame and whether a dropout came before."""


class Device(msgspec.Struct, frozen=True):
    index: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    rate_hz: float


class Chunk(msgspec.Struct, frozen=True):
    frame: int
    samples: Floats
    """Frames × inputs, in units of full scale."""
    after_dropout: bool


def _portaudio() -> Any:
    os.environ.setdefault("SD_ENABLE_ASIO", "1")
    try:
        import sounddevice
    except OSError as error:
        raise Fault(
            "PortAudio is not installed, so no sound card can be used. On Debian or Ubuntu run"
            " `sudo apt install libportaudio2`; on Fedora, `sudo dnf install portaudio`."
        ) from error
    return sounddevice


def release_driver() -> None:
    """Let go of the sound system for good. Our child processes skip the exit handler that would do so."""
    if portaudio := sys.modules.get("sounddevice"):
        portaudio._terminate()


def devices() -> list[Device]:
    portaudio = _portaudio()
    apis = [api["name"] for api in portaudio.query_hostapis()]
    return [
        Device(
            index,
            each["name"],
            apis[each["hostapi"]],
            each["max_input_channels"],
            each["max_output_channels"],
            each["default_samplerate"],
        )
        for index, each in enumerate(portaudio.query_devices())
    ]


def find_device(known: Sequence[Device], name: str, host_api: str | None, side: str, channels: int) -> Device:
    """The one device of this name that has at least so many "inputs" or "outputs"."""
    usable = [each for each in known if getattr(each, side)]
    matches = [
        each
        for each in usable
        if name.lower() in each.name.lower() and (host_api or "").lower() in each.host_api.lower()
    ]
    matches = [each for each in matches if each.name.lower() == name.lower()] or matches
    listed = "; ".join(f"{each.name!r} ({each.host_api})" for each in matches or usable) or "none"
    if not matches:
        raise InputError(
            f"No sound card with {side} is called {name!r}. Plug it in, or set `device` and `host_api` in the"
            f" rig file to one of these: {listed}."
        )
    if len(matches) > 1:
        raise InputError(f"Several sound cards match {name!r}: {listed}. Set `device` and `host_api` to one.")
    if getattr(matches[0], side) < channels:
        raise InputError(
            f"{listed} has {getattr(matches[0], side)} {side}, but the rig file uses number {channels}."
            " Correct [audio], or choose a `host_api` that shows them all."
        )
    return matches[0]


def _untouched(portaudio: Any, host_api: str) -> Any:
    """Settings that keep the system from resampling, mixing or "enhancing" the sound."""
    if "WASAPI" in host_api:
        return portaudio.WasapiSettings(exclusive=True)
    if sys.platform == "darwin" and "Core Audio" in host_api:
        return portaudio.CoreAudioSettings(change_device_parameters=True, fail_if_conversion_required=True)
    return None


def dropout_remedy(host_api: str) -> str:
    """Some ASIO drivers have only the one buffer size that their own panel sets."""
    if "ASIO" in host_api:
        return "raise the buffer size in the card's own control panel, and set `block` in [audio] to match"
    return "double `block` in [audio]"


class Card:
    """Make it on the process's main thread, which ASIO demands. It is silent until it has a `source`."""

    def __init__(self, audio: Audio, inputs: int) -> None:
        portaudio, known = _portaudio(), devices()
        self.audio, self.outputs = audio, max(*audio.sounding, audio.trigger)
        self.device = find_device(known, audio.device, audio.host_api, "outputs", self.outputs)
        self._inputs = inputs
        self.source: Source | None = None
        self.frame = 0
        self.chunks: deque[Chunk] = deque(maxlen=_KEPT_S * audio.rate_hz // audio.block)
        self._called_at = time.monotonic()
        settings = {
            "samplerate": audio.rate_hz,
            "blocksize": audio.block,
            "dtype": "float32",
            "latency": 3 * audio.block / audio.rate_hz,
            "dither_off": True,
            "extra_settings": _untouched(portaudio, self.device.host_api),
        }
        # In exclusive mode WASAPI takes only the device's own channel counts, and calls others a bad rate.
        whole = "WASAPI" in self.device.host_api
        outputs = self.device.outputs if whole else self.outputs
        try:
            if inputs:
                name = audio.input_device or audio.device
                recorder = find_device(known, name, self.device.host_api, "inputs", inputs)
                self._stream = portaudio.Stream(
                    device=(recorder.index, self.device.index),
                    channels=(recorder.inputs if whole else inputs, outputs),
                    callback=self._callback,
                    **settings,
                )
            else:
                self._stream = portaudio.OutputStream(
                    device=self.device.index,
                    channels=outputs,
                    callback=lambda *arguments: self._callback(None, *arguments),
                    **settings,
                )
            self._stream.start()
        except portaudio.PortAudioError as error:
            raise InputError(
                f"{self.device.name!r} did not open at {audio.rate_hz} Hz ({error}). Close other programs"
                " that use it, or set `rate_hz` in [audio] to a rate that it has, such as"
                f" {self.device.rate_hz:g}."
            ) from error
        self._called_at = time.monotonic()

    def _callback(
        self, recorded: Floats | None, out: Floats, frames: int, _times: object, status: Any
    ) -> None:
        out.fill(0)
        if source := self.source:
            source(out[:, : self.outputs], self.frame, bool(status))
        if recorded is not None:
            self.chunks.append(Chunk(self.frame, recorded[:, : self._inputs].copy(), bool(status)))
        self.frame += frames
        self._called_at = time.monotonic()

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._called_at > STALL_S

    def check(self) -> None:
        if self.stalled:
            raise Fault(f"The sound card {self.device.name!r} has stopped. Check its cable and its driver.")

    def check_against(self, calibration: Calibration) -> None:
        if (calibration.device, calibration.host_api) != (self.device.name, self.device.host_api):
            raise InputError(
                f"The calibration is of {calibration.device!r} ({calibration.host_api}), but the rig plays"
                f" through {self.device.name!r} ({self.device.host_api}). Use that card, or run `stillear"
                " calibrate`."
            )

    def play(self, samples: Floats) -> int:
        """Play frames × outputs to their end, and return the frame at which they began."""
        start = (self.frame // self.audio.block + 3) * self.audio.block

        def source(out: Floats, frame: int, _dropout: bool) -> None:
            if frame >= start:
                part = samples[frame - start : frame - start + len(out)]
                out[: len(part)] = part

        self.source = source
        try:
            while self.frame < start + len(samples):
                self.check()
                time.sleep(0.01)
        finally:
            self.source = None
        return start

    def exchange(self, samples: Floats) -> Floats:
        """Play, and return the inputs of the same frames. A dropout makes it start again."""
        for _ in range(5):
            self.chunks.clear()
            start = self.play(samples)
            chunks = [chunk for chunk in self.chunks.copy() if chunk.frame >= start]
            if not any(chunk.after_dropout for chunk in chunks):
                return np.concatenate([chunk.samples for chunk in chunks])[: len(samples)].astype(np.float64)
        remedy = dropout_remedy(self.device.host_api)
        raise Fault(f"The sound card keeps dropping out. Close other programs, or {remedy}.")

    def close(self) -> None:
        self.source = None
        # Closing a stream whose driver has died can hang.
        if not self.stalled:
            self._stream.close()
