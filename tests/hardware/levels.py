"""Calibrates the loop-back of rig.toml, plays each kind of sound, and prints the error of each level."""

import io
import json
import time
from contextlib import closing

import numpy as np
from msgspec.structs import replace
from scipy.io import wavfile

from stillear.acq.rigs.interface import Block, Presentation
from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import measure_loop
from stillear.acq.rigs.real.player import Player
from stillear.acq.safety.outputs import outputs
from stillear.configs.calibration import load_calibration
from stillear.configs.loader import load_rig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.core.train import Masker
from stillear.dsp.kinds.efr.step import EfrStep, ToneKeys
from stillear.dsp.kinds.ffr.stimulus import Tone
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.stimuli import Noise, Pip
from stillear.dsp.signal.wav_sound import BriefWavSound, WavFile, WavSound
from stillear.jobs.calibrate import Calibrator

LEVEL_DB, SLOT_S, LASTS_S = 70.0, 0.2, 0.1
CARRIERS_HZ = {500: 80, 1000: 90, 4000: 110}


def wav(seconds):
    times = np.arange(round(seconds * 44100)) / 44100
    wave = np.hanning(len(times)) * (np.sin(2 * np.pi * 1500 * times) + np.sin(2 * np.pi * 4100 * times))
    wavfile.write(content := io.BytesIO(), 44100, (10_000 * wave).astype(np.int16))
    return WavFile("own.wav", content.getvalue())


def conditions(rate_hz):
    sounds = {
        "chirp": Chirp(level_db=LEVEL_DB),
        "octave chirp": Chirp(level_db=LEVEL_DB, centre_hz=1000),
        "pip": Pip(level_db=LEVEL_DB, frequency_hz=8000, rise_ms=0.5, plateau_ms=4),
        "highest pip": Pip(level_db=LEVEL_DB, frequency_hz=rate_hz / 3, rise_ms=0.5, plateau_ms=4),
        "brief wav": BriefWavSound(level_db=LEVEL_DB, file=wav(0.004)),
        "wav": WavSound(level_db=LEVEL_DB, file=wav(LASTS_S)),
        "noise": Noise(level_db=LEVEL_DB, band_hz=(500, rate_hz / 3), duration_s=LASTS_S, ramp_s=0),
        "tone": Tone(level_db=LEVEL_DB, frequency_hz=500, duration_s=LASTS_S, ramp_s=1e-4),
        "masker": None,
    }
    found = {
        name: Condition.single(name=name, sound=sound, period_s=SLOT_S, analyses=())
        for name, sound in sounds.items()
    }
    noise = Noise(level_db=LEVEL_DB, band_hz=(250, 8000), duration_s=LASTS_S, ramp_s=0)
    found["masker"] = replace(found["masker"], maskers=(Masker(noise, "test"),))
    tones = tuple(ToneKeys(carrier_hz=hz, modulation_hz=rate) for hz, rate in CARRIERS_HZ.items())
    step = EfrStep(
        name="tones", level_db=LEVEL_DB, tones=tones, envelope="sine", taper=0, duration_ms=500, period_ms=600
    )
    return found | {"tones": step.conditions()[0]}


def played(rig, calibration, playing):
    """By condition, the pressure that came back, from its onset."""
    rate_hz, blocks = rig.audio.rate_hz, []
    for each in playing.values():
        start = blocks[-1].stop if blocks else 0
        sounds = tuple(Presentation(start, train.name) for train in each.trains if train.sound)
        maskers = tuple(masker.label for masker in each.maskers)
        blocks.append(Block(start, start + round(each.period_s * rate_hz), sounds, maskers=maskers))
        blocks.append(Block(blocks[-1].stop, blocks[-1].stop + round(0.06 * rate_hz), ()))
    blocks[-1] = replace(blocks[-1], stop=blocks[-1].stop + rate_hz // 5, last=True)
    player, frames = Player(rig.audio, *outputs(playing.values(), rig, "right", calibration)), []
    player.on_pulse = lambda take, at, frame: frames.append(frame - at)
    with closing(Card(rig.audio, 3)) as card:
        trip = round(measure_loop(card).round_trip)
        while not player.stopped or player.stopped[-1].problem:
            player.renew({"card": card.frame})
            player.stopped.clear()
            player.start(0, tuple(blocks))
            card.source = player.fill
            while not player.stopped:
                player.renew({"card": card.frame})
                time.sleep(0.02)
        chunks = card.chunks.copy()
    back = np.concatenate([each.samples[:, 0] for each in chunks])[frames[-1] + trip - chunks[0].frame :]
    pascals = back.astype(float) * calibration.microphone(1).full_scale_pa
    return {name: pascals[block.start : block.stop] for name, block in zip(playing, blocks[::2], strict=True)}


def errors_db(playing, heard, rate_hz):
    amplitudes = {}
    for name, pressure in heard.items():
        if name == "tones":
            spectrum = np.abs(np.fft.rfft(pressure[: rate_hz // 2])) / (rate_hz / 4)
            for hz, rate in CARRIERS_HZ.items():
                amplitudes[f"tone at {hz} Hz"] = np.linalg.norm(
                    spectrum[[(hz + side) // 2 for side in (-rate, 0, rate)]]
                )
        elif (sound := playing[name].sound) and sound.transient:
            brief = np.pad(pressure[: rate_hz // 20], 512)
            amplitudes[name] = 16 * np.ptp(np.fft.irfft(np.fft.rfft(brief), 32 * len(brief)))
        else:
            amplitudes[name] = np.sqrt(2 * np.mean(pressure[: round(LASTS_S * rate_hz)] ** 2))
    return {name: float(20 * np.log10(each / amplitude_pa(LEVEL_DB))) for name, each in amplitudes.items()}


if __name__ == "__main__":
    job = Calibrator("rig.toml", lambda _: None, lambda _: None)
    job.typed_microphone(None, 500, 2.0, None)
    job.earphone_by_sweep(1, "at-ear", None, -30)
    rig = load_rig("rig.toml")
    playing = conditions(rig.audio.rate_hz)
    print(json.dumps(errors_db(playing, played(rig, load_calibration(rig), playing), rig.audio.rate_hz)))
