"""WASAPI's and ASIO's ways, on a stand-in for PortAudio."""

import types

import numpy as np
import pytest

from stillear.acq.rigs.interface import Block, Presentation
from stillear.acq.rigs.real import card as module
from stillear.acq.rigs.real import player
from stillear.acq.rigs.real.card import Card, dropout_remedy
from stillear.acq.rigs.real.rig import RealRig
from stillear.acq.session.schedule import lead_in
from stillear.configs.rig import Audio, RigConfig

BLOCK = 1024
AUDIO = Audio(device="Fireface", trigger=3, right=(1,), loopback=2)


class Wasapi:
    """It takes only the device's channel counts, and reports no dropout. Output 3 leads to input 2."""

    PortAudioError = RuntimeError
    WasapiSettings = dict

    def __init__(self, monkeypatch, host_api="Windows WASAPI"):
        self.host_api, self.wire = host_api, np.zeros(6000, np.float32)
        monkeypatch.setattr(module, "_portaudio", lambda: self)
        # Time passes only while Stillear waits for the card.
        clock = types.SimpleNamespace(monotonic=lambda: 0.0, sleep=lambda _: self.call())
        for each in (module, player):
            monkeypatch.setattr(each, "time", clock)
        for name in ("gc.freeze", "sys.setswitchinterval"):
            monkeypatch.setattr(name, lambda *_: None)

    def query_hostapis(self):
        return [{"name": self.host_api}]

    def query_devices(self):
        device = {"name": "Fireface", "hostapi": 0, "default_samplerate": 48000}
        return [device | {"max_input_channels": 4, "max_output_channels": 8}]

    def Stream(self, channels, callback, **_):
        if "WASAPI" in self.host_api and channels not in (8, (4, 8)):
            raise RuntimeError("Invalid sample rate")
        self.channels, self.callback = channels, callback
        return types.SimpleNamespace(start=lambda: None)

    OutputStream = Stream

    def call(self):
        recorded, self.out = (np.ones((BLOCK, count), np.float32) for count in self.channels)
        recorded[:, 1] = self.wire[:BLOCK]
        self.callback(recorded, self.out, BLOCK, None, None)
        self.wire = np.concatenate((self.wire[BLOCK:], self.out[:, 2]))


def test_wasapi_opens_with_the_devices_own_channels_and_the_spare_ones_stay_silent(monkeypatch):
    driver = Wasapi(monkeypatch)
    Card(AUDIO, inputs=0)
    back = Card(AUDIO, inputs=2).exchange(np.full((8 * BLOCK, 3), 0.5, np.float32))
    assert back.shape == (8 * BLOCK, 2)
    assert (back[5999, 1], back[6000, 1]) == (0, 0.5)
    assert driver.out[0].tolist() == [0.5] * 3 + [0] * 5


def play(driver, mishap):
    """Two takes of pulses 0.1 s apart. The mishap comes 2 s into the first."""
    rig, problems = RealRig(RigConfig(kind="real", audio=AUDIO), "right", "run"), []
    rig.open(())
    pulses = tuple(Presentation(at, None) for at in range(48000, 4 * 48000, 4800))
    for take in (1, 2):
        rig.start(types.SimpleNamespace(number=take), (lead_in(48000), Block(48000, 4 * 48000, pulses, True)))
        for call in range(300):
            if (take, call) == (1, 2 * 48000 // BLOCK):
                driver.wire = mishap(driver.wire)
            driver.call()
            if stops := [each for each in rig.work()[0] if hasattr(each, "played")]:
                problems.append((stops[0].problem, stops[0].played / 48000, call * BLOCK / 48000))
                break
    return problems


@pytest.mark.parametrize("host_api", ["Windows WASAPI", "ASIO"])
@pytest.mark.parametrize(
    "mishap",
    [lambda wire: np.pad(wire, (480, 0)), lambda wire: wire[48:], lambda wire: 0 * wire],
    ids=["late", "early", "lost"],
)
def test_a_dropout_that_the_driver_hides_is_found_from_the_loop_back(monkeypatch, host_api, mishap):
    (problem, intact_s, stopped_s), second = play(Wasapi(monkeypatch, host_api), mishap)
    assert "dropped out" in problem
    assert ("control panel" in problem, "double" in problem) == (host_api == "ASIO", host_api != "ASIO")
    assert 1.7 <= intact_s < 2 - 6000 / 48000
    assert stopped_s < 2.2
    assert second[:2] == (None, 4)


def test_a_steady_card_has_no_dropout(monkeypatch):
    assert [each[:2] for each in play(Wasapi(monkeypatch), lambda wire: wire)] == [(None, 4)] * 2
    assert "double `block`" in dropout_remedy("ALSA")
