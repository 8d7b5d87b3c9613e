"""A rig of real hardware: one sound card, and an amplifier on LSL, on BrainFlow or on the card's inputs."""

import gc
import sys
import time
from collections.abc import Sequence

import msgspec

from stillear.acq.rigs.interface import Block, Opened, Started, Stopped, Take
from stillear.acq.rigs.real.board import Bridge
from stillear.acq.rigs.real.card import Card, dropout_remedy, release_driver
from stillear.acq.rigs.real.inputs import Inputs
from stillear.acq.rigs.real.loop import check_gain, measure_loop
from stillear.acq.rigs.real.player import DROPOUT, SLIP, Player
from stillear.acq.rigs.real.probe import probe_setup
from stillear.acq.safety.levels import check_caps
from stillear.acq.safety.outputs import outputs
from stillear.acq.streams.description import StreamSpec
from stillear.configs.calibration import Calibration, load_calibration
from stillear.configs.rig import Eeg, RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.probe import ProbeSetup
from stillear.dsp.core.train import ear_of
from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import STAMPS_REFUSED

_POLL_S = 0.01


def inputs_of(config: RigConfig) -> int:
    """How many of the sound card's inputs must be opened."""
    assert config.audio is not None
    electrodes = config.eeg.inputs.values() if config.eeg and config.eeg.source == "sound-card" else ()
    return max(config.audio.microphone or 0, config.audio.loopback or 0, *electrodes)


def _on_lsl(eeg: Eeg, delay_ms: float | None) -> StreamSpec:
    return StreamSpec(
        name="eeg",
        query=("name", eeg.stream) if eeg.stream else ("type", "EEG"),
        onsets=eeg.onsets,
        electrodes=eeg.electrodes,
        unit=eeg.unit,
        rate_hz=eeg.rate_hz,
        counter=eeg.counter,
        counter_wrap=eeg.counter_wrap,
        delay_ms=delay_ms,
    )


