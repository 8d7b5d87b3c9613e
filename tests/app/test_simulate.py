import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import wavfile
from threadpoolctl import threadpool_info, threadpool_limits

from stillear.dsp.errors import InputError
from stillear.jobs.simulate import simulate
from stillear.model.ear import Ear
from stillear.model.fibres import fibre_counts
from stillear.model.periphery import Periphery
from tests.model import cases
from tests.model.cases import error

CLICK = cases.click(80, 500, 1503)


def stillear(*arguments):
    command = [sys.executable, "-m", "stillear", "simulate", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_command_gives_the_reference_arrays(tmp_path):
    done = stillear(cases.path("abr_slope35_70.npz"), "--out", tmp_path / "out.npz", "--json")
    assert json.loads(done.stdout)["seconds"] == 0.039
    reference = cases.arrays("abr_slope35_70")
    with np.load(tmp_path / "out.npz") as ours:
        assert ours["emission_pa"].shape == (3900,)
        for name in "waves_v", "population_rate":
            assert ours[name].shape == reference[name].shape
            assert error(ours[name][400:], reference[name][400:], reference[name][399]).max() < 0.02


def test_the_command_refuses_a_wav_without_a_level(tmp_path):
    done = stillear(tmp_path / "speech.wav", "--out", tmp_path / "out.npz")
    assert (done.returncode, done.stdout) == (2, "")
    assert "Give --level" in done.stderr


@pytest.mark.parametrize(
    ("rate", "encode"),
    [
        (44_100, lambda x: (9000 * x).astype(np.int16)),
        (48_000, lambda x: np.stack([x, 0 * x], axis=1).astype(np.float32)),
        (16_000, lambda x: np.round(128 + 120 * x).astype(np.uint8)),
    ],
)
def test_a_wav_is_resampled_and_set_to_its_level(tmp_path, rate, encode):
    def burst(rate):
        seconds = np.arange(rate // 50) / rate
        return np.sin(2 * np.pi * 1000 * seconds) * np.sin(np.pi * seconds * 50) ** 2

    wavfile.write(tmp_path / "burst.wav", rate, encode(burst(rate)))
    ours = simulate(tmp_path / "burst.wav", level_db=60)
    truth = simulate(burst(100_000) * 0.02 / burst(100_000).std())
    assert ours.level_db_spl == pytest.approx(60)
    assert ours.emission_pa.shape == (2000,)
    assert error(ours.emission_pa, truth.emission_pa) < 0.01
    assert bool(ours.notes) == (rate == 48_000)


def test_a_listener_and_a_saved_ear_bring_their_cochlea_fibres_and_gain(tmp_path):
    ear = Ear.from_audiogram({4000: 20, 8000: 60})
    truth = 0.5 * Periphery(ear, fibre_counts("C")).hear(CLICK).waves_v[:280]
    ear.save(tmp_path / "ear.npz", fibre_counts("C"), 0.5)
    (tmp_path / "listener.toml").write_text('profile = "C"\ngain = 0.5\n[audiogram]\n4000 = 20\n8000 = 60\n')
    np.savez(tmp_path / "click.npz", stimulus_pa=CLICK, roughness=np.zeros(1001))

    saved = simulate(tmp_path / "click.npz", ear=tmp_path / "ear.npz")
    listener = simulate(CLICK, listener=tmp_path / "listener.toml")
    assert max(*error(saved.waves_v, truth), *error(listener.waves_v, truth)) < 1e-6
    assert "gives way" in saved.notes[0]
    assert "8000 Hz is beyond the model" in listener.notes[0]


def test_a_long_sound_is_joined_without_a_seam():
    shares = []
    result = simulate(cases.tone(1000, 60, 102_000), progress=shares.append)
    assert shares == [pytest.approx(0.98, abs=0.001), 1]
    assert error(result.emission_pa[99_000:], result.emission_pa[96_000:98_900]) < 1e-3
    assert error(result.waves_v[19_800:], result.waves_v[19_200:19_780]).max() < 0.01


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"stimulus_pa": CLICK * np.nan}, {}, "NaN"),
        ({"stimulus_pa": np.zeros((500, 2))}, {}, "shape"),
        ({"stimulus_pa": CLICK * 1e5}, {}, "160 dB"),
        ({"stimulus_pa": CLICK[:50]}, {}, "Add silence"),
        ({"sound": CLICK}, {}, "no array 'stimulus_pa'"),
        ({"stimulus_pa": CLICK, "active_pole": np.full(1001, 0.5)}, {}, "0.302"),
        ({"stimulus_pa": CLICK, "roughness": np.zeros(5)}, {}, "1001 values"),
        ({"stimulus_pa": CLICK}, {"level_db": 300}, "from -40 to 140"),
        ({"stimulus_pa": CLICK}, {"level_db": np.nan}, "from -40 to 140"),
        ({"stimulus_pa": CLICK * 0}, {"level_db": 60}, "silent"),
        ({"stimulus_pa": CLICK}, {"listener": "a.toml", "ear": "b.npz"}, "one of them"),
        ({"stimulus_pa": CLICK}, {"ear": "absent.npz"}, "Cannot read"),
        ({"stimulus_pa": CLICK}, {"out": "in.npz"}, "overwrite"),
        ({"stimulus_pa": CLICK}, {"out": "absent/out.npz"}, "does not exist"),
        ({"stimulus_pa": CLICK}, {"out": "out.wav"}, "ends in .npz"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, arrays, options, message):
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", **arrays)
    with pytest.raises(InputError, match=message):
        simulate("in.npz", **{"out": "out.npz", **options})
    assert [path.name for path in tmp_path.iterdir()] == ["in.npz"]


@pytest.mark.parametrize("name", ["sound.wav", "sound.npz", "sound.mp3"])
@pytest.mark.parametrize("content", [b"", b"RIFF\x04\0\0\0WAVE", b"PK\x03\x04 and no more"])
def test_damaged_files_are_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        simulate(tmp_path / name, level_db=60)


def test_an_overlong_wav_is_refused_before_it_is_resampled(tmp_path):
    wavfile.write(tmp_path / "long.wav", 1000, np.ones(700_000, np.int16))
    with pytest.raises(InputError, match="700 s"):
        simulate(tmp_path / "long.wav", level_db=60)


def test_a_listener_with_no_response_gets_the_models_largest_loss(tmp_path):
    found = []
    for threshold in ("NR", "120"):
        (tmp_path / "listener.toml").write_text(f"[audiogram]\n4000 = {threshold}\n")
        found.append(simulate(CLICK, listener=tmp_path / "listener.toml"))
    assert np.array_equal(found[0].waves_v, found[1].waves_v)
    assert "beyond the model" in found[0].notes[0]


def test_a_job_uses_one_thread_and_gives_the_callers_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2, "blas"):
        before = threads()
        simulate(CLICK, progress=lambda _: seen.append(threads()))
        assert seen[0] <= {1}
        assert threads() >= before
