import csv
import math

import msgspec
import numpy as np
import pytest
from scipy.optimize import brentq

from stillear.dsp.errors import InputError
from stillear.dsp.results import Metric
from stillear.model.ear import Ear, most_loss_db
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea.emulator import model_level_db
from stillear.profiler.cochlea.fit import fit_cochlea, fit_thresholds
from stillear.profiler.cochlea.population import KNOTS_HZ, random_audiograms
from tests.needs import shared
from tests.profiler.cochlea.dp_grams import ASSUMED, STANDARD, dp_gram, level_db, point

HZ = [1000, 2000, 3000, 4000]
AUDIOMETRIC_HZ = [250, 500, 1000, 2000, 3000, 4000, 6000, 8000]
FLAT = {1000: 18}
SLOPING = {1000: 5, 4000: 24, 8000: 30}
NOTCHED = {2000: 0, 4000: 25, 8000: 5}
SILENT = [point(f2, l2, -60) for f2, l2 in STANDARD]


def values(fit, key="value", frequencies=HZ):
    return np.array([fit.ohc_loss_db[str(hz)][key] for hz in frequencies])


def truth(hearing, frequencies=HZ):
    return Ear.from_audiogram(hearing).loss_db(frequencies).round(3)


def covers(fit, hearing):
    return ((values(fit, "low") <= truth(hearing)) & (truth(hearing) <= values(fit, "high"))).all()


def test_the_emulator_follows_the_model():
    rng = np.random.default_rng(99)
    audiograms = np.minimum(random_audiograms(rng, 20), 24)
    f2, l2 = rng.uniform(1500, 8000, 20), rng.uniform(30, 65, 20)
    model = [
        level_db(dict(zip(KNOTS_HZ, row, strict=True)), *sound)
        for row, *sound in zip(audiograms, f2, l2, strict=True)
    ]
    emulated = model_level_db(audiograms, np.column_stack([f2 / 1.2, f2, 0.4 * l2 + 39, l2]))
    assert np.abs(ASSUMED.to_human(emulated, f2) - model).mean() < 0.5


@pytest.mark.parametrize("hearing", [FLAT, SLOPING, NOTCHED])
@pytest.mark.parametrize("strength_db", [-4, 0, 4])
def test_a_dp_gram_gives_the_loss(hearing, strength_db):
    fit = fit_cochlea(dp_gram(hearing, strength_db=strength_db), None)
    assert fit.source == "emissions" and not fit.warnings
    assert np.abs(values(fit) - truth(hearing)).mean() < (3.5 if strength_db else 2.5)
    assert covers(fit, hearing)
    assert truth(fit.loss_db) == pytest.approx(values(fit), abs=0.1)


@pytest.mark.parametrize("strength_db", [-8, 0, 8, 20])
def test_a_normal_ear_is_not_called_damaged(strength_db):
    fit = fit_cochlea(dp_gram({}, strength_db=strength_db), None)
    assert all(each["low"] == 0 and not each["beyond_model"] for each in fit.ohc_loss_db.values())
    assert values(fit).max() < (6 if strength_db < 0 else 3)


@pytest.mark.parametrize("hearing", [{}, FLAT, SLOPING, NOTCHED])
def test_a_true_audiogram_keeps_the_fit_close_and_narrows_it(hearing):
    true = truth(hearing, AUDIOMETRIC_HZ)
    alone, both = (
        fit_cochlea(dp_gram(hearing), each) for each in (None, dict(zip(AUDIOMETRIC_HZ, true, strict=True)))
    )
    assert both.source == "emissions and audiogram" and not both.warnings
    assert np.abs(values(both, frequencies=AUDIOMETRIC_HZ) - true).mean() < 1.5
    assert values(both, "sd").mean() < values(alone, "sd").mean()


