import numpy as np
import pytest

from stillear.dsp.errors import InputError
from stillear.model.anatomy import CELL_CF_HZ
from stillear.model.ear import SMOOTH, Ear, load_ear, most_loss_db, random_roughness
from stillear.model.fibres import fibre_counts
from stillear.model.gain import gain_loss_db, peak_gain_db


def test_an_audiogram_comes_back_as_loss_up_to_the_limit():
    ear = Ear.from_audiogram({500: -3, 1000: 10, 4000: 25, 8000: 70})
    assert ear.loss_db([250, 500, 1000, 4000]) == pytest.approx([-3, -3, 10, 25], abs=0.1)
    assert ear.loss_db(8000) == most_loss_db(8000) == pytest.approx(33.9, abs=0.1)


def test_the_shipped_gain_table_is_what_its_script_makes():
    shipped = gain_loss_db(np.full(1001, 0.2)) - gain_loss_db(np.full(1001, 0.05))
    assert shipped[100:] == pytest.approx((peak_gain_db(0.05) - peak_gain_db(0.2))[100:], abs=0.02)


def test_a_saved_ear_comes_back(tmp_path):
    ear = Ear.from_audiogram({4000: 20}, random_roughness(np.random.default_rng(1)))
    ear.save(tmp_path / "ear.npz", fibre_counts("C"), gain=0.8)
    loaded, counts, gain = load_ear(tmp_path / "ear.npz")
    assert loaded == ear != Ear.from_audiogram({4000: 20})
    assert np.array_equal(counts, fibre_counts("C"))
    assert gain == 0.8


def test_an_ear_cannot_be_changed():
    poles = np.full(1001, 0.1)
    ear = Ear(poles, SMOOTH)
    poles[:] = 0.2
    assert ear.active_pole[500] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        ear.active_pole[500] = 0.2


@pytest.mark.parametrize(
    ("pole", "roughness", "message"),
    [
        (np.full(1001, 0.31), SMOOTH, "within 0.036 to 0.302"),
        (np.full(1001, 0.03), SMOOTH, "within 0.036 to 0.302"),
        (np.full(1000, 0.1), SMOOTH, "1001 values"),
        (np.full(1001, np.nan), SMOOTH, "NaN"),
        (np.full(1001, 0.1), SMOOTH + 2, "within -1 to 1"),
    ],
)
def test_impossible_ears_are_refused(pole, roughness, message):
    with pytest.raises(InputError, match=message):
        Ear(pole, roughness)


@pytest.mark.parametrize("audiogram", [{0: 10}, {1000: np.nan}, {"high": 10}])
def test_impossible_audiograms_are_refused(audiogram):
    with pytest.raises(InputError):
        Ear.from_audiogram(audiogram)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"format": 2}, "Update"),
        ({"other": 1}, "active_pole"),
        ({"active_pole": np.array([{}])}, "plain arrays"),
    ],
)
def test_other_files_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "ear.npz", **arrays)
    with pytest.raises(InputError, match=message):
        load_ear(tmp_path / "ear.npz")


def test_fibre_loss_sets_in_from_1_to_8_khz():
    counts = fibre_counts("D")
    assert (counts[CELL_CF_HZ <= 1000] == (13, 3, 3)).all()
    assert (counts[CELL_CF_HZ >= 8000] == (4, 0, 0)).all()
    assert counts[np.abs(CELL_CF_HZ - 2000).argmin()] == pytest.approx([10, 2, 2], abs=0.03)
    assert (fibre_counts((5.5, 1, 0), uniform=True) == (5.5, 1, 0)).all()


def test_varying_normal_counts_lose_the_same_share():
    bell = np.hanning(401)[:, None]
    assert fibre_counts("B", normal=bell * (13, 3, 3)) == pytest.approx(bell * fibre_counts("B"))


@pytest.mark.parametrize("profile", ["F", (1, 2), (-1, 0, 0), (np.nan, 0, 0)])
def test_impossible_fibres_are_refused(profile):
    with pytest.raises(InputError):
        fibre_counts(profile)
