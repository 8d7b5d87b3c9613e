"""The audio callback's work, and the marks on what comes back, without a sound card."""

import types
from collections import deque

import numpy as np
import pytest

from stillear.acq.rigs.interface import Block, Presentation, Stopped
from stillear.acq.rigs.real import player as module
from stillear.acq.rigs.real.card import Chunk, Device, find_device
from stillear.acq.rigs.real.inputs import Inputs
from stillear.acq.rigs.real.loop import Loop, Marker
from stillear.acq.rigs.real.player import Player
from stillear.configs.rig import Audio
from stillear.dsp.errors import InputError
from tests.acq.real.benches import AUDIO

TONE = np.full((19200, 1), 0.25, np.float32)


def blocks(count, last=False):
    return tuple(
        Block(
            24000 * n,
            24000 * (n + 1),
            (Presentation(24000 * n + 7, "tone", (-1) ** n),),
            last and n == count - 1,
        )
        for n in range(count)
    )


class Card:
    """Calls the player as PortAudio would, by a clock of its own."""

    def __init__(self, monkeypatch, masker=None):
        self.frames, self.player = 0, Player(AUDIO, {"tone": {AUDIO.right[0]: TONE[:, 0]}}, masker)
        monkeypatch.setattr(module, "time", types.SimpleNamespace(monotonic=lambda: self.frames / 48000))

    def run(self, seconds, stored=lambda frames: {"eeg": frames}, dropout=False):
        played = np.zeros((round(seconds * 48000 / 1024), 1024, 3), np.float32)
        for out in played:
            if stored:
                self.player.renew(stored(self.frames))
            self.player.fill(out, self.frames, dropout)
            self.frames += 1024
        return played.reshape(-1, 3)


@pytest.fixture
def card(monkeypatch):
    return Card(monkeypatch)


def sounded_s(played):
    return np.flatnonzero(played.any(axis=1))[-1] / 48000


def test_a_take_is_played_exactly_and_into_the_tested_ear_alone(card):
    first, second = blocks(2, last=True)
    card.player.start(1, (first,))
    played = card.run(0.3)
    card.player.queue(second)
    played = np.concatenate((played, card.run(1)))
    expected = np.zeros_like(played)
    for at, sign in ((7, 1), (24007, -1)):
        expected[at : at + 19200, 1] = sign * 0.25
        expected[at : at + 96, 2] = 0.5
    assert np.array_equal(played, expected)
    assert list(card.player.stopped) == [Stopped(1, 48000)]


@pytest.mark.parametrize("stored", [None, lambda frames: {"eeg": 5, "microphone": frames}])
def test_the_callback_alone_ends_the_sound_when_the_lease_lapses(card, stored):
    card.player.renew({"eeg": 5})
    card.player.start(1, blocks(8))
    assert sounded_s(card.run(3, stored)) < 0.8
    assert "no eeg data" in card.player.stopped[0].problem


def test_a_stop_fades_within_five_milliseconds(card):
    card.player.start(1, blocks(2))
    heard = card.run(0.2)
    card.player.stop()
    fade = card.run(0.5)
    assert sounded_s(fade) <= 0.005
    assert np.abs(np.diff(np.r_[heard[-1, 1], fade[:, 1]])).max() < 0.002
    assert list(card.player.stopped) == [Stopped(1, len(heard))]


def test_a_dropout_ends_the_take_and_puts_what_came_just_before_in_doubt(card):
    card.player.start(1, blocks(4))
    heard = card.run(1.2)
    assert sounded_s(card.run(1, dropout=True)) <= 0.005
    assert list(card.player.stopped) == [Stopped(1, len(heard) - 12000, "the sound card dropped out")]


def test_a_late_block_is_never_played(card):
    first, second = blocks(2)
    card.player.start(1, (first,))
    card.run(0.51)
    card.player.queue(second)
    assert not card.run(1).any()
    assert list(card.player.stopped) == [Stopped(1, 24000, "the next block came too late")]


def test_the_masker_starts_with_the_first_sound_and_ends_with_the_take(monkeypatch):
    card = Card(monkeypatch, masker=(1, np.full(1000, 0.1, np.float32)))
    silent = Block(0, 24000, (Presentation(100, None),))
    card.player.start(1, (silent, blocks(2, last=True)[1]))
    noise = card.run(1.5)[:, 0]
    assert not noise[:24008].any() and noise[27000:48000].min() == np.float32(0.1) and not noise[49000:].any()


@pytest.mark.parametrize("trip", [300.0, 300.5, 300.8])
def test_marks_are_exact_whatever_fraction_of_a_frame_the_round_trip_has(trip):
    rng, frames = np.random.default_rng(0), np.arange(48000)
    starts = np.arange(3000, 45000, 1019)
    back = sum(np.tanh(frames - at + 0.5) - np.tanh(frames - at - 95.5) for at in starts + trip) / -4
    inputs = np.column_stack([frames, back + rng.normal(0, 2e-3, len(back))])
    marker = Marker(48000, 1, Loop(trip, 0))
    rows = np.concatenate([marker.feed(chunk) for chunk in np.array_split(inputs, 47)])
    assert np.array_equal(rows[:, 0], frames[: len(rows)])
    assert np.flatnonzero(rows[:, -1]) + marker.late_ms * 48 == pytest.approx(starts + trip)


def test_a_dropout_shows_as_a_skip_at_its_own_sample(monkeypatch):
    log = []
    outlet = types.SimpleNamespace(
        push=lambda rows: log.extend(rows[:, 0]), skip=lambda count: log.append("skip")
    )
    monkeypatch.setattr("stillear.acq.streams.lsl.Outlet", lambda *arguments: outlet)
    chunks = [Chunk(1024 * n, np.full((1024, 2), n), n == 2) for n in range(4)]
    audio = Audio(device="card", trigger=2, left=(1,), microphone=1, loopback=2)
    inputs = Inputs(types.SimpleNamespace(audio=audio, chunks=deque(chunks)), Loop(0, 0), "run")
    inputs.add("microphone", {"Microphone": 1}, 10.0, {}, None)
    inputs.pump()
    assert log[2047:2050] == [10, "skip", 20]
    assert log.count("skip") == 1


def test_a_device_must_be_named_beyond_doubt():
    known = [Device(n, "Fireface UC", api, 2, 4, 48000) for n, api in enumerate(["MME", "ASIO"])]
    assert find_device(known, "fireface", "asio", "outputs", 4).index == 1
    for name, api, words in (
        ("fireface", None, "Several"),
        ("Scarlett", None, "'Fireface UC'"),
        ("UC", "MME", "has 4"),
    ):
        with pytest.raises(InputError, match=words):
            find_device(known, name, api, "outputs", 6)


def test_a_steps_masker_is_steady_through_its_blocks_and_then_fades(card):
    card.player.learn({"noise": {1: np.full(1000, 0.1, np.float32)}})
    masked = [Block(24000 * n, 24000 * (n + 1), (), n == 4, ("noise",) * (n in (1, 2))) for n in range(5)]
    card.player.start(1, tuple(masked))
    noise = card.run(2.5)[:, 0]
    assert not noise[:21600].any() and not noise[74400:].any()
    assert set(noise[24000:72000]) == {np.float32(0.1)} and np.abs(np.diff(noise)).max() < 1e-4