def test_the_doubt_follows_the_data():
    recordings = dp_gram(FLAT)
    exact = fit_cochlea(recordings, None, LevelMapping(spread_db=0, scatter_db=0))
    usual, few = fit_cochlea(recordings, None), fit_cochlea(recordings[1:2], None)
    assert values(exact, "sd").mean() < values(usual, "sd").mean() < values(few, "sd").mean()
    assert [hz for hz, each in few.ohc_loss_db.items() if each["measured"]] == ["1000"]
    assert [hz for hz, each in usual.ohc_loss_db.items() if not each["measured"]] == [
        "250",
        "500",
        "750",
        "6000",
        "8000",
    ]
    assert usual.ohc_loss_db["8000"]["sd"] > usual.ohc_loss_db["3000"]["sd"]


def test_a_point_without_an_emission_is_only_a_bound():
    def fitted(noise_db):
        return fit_cochlea([*dp_gram({})[:4], point(4000, 65, -60, noise_db)], None)

    quiet, noisy = fitted(-20), fitted(10)
    assert quiet.details["bounds"] == ["dp-4000-65"]
    assert quiet.loss_db[4000] > 27 and quiet.ohc_loss_db["4000"]["low"] > 5
    assert noisy.loss_db[4000] < 15
    assert noisy.ohc_loss_db["4000"]["low"] == 0


@pytest.mark.parametrize(
    ("points", "sound"),
    [
        ([(f2, l2) for f2 in (800, 1000, 2000, 4000) for l2 in (30, 42, 54, 60)], {}),
        ([(f2, 55) for f2 in (1100, 2200, 3300, 4400, 6600)], {"l1": 65, "ratio": 1.22}),
    ],
)
def test_other_frequencies_and_levels_are_used(points, sound):
    fit = fit_cochlea(dp_gram(SLOPING, points, **sound), None)
    assert not fit.details["unused"] and covers(fit, SLOPING)
    assert np.abs(values(fit) - truth(SLOPING)).mean() < 3.5


def test_thresholds_give_the_loss():
    def threshold(f2):
        return Metric(brentq(lambda l2: level_db(SLOPING, f2, l2) + 25, 15, 55, xtol=0.5), sd=1.0)

    fit = fit_thresholds({f2: threshold(f2) for f2 in HZ})
    assert covers(fit, SLOPING) and np.abs(values(fit) - truth(SLOPING)).mean() < 3.5
    keen = fit_thresholds({f2: Metric(5) for f2 in HZ})
    assert not keen.warnings and values(keen).max() < 3
    assert fit_thresholds({f2: Metric(65, detected=False) for f2 in HZ}).cannot_tell


def test_points_that_cannot_serve_are_named_and_change_nothing():
    odd = [
        point(12_000, 65, 5),
        point(2000, 80, 5),
        point(2000, 50, 5, ratio=1.4),
        point(2000, 30, 5, l1=30),
        point(2000, 45, 5, stop="fault"),
        point(2000, 46, math.nan),
        point(2000, 47, 5, details={}),
    ]
    control = point(2000, 48, 5, details={"control": True})
    fit = fit_cochlea([*dp_gram(FLAT), *odd, control], None)
    assert set(fit.details["unused"]) == {each.name for each in odd}
    assert all(each.name in " ".join(fit.warnings) for each in odd)
    assert fit.ohc_loss_db == fit_cochlea(dp_gram(FLAT), None).ohc_loss_db


@pytest.mark.parametrize(
    "recordings", [SILENT, [*SILENT[1:], point(1000, 40, -13)], [point(1000, 65, 5, stop="fault")]]
)
def test_no_emissions_and_no_audiogram_cannot_tell(recordings):
    fit = fit_cochlea(recordings, None)
    assert fit.cannot_tell and not fit.ohc_loss_db
    assert "cannot tell; check the probe and the middle ear" in fit.warnings[0]


