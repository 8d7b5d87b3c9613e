import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stillear.model import cache
from stillear.model.cache import cached_response
from stillear.model.ear import Ear
from stillear.model.response import Response, adapted_response
from tests.model.cases import click

NORMAL = Ear.from_audiogram({})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STILLEAR_CACHE", str(tmp_path))
    return tmp_path / "responses"


@pytest.fixture
def runs(monkeypatch):
    """The levels that were simulated, by a stand-in for the model."""
    levels = []

    def simulate(stimulus_pa, period_s, ear, *, transient):
        levels.append(stimulus_pa[0])
        return Response(np.full((2, 400, 3, 51), stimulus_pa[0]), transient)

    monkeypatch.setattr(cache, "adapted_response", simulate)
    return levels


def ask(pascals=1.0, period_s=0.02, ear=NORMAL):
    rates = cached_response(np.full(8, pascals), period_s, ear, transient=True).rates
    assert (rates == pascals).all()


def test_the_cache_gives_what_the_model_gives():
    truth = adapted_response(click(80), 0.02, NORMAL, transient=True)
    for transient in True, False:
        response = cached_response(click(80), 0.02, NORMAL, transient=transient)
        assert np.array_equal(response.rates, truth.rates)
        assert response.transient == transient


def test_only_a_new_stimulus_period_ear_or_version_is_simulated(runs, monkeypatch):
    for _ in range(2):
        ask()
        ask(2.0)
        ask(period_s=0.03)
        ask(ear=Ear.from_audiogram({4000: 10}))
        ask(ear=Ear.from_audiogram({}, np.zeros(1001)))
    assert len(runs) == 5
    monkeypatch.setattr(cache, "MODEL_VERSION", "next")
    ask()
    assert len(runs) == 6


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:5000], lambda data: data[:5000] + b"\xff" + data[5001:]],
    ids=["empty", "cut short", "one byte"],
)
def test_a_damaged_entry_is_made_again(runs, folder, damage):
    ask()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    ask()
    ask()
    assert len(runs) == 2


def test_an_unwritable_cache_only_costs_time(runs, folder):
    folder.write_text("a file in the folder's place")
    ask()
    ask()
    assert len(runs) == 2


def test_the_longest_unused_goes_first_and_strangers_stay(runs, folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2_200_000)
    ask(1.0)
    ask(2.0)
    stranger, abandoned = folder / "mine.npz", folder / f"{'0' * 64}.npz.1234.partial"
    stranger.touch()
    abandoned.touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    for pascals in 1.0, 3.0, 1.0, 2.0:
        ask(pascals)
    assert runs == [1, 2, 3, 2]
    assert stranger.exists()
    assert not abandoned.exists()


def test_writers_that_race_leave_whole_files(runs, folder):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, [1.0, 1.0, 2.0, 2.0] * 5))
    assert [path.suffix for path in folder.iterdir()] == [".npz", ".npz"]
