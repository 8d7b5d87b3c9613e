"""The virtual rig: a sound card, an amplifier and a probe, all made up, sending over real LSL."""

import time
from collections.abc import Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from stillear.acq.rigs.interface import Block, Cue, Opened, Started, Stopped, Take, cues
from stillear.acq.rigs.paced import PacedRig
from stillear.acq.rigs.virtual.amplifier import ELECTRODES, Amplifier
from stillear.acq.rigs.virtual.background import AMPLIFIER_UV
from stillear.acq.rigs.virtual.ear_canal import Answer, EarCanal
from stillear.acq.rigs.virtual.middle_ear import MiddleEar
from stillear.acq.rigs.virtual.mixer import Mixer
from stillear.acq.rigs.virtual.scalp import Evoked, true_ear
from stillear.acq.rigs.virtual.standing_waves import USUAL_MM
from stillear.acq.streams import lsl
from stillear.acq.streams.description import StreamSpec
from stillear.configs.listener import Listener
from stillear.configs.rig import VIRTUAL_RATE_HZ, Onsets, RigConfig
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.train import SIDES, ear_of
from stillear.dsp.kinds.oae.forward import ForwardAnalysis

AUDIO_RATE_HZ = VIRTUAL_RATE_HZ
EEG_RATE_HZ = 16384
EVENTS = ("dropout", "gap", "stream-dies", "clock-jump")
"""Failures that happen once, rather than last."""