def test_without_emissions_the_audiogram_stands():
    assert fit_cochlea([], None).source == "assumed" and not fit_cochlea([], None).cannot_tell
    good, deaf = fit_cochlea(SILENT, {1000: 5, 4000: 10}), fit_cochlea(SILENT, {1000: 60, 4000: math.inf})
    assert good.loss_db == {1000: 5, 4000: 10} and "check the probe" in good.warnings[0]
    assert "check the probe" not in " ".join(deaf.warnings)
    assert values(deaf, frequencies=[1000, 4000]) == pytest.approx(most_loss_db([1000, 4000]))
    assert values(deaf, "beyond_model", [1000, 4000]).all()
    with pytest.raises(InputError, match="not a number"):
        fit_cochlea([], {1000: math.nan})


def test_loss_beyond_the_model_is_marked():
    hearing = {1000: 10, 2000: 20, 4000: 60, 8000: math.inf, 12_000: 70}
    recordings = [*dp_gram({1000: 10, 2000: 20, 4000: 60})[:4], *SILENT[4:]]
    for fit in fit_cochlea(recordings, hearing), fit_cochlea(recordings, None):
        assert fit.ohc_loss_db["4000"]["beyond_model"] and not fit.ohc_loss_db["1000"]["beyond_model"]
        assert "more than the model can represent" in fit.warnings[0]
    assert fit_cochlea(recordings, hearing).ohc_loss_db["12000"]["beyond_model"]


@pytest.mark.parametrize(("emitting", "heard", "word"), [({}, 50, "too strong"), ({1000: 27}, 0, "too weak")])
def test_a_clash_is_warned_of_and_the_interval_spans_it(emitting, heard, word):
    fit = fit_cochlea(dp_gram(emitting), dict.fromkeys(AUDIOMETRIC_HZ, heard))
    assert word in fit.warnings[0]
    assert values(fit).max() < 5 and values(fit, "low").max() == 0 and values(fit, "high").min() > 20
    assert len(fit.draws(np.random.default_rng(0), 3)) == 3


def test_draws_follow_the_intervals_and_the_fit_repeats():
    fit = fit_cochlea(dp_gram(SLOPING), None)
    draws = np.array([[each[hz] for hz in HZ] for each in fit.draws(np.random.default_rng(0), 2000)])
    assert np.quantile(draws, 0.025, axis=0) == pytest.approx(values(fit, "low"), abs=1)
    assert np.quantile(draws, 0.975, axis=0) == pytest.approx(values(fit, "high"), abs=1)
    assert np.corrcoef(draws.T)[2, 3] > 0.3
    assert fit == fit_cochlea(dp_gram(SLOPING), None)
    assert msgspec.json.decode(msgspec.json.encode(fit.ohc_loss_db)) == fit.ohc_loss_db


def test_real_ears_read_as_normal_and_less_surely_so_after_a_discotheque():
    """Müller, Dietrich & Janssen (2010): three people, before (b) and after (a) three hours of loud music."""
    visits = {}
    with shared("data/dpoae-human/expected.csv").open() as file:
        for row in csv.DictReader(file):
            f1, f2, l1, l2, level, noise = (
                float(row[key])
                for key in ("f1_hz", "f2_hz", "l1_db", "l2_db", "device_ldp_db", "device_noise_db")
            )
            metrics = {
                "dpoae_db_spl": Metric(level, detected=level > noise + 6),
                "noise_db_spl": Metric(noise),
            }
            visits.setdefault(row["file"], []).append(
                point(f2, l2, level, l1=l1, ratio=f2 / f1, metrics=metrics)
            )
    loss = {name: fit_cochlea(points, None).ohc_loss_db["4000"] for name, points in visits.items()}
    assert all(loss[f"Subject{n}_b"]["low"] == 0 and loss[f"Subject{n}_b"]["value"] < 3 for n in (5, 7, 10))
    assert all(loss[f"Subject{n}_a"]["high"] > loss[f"Subject{n}_b"]["high"] + 2 for n in (5, 10))
