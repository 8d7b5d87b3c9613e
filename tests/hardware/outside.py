"""The world outside Stillear, as a program on JACK's loop-back.

outside.py tone           a calibrator: 1 kHz at 0.1 of full scale into channel 1
outside.py hiss           an amplifier's noise into channel 1, or at a given channel and rms
outside.py MAKER RATE ID  a program of vendors.py in the LSL session ID, at its own rate if RATE is 0. It is
                          wired to the trigger on channel 3, and to a head that hears channel 1. It obeys
                          the lines "die" and "live", and answers any line with the time of the last sound.
                          Before ID, "too-fast" declares a quarter of its rate, and "impedances" lists some.
"""

import atexit
import os
import sys
import threading
import time
from collections import deque

import numpy as np
import sounddevice
from rigs import GATE_UV
from vendors import PROGRAMS

AUDIO_HZ, BLOCK = 48000, 2048


def play(wave, channel):
    def callback(out, frames, _times, _status):
        nonlocal sent
        out.fill(0)
        out[:, channel - 1] = wave(sent + np.arange(frames))
        sent += frames

    sent = 0
    with sounddevice.OutputStream(AUDIO_HZ, BLOCK, "loopback", 4, callback=callback):
        print("ready", flush=True)
        sys.stdin.read()


class Amplifier:
    def __init__(self, program):
        import pylsl

        from stillear.acq.streams.lsl import config_text
        from stillear.configs.rig import Lsl

        pylsl.set_config_content(config_text(Lsl(session=sys.argv[-1])))
        self.pylsl, self.program = pylsl, program
        self.heard, self.sound_at, self.outlet, self.sent_at = deque(), 0.0, None, 0.0

    def live(self):
        program, pylsl = self.program, self.pylsl
        if program.name is None:
            return
        declared_hz = program.rate_hz / 4 if "too-fast" in sys.argv else program.rate_hz
        shape = len(program.channels), declared_hz, program.dtype
        info = pylsl.StreamInfo(program.name, "EEG", *shape, program.source_id)
        described = info.desc().append_child("channels")
        for label, fields in program.channels.items():
            if isinstance(label, str):
                channel = described.append_child("channel")
                for key, value in {"label": label, **fields}.items():
                    channel.append_child_value(key, value)
                if "impedances" in sys.argv:
                    channel.append_child_value("impedance", "4.7")
        if program.markers:
            beside = pylsl.StreamInfo(program.markers, "Markers", 1, 0, "string", program.source_id)
            self.markers = pylsl.StreamOutlet(beside)
        self.outlet = pylsl.StreamOutlet(info)
        if program.first_rows:
            self.push(np.zeros((program.first_rows, len(program.channels))))

    def push(self, rows):
        if self.program.name is None:
            with open("board.rows", "ab") as file:
                file.write(rows.astype(np.float64).tobytes())
        elif outlet := self.outlet:
            outlet.push_chunk(rows.astype(self.program.dtype), self.sent_at * self.program.stamps_late)
            self.sent_at = self.pylsl.local_clock()

    def hear(self, samples, _frames, _times, _status):
        self.heard.append(samples.copy())
        if samples[:, 0].any():
            self.sound_at = time.time()

    def poll(self):
        program, rng, sent, frames, tail = self.program, np.random.default_rng(0), 0, 0, np.zeros(11)
        waiting = np.zeros((0, len(program.channels)))
        # Its clock runs 30 ppm fast.
        step = AUDIO_HZ / (program.rate_hz * (1 + 30e-6))
        while True:
            time.sleep(0.013)
            while self.heard:
                audio = self.heard.popleft()
                power = np.concatenate((tail, audio[:, 0] ** 2))
                gate, tail = np.convolve(power, np.ones(12) / 12, "valid") > 8e-4, power[-11:]
                numbers = np.arange(sent, sent := int(np.ceil((frames + len(audio)) / step)))
                at = ((numbers * step).astype(int) - frames).clip(0, len(audio) - 1)
                frames += len(audio)
                uv = rng.uniform(-1, 1, (len(at), len(program.channels))) * (program.rate_hz / 340) ** 0.5
                uv[:, list(program.channels).index(program.vertex)] += GATE_UV * gate[at]
                waiting = np.concatenate((waiting, program.rows(uv, audio[at, 2] > 0.25, numbers)))
                while len(waiting) >= (size := program.chunk or max(len(waiting), 1)):
                    self.push(waiting[:size])
                    waiting = waiting[size:]

    def run(self):
        self.live()
        threading.Thread(target=self.poll, daemon=True).start()
        with sounddevice.InputStream(AUDIO_HZ, BLOCK, "loopback", 4, callback=self.hear):
            print("ready", flush=True)
            for line in sys.stdin:
                if line.strip() == "die":
                    self.outlet = None
                elif line.strip() == "live":
                    self.live()
                print(self.sound_at, flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "tone":
        # 1007.8 Hz: whole cycles in a period, so that one skipped on a busy machine leaves no jump.
        play(lambda frames: 0.1 * np.sin(2 * np.pi * 43 / 2048 * frames), 1)
    elif sys.argv[1] == "hiss":
        noise = np.random.default_rng(0)
        channel, rms = (int(sys.argv[2]), float(sys.argv[3])) if sys.argv[3:] else (1, 1e-4)
        play(lambda frames: noise.normal(0, rms, len(frames)), channel)
    else:
        Amplifier(PROGRAMS[sys.argv[1]](float(sys.argv[2]), sys.argv[3:])).run()
        # Leave JACK in order, but do not wait for liblsl.
        atexit._run_exitfuncs()
        os._exit(0)