class VirtualRig(PacedRig):
    def __init__(
        self, config: RigConfig, ear: str, listener: Listener, seed: int, speed: float, run_id: str
    ) -> None:
        self._faults = config.virtual.faults
        super().__init__(config.audio_rate_hz, speed, self._faults.stop_delay_s)
        self._config, self._listener, self._seed, self._run_id = config, listener, seed, run_id
        self._eeg_rate_hz = config.eeg.rate_hz if config.eeg and config.eeg.rate_hz else EEG_RATE_HZ
        self._canal_delay = round(config.virtual.delay_ms / 1e3 * self.audio_rate_hz)
        self._ear, tested = ear, listener.of_ear(ear)
        own = {side: listener.of_ear(ear_of(side, ear)) for side in SIDES}
        self._canals = {
            side: EarCanal(each, true_ear(each), self.audio_rate_hz) for side, each in own.items()
        }
        # A person's seed is the same at every visit, but their noise must not be.
        self._day = [str(db) for db in tested.sizes_db.values()]
        self._cues: dict[str, Cue] = {}
        self._simulator = ThreadPoolExecutor(1)
        self._evoked: dict[tuple[str, ...], Future[Evoked]] = {}
        """By a train's name, and then those of all that play in its ear, if it is not alone."""
        self._echoes: dict[str, Future[Answer]] = {}
        self._markers = lsl.MarkerOutlet(f"stillear-{run_id}-markers")
        self._before_s = self._queued_s = 0.0
        self._mending_s = 0.0
        """Idle time during a failure. Only there does a pause count, so that a lead can be seen to clear."""
        self._happened = False
        self._revive_at: float | None = None

    def open(self, conditions: Sequence[Condition]) -> Opened:
        # Only a canal with standing waves has a forward pressure to find.
        if any(isinstance(each, ForwardAnalysis) for one in conditions for each in one.analyses):
            for canal in self._canals.values():
                canal.length_mm = canal.length_mm or USUAL_MM
        self.add(conditions)
        streams = [self._open_eeg()]
        # At a high rate, a microphone that nothing analyses would fill the disk.
        heard = any(each.stream == "microphone" for one in conditions for each in one.analyses)
        if self._config.virtual.microphone and (heard or self.audio_rate_hz <= AUDIO_RATE_HZ):
            streams.append(self._open_microphone())
        return Opened(audio_rate_hz=self.audio_rate_hz, streams=tuple(streams), live=False)

    def add(self, conditions: Sequence[Condition]) -> None:
        for name, cue in cues(conditions).items():
            if self._cues.get(name, cue) != cue:
                self._forget(name)
            self._cues[name] = cue
        # The ear is simulated in the protocol's order, while the first sounds already play.
        for each in conditions:
            if each.likely and not each.lane:
                self._simulate(cues([each]))

    def _forget(self, name: str) -> None:
        """The responses to a train whose sound has changed."""
        for key in [key for key in self._evoked if name in key]:
            self._evoked.pop(key).cancel()
        if name in self._echoes:
            self._echoes.pop(name).cancel()

    def _simulate(self, playing: Collection[str]) -> dict[str, Future[Evoked]]:
        """The responses to trains that share a block. Those that are new are begun."""
        futures, names = {}, [name for name in self._cues if name in playing]
        for name in names:
            cue = self._cues[name]
            beside = [
                n for n in names if (self._cues[n].side, self._cues[n].company) == (cue.side, cue.company)
            ]
            key = (name, *beside * (len(beside) > 1))
            if key not in self._evoked:
                side, company = ear_of(cue.side, self._ear), [self._cues[each] for each in key[1:]]
                self._evoked[key] = self._simulator.submit(
                    Evoked, self._listener, side, cue, company, self._config, self._eeg_rate_hz
                )
            if name not in self._echoes:
                self._echoes[name] = self._simulator.submit(self._canals[cue.side].answer, cue)
            futures[name] = self._evoked[key]
        return futures

    def _open_eeg(self) -> StreamSpec:
        eeg = self._config.eeg
        names = [*ELECTRODES.values(), *(f"E{n + 1}" for n in range(3, self._config.virtual.channels))]
        units = dict.fromkeys(names, "microvolts") | {"Trigger": "code"}
        source_id = f"stillear-{self._run_id}-eeg"
        outlet = lsl.Outlet("Stillear virtual EEG", "EEG", source_id, self._eeg_rate_hz, units)
        self.add_stream("eeg", outlet, self._eeg_rate_hz)
        return StreamSpec(
            name="eeg",
            query=("source_id", source_id),
            onsets=Onsets("trigger", "Trigger"),
            electrodes=ELECTRODES | (eeg.vertices if eeg and isinstance(eeg.vertex, tuple) else {}),
            counter="Counter",
            delay_ms=self._config.virtual.delay_ms,
            least_rms=AMPLIFIER_UV / 40,
        )

    def _open_microphone(self) -> StreamSpec:
        source_id = f"stillear-{self._run_id}-microphone"
        units = {"Microphone": "Pa", "Onset": "code"}
        outlet = lsl.Outlet("Stillear virtual microphone", "Audio", source_id, self.audio_rate_hz, units)
        self.add_stream("microphone", outlet, self.audio_rate_hz)
        return StreamSpec(
            name="microphone",
            query=("source_id", source_id),
            onsets=Onsets("clock", "Onset"),
            electrodes={"microphone": "Microphone"},
            counter="Counter",
            probe=self._canals["test"].setup(self._canal_delay),
            delay_ms=1e3 * self._canal_delay / self.audio_rate_hz,
        )

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None:
        # Time counts what was scheduled, not what got out before a stop, so that no speed changes it.
        self._before_s, self._queued_s = self._before_s + self._queued_s, 0.0
        super().start(take, blocks)
        rng = generator(self._seed, *take.key, "eeg", *self._day)
        self._amplifier = Amplifier(self._config, self._listener, self._eeg_rate_hz, self.audio_rate_hz, rng)
        playing = (self._cues[each.train] for block in blocks for each in block.presentations if each.train)
        canal = self._canals[next((cue.side for cue in playing if cue.probed), "test")]
        self._canal_noise = canal.noise(generator(self._seed, *take.key, "microphone", *self._day))
        ears = {side: self._listener.of_ear(ear_of(side, self._ear)) for side in SIDES}
        pulse = generator(self._seed, *take.key, "middle ear", *self._day)
        self._middle_ear = MiddleEar(ears, self.audio_rate_hz, pulse)
        self._pressure = Mixer()
        self._first_sample = self.sent["eeg"]

    def queue(self, block: Block) -> None:
        super().queue(block)
        if self.take and not self.take.idle:
            self._queued_s = block.stop / self.audio_rate_hz

    def work(self) -> tuple[list[Started | Stopped], float]:
        if self._revive_at is not None and time.monotonic() > self._revive_at:
            self._revive_at = None
            self._open_eeg()
        return super().work()

    def render(self, take: Take, block: Block) -> dict[str, Floats] | None:
        futures = self._simulate({each.train for each in block.presentations if each.train})
        if not all(each.done() and self._echoes[name].done() for name, each in futures.items()):
            return None
        now_s = self._before_s + (0 if take.idle else block.start / self.audio_rate_hz)
        failure = self._failure(now_s)
        if take.idle:
            self._mending_s += (failure != "none") * (block.stop - block.start) / self.audio_rate_hz
        elif failure in EVENTS and not self._survives(failure):
            return None
        evoked = {name: each.result() for name, each in futures.items()}
        streams = {"eeg": self._amplifier.record(block, evoked, failure)}
        if "microphone" in self.outlets:
            streams["microphone"] = self._listen(block, now_s)
        for each in block.presentations:
            if each.train:
                stamp = self.stamp("eeg", self._first_sample + self._amplifier.onset(each.at))
                self._markers.push(f"{each.train} {each.polarity:+d}", stamp + self._faults.marker_shift_s)
        return streams

    def _listen(self, block: Block, now_s: float) -> Floats:
        samples = np.zeros((block.stop - block.start, 2), np.float32)
        for each in block.presentations:
            if each.pulse:
                samples[each.at - block.start, 1] = 1
            if each.train:
                canal, answer = self._canals[self._cues[each.train].side], self._echoes[each.train].result()
                pressure = canal.pressure(answer, each.polarity, now_s)
                at_s = now_s + (each.at - block.start) / self.audio_rate_hz
                pressure = self._middle_ear.heard(self._cues[each.train], pressure, at_s)
                self._pressure.add(each.at + self._canal_delay, pressure)
        samples[:, 0] = self._pressure.take(len(samples)) + self._canal_noise.next(len(samples))
        return samples

    def _failure(self, now_s: float) -> str:
        faults = self._faults
        if now_s < faults.failure_at_s or self._happened:
            return "none"
        lasted_s = now_s + self._mending_s - faults.failure_at_s
        over = faults.failure_for_s is not None and lasted_s >= faults.failure_for_s
        return "none" if over and faults.failure not in EVENTS else faults.failure

    def _survives(self, event: str) -> bool:
        """Let a failure happen between two blocks. Returns whether the next block can be made."""
        if event == "stream-dies" and self.stored != self.sent:
            return False
        self._happened = True
        if event == "gap":
            self.outlets["eeg"].skip(round(self._eeg_rate_hz / 4))
        elif event == "clock-jump":
            self.first_stamp += 5
        elif event == "dropout":
            self.end_take("the sound card ran out of samples")
        else:
            del self.outlets["eeg"]
            if self._faults.failure_for_s is not None:
                self._revive_at = time.monotonic() + self._faults.failure_for_s
        return event in ("gap", "clock-jump")
