"""The world outside Stillear, as a program on JACK's loop-back.

outside.py tone           a calibrator: 1 kHz at 0.1 of full scale into channel 1
outside.py hiss           an amplifier's noise into channel 1
outside.py biosemi RATE ID  the BioSemi app, wired to the trigger on channel 3 and to a head that hears
                          channel 1. It obeys the lines "die" and "live", and answers any line with the
                          time of the last sound. Before ID, "no-cms" loses its CMS electrode, and
                          "too-fast" declares a quarter of its rate.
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

AUDIO_HZ, BLOCK = 48000, 2048
IDLE_WORD = -8192000 + (0 if "no-cms" in sys.argv else 1 << 20)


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


class BioSemi:
    def __init__(self, rate_hz):
        import pylsl

        from stillear.acq.streams.lsl import config_text
        from stillear.configs.rig import Lsl

        pylsl.set_config_content(config_text(Lsl(session=sys.argv[-1])))
        self.pylsl, self.rate_hz = pylsl, rate_hz
        self.heard, self.sound_at, self.outlet = deque(), 0.0, None

    def live(self):
        labels = ["Trig1", "A1", "A2", "EX1", "EX2", "EX3"]
        declared_hz = self.rate_hz / 4 if "too-fast" in sys.argv else self.rate_hz
        info = self.pylsl.StreamInfo("BioSemi", "EEG", len(labels), declared_hz, "float32", "BioSemi_test")
        info.set_channel_labels(labels)
        info.set_channel_units(["microvolts"] * len(labels))
        self.outlet = self.pylsl.StreamOutlet(info)

    def hear(self, samples, _frames, _times, _status):
        self.heard.append(samples.copy())
        if samples[:, 0].any():
            self.sound_at = time.time()

    def poll(self):
        rng, sent, frames, tail = np.random.default_rng(0), 0, 0, np.zeros(11)
        # Its clock runs 30 ppm fast.
        step = AUDIO_HZ / (self.rate_hz * (1 + 30e-6))
        while True:
            time.sleep(0.013)
            while self.heard:
                audio = self.heard.popleft()
                power = np.concatenate((tail, audio[:, 0] ** 2))
                gate, tail = np.convolve(power, np.ones(12) / 12, "valid") > 8e-4, power[-11:]
                stop = int(np.ceil((frames + len(audio)) / step))
                at = (np.arange(sent, stop) * step).astype(int).clip(frames, frames + len(audio) - 1) - frames
                sent, frames = stop, frames + len(audio)
                chunk = rng.normal([0, 9e3, -2e3, 14e3, -6e3, 4e3], 4, (len(at), 6))
                chunk[:, 0] = IDLE_WORD + 255 - (audio[at, 2] > 0.25)
                chunk[:, 3] += GATE_UV * gate[at]
                if outlet := self.outlet:
                    outlet.push_chunk(chunk.astype(np.float32))
                del outlet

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
        play(lambda frames: noise.normal(0, 1e-4, len(frames)), 1)
    else:
        BioSemi(float(sys.argv[2])).run()
        # Leave JACK in order, but do not wait for liblsl.
        atexit._run_exitfuncs()
        os._exit(0)