class RealRig:
    """Opened with no conditions, it needs no calibration, and can send trigger pulses alone."""

    def __init__(self, config: RigConfig, ear: str, run_id: str) -> None:
        assert config.audio is not None
        self._config, self._audio, self._ear, self._run_id = config, config.audio, ear, run_id
        self._player = Player(self._audio, {}, None)
        self._calibration: Calibration | None = None
        self._card: Card | None = None
        self._inputs: Inputs | None = None
        self._bridge: Bridge | None = None
        self._started: list[Started] = []

    def open(self, conditions: Sequence[Condition]) -> Opened:
        config, audio = self._config, self._audio
        wanted = {analysis.stream for each in conditions for analysis in each.analyses} or {
            "eeg",
            "microphone",
        }
        eeg = config.eeg if "eeg" in wanted else None
        if eeg and eeg.onsets.source == "timestamps":
            raise InputError(STAMPS_REFUSED)
        calibration = delay_ms = late_ms = None
        if conditions:
            calibration = self._calibration = load_calibration(config)
            for condition in conditions:
                check_caps(condition, config)
            self._player = Player(audio, *outputs(conditions, config, self._ear, calibration))
            # A session that plays through the probe alone needs no other earphone.
            probed = all(each.needs_probe for each in conditions)
            delay_ms = calibration.earphone(audio.earphones(self._ear, probed)[0]).delay_ms
            if any(train.side == "other" for each in conditions for train in each.trains):
                other_ms = calibration.earphone(audio.earphones(ear_of("other", self._ear))[0]).delay_ms
                late_ms = None if delay_ms is None or other_ms is None else other_ms - delay_ms
        if eeg and eeg.source == "brainflow":
            self._bridge = Bridge(eeg, f"{self._run_id}-eeg")
        # A long collection, or a busy thread that keeps the interpreter, would starve the callback.
        gc.freeze()
        sys.setswitchinterval(0.0005)
        self._card = card = Card(audio, inputs_of(config))
        if calibration:
            card.check_against(calibration)
        if audio.loopback is not None:
            loop = measure_loop(card)
            if calibration:
                check_gain(loop, calibration)
            self._inputs = Inputs(card, loop, self._run_id)
            self._player.on_pulse = self._inputs.watch.sent
        streams = [self._eeg_stream(eeg, delay_ms)] if eeg else []
        if self._inputs and calibration and audio.microphone is not None and "microphone" in wanted:
            full_scale = calibration.microphone(audio.microphone).full_scale_pa
            channels, roles = {"Microphone": audio.microphone}, {"microphone": "Microphone"}
            streams.append(self._inputs.add("microphone", channels, full_scale, roles, delay_ms))
        if self._inputs and calibration and any(each.needs_probe for each in conditions):
            setup = probe_setup(audio, calibration, self._inputs.late_ms)
            streams = [self._with_probe(each, setup) for each in streams]
        card.chunks.clear()
        card.source = self._player.fill
        return Opened(audio_rate_hz=audio.rate_hz, streams=tuple(streams), live=True, other_late_ms=late_ms)

    def add(self, conditions: Sequence[Condition]) -> None:
        assert self._calibration is not None
        for condition in conditions:
            check_caps(condition, self._config)
        self._player.learn(outputs(conditions, self._config, self._ear, self._calibration)[0])

    def _with_probe(self, stream: StreamSpec, setup: ProbeSetup) -> StreamSpec:
        if stream.name == "eeg":
            eeg, inputs = self._config.eeg, self._inputs
            assert eeg is not None and inputs is not None
            late_ms = eeg.delay_ms - inputs.late_ms * (eeg.source != "sound-card")
            setup = ProbeSetup(delay_ms=None if setup.delay_ms is None else setup.delay_ms + late_ms)
        return msgspec.structs.replace(stream, probe=setup)

    def _eeg_stream(self, eeg: Eeg, delay_ms: float | None) -> StreamSpec:
        delay_ms = None if delay_ms is None else delay_ms + eeg.delay_ms
        if self._bridge:
            return msgspec.structs.replace(self._bridge.spec, delay_ms=delay_ms)
        if eeg.source == "sound-card":
            assert self._inputs is not None and eeg.full_scale_uv is not None
            return self._inputs.add("eeg", eeg.inputs, eeg.full_scale_uv, eeg.electrodes, delay_ms)
        return _on_lsl(eeg, delay_ms)

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None:
        if self._bridge:
            self._bridge.begin_take()
        self._started.append(Started(take.number))
        self._player.start(take.number, blocks)

    def queue(self, block: Block) -> None:
        self._player.queue(block)

    def stop(self) -> None:
        self._player.stop()

    def renew(self, stored: dict[str, int]) -> None:
        self._player.renew(stored)

    def work(self) -> tuple[list[Started | Stopped], float]:
        assert self._card is not None
        self._card.check()
        for slip in self._inputs.pump() if self._inputs else ():
            self._player.slipped(*slip)
        if self._bridge:
            self._bridge.pump()
        events: list[Started | Stopped] = [*self._started]
        self._started.clear()
        while self._player.stopped:
            stopped = self._player.stopped.popleft()
            if stopped.problem in (DROPOUT, SLIP):
                advice = f"If that keeps happening, {dropout_remedy(self._card.device.host_api)}"
                stopped = msgspec.structs.replace(stopped, problem=f"{stopped.problem}. {advice}")
            events.append(stopped)
        return sorted(events, key=lambda event: event.take), _POLL_S

    def close(self) -> None:
        self.stop()
        if self._card:
            # Closing discards what the card has buffered, which should be the fade and not the sound.
            deadline = time.monotonic() + 0.2
            while self._player.playing and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            time.sleep(min(0.1, 4 * self._audio.block / self._audio.rate_hz))
            self._card.close()
            if not self._card.stalled:
                release_driver()
        if self._bridge:
            self._bridge.close()


class AmplifierAlone:
    """A rig without its sound card, so that the EEG can be checked all the same. Its takes play nothing."""

    def __init__(self, eeg: Eeg, run_id: str) -> None:
        self._eeg, self._take = eeg, 0
        self._bridge = Bridge(eeg, f"{run_id}-eeg") if eeg.source == "brainflow" else None
        self._events: list[Started | Stopped] = []

    def open(self, conditions: Sequence[Condition]) -> Opened:
        stream = self._bridge.spec if self._bridge else _on_lsl(self._eeg, None)
        return Opened(audio_rate_hz=48000, streams=(stream,), live=True)

    def add(self, conditions: Sequence[Condition]) -> None:
        pass

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None:
        self._take = take.number
        self._events.append(Started(take.number))

    def queue(self, block: Block) -> None:
        pass

    def stop(self) -> None:
        self._events.append(Stopped(self._take, 0))

    def renew(self, stored: dict[str, int]) -> None:
        pass

    def work(self) -> tuple[list[Started | Stopped], float]:
        if self._bridge:
            self._bridge.pump()
        events, self._events = self._events, []
        return events, _POLL_S

    def close(self) -> None:
        if self._bridge:
            self._bridge.close()
