import json

import msgspec
import numpy as np
import pytest

from scripts.bench import profile_people
from stillear.dsp.errors import InputError
from stillear.dsp.people import PEOPLE
from stillear.profiler.norms import read_norms, write_norms
from stillear.profiler.norms_fit import fit_norms
from tests import needs
from tests.profiler.readings import CONDITIONS, case, final, predicted, profiler, recording


def visit(subject, efr_db, wave_db=0.0, **fields):
    predicted()
    recordings = [
        recording("ram-efr", "N", 10 ** (efr_db / 20), sd=0.002),
        recording("click-100", "N", 10 ** (wave_db / 20), sd=0.002),
    ]
    return case(subject=str(subject), **fields), profiler(norms=None).amplitudes(recordings)


def efr_spread_db(norms):
    return np.hypot(norms.spreads.gain_db["efr"], norms.spreads.own_db["efr"])


def test_many_ears_give_a_rigs_own_gains_and_spread():
    gains_db = np.random.default_rng(1).normal([-4, 5], [7, 2], (300, 2))
    norms = fit_norms([[visit(n, *each)] for n, each in enumerate(gains_db)])
    assert [each.db for each in norms.offsets] == pytest.approx(gains_db.mean(axis=0)[[0, 1, 1]], abs=0.2)
    assert efr_spread_db(norms) == pytest.approx(7, abs=0.6)


def test_a_few_alike_ears_keep_most_of_peoples_spread():
    assert efr_spread_db(fit_norms([[visit(n, 0)] for n in range(6)])) > 0.9 * PEOPLE.gain_db["efr"]


def test_a_second_ear_is_no_second_person():
    once = fit_norms([[visit(n, n)] for n in range(6)])
    twice = fit_norms([[visit(n, n, ear=ear)] for n in range(6) for ear in ("left", "right")])
    assert (twice.listeners, twice.people) == (12, 6)
    assert twice.gain_sd_db == pytest.approx(once.gain_sd_db)


def test_repeats_give_the_retest_spread():
    days_db = np.random.default_rng(0).normal(0, 3, (80, 2))
    norms = fit_norms([[visit(n, db) for db in each] for n, each in enumerate(days_db)])
    assert norms.spreads.retest_db["efr"] == pytest.approx(3, abs=0.45)
    assert norms.spreads.retest_db["wave5"] < 0.5
    assert norms.spreads.retest_db["reference"] == PEOPLE.retest_db["reference"]


def test_norms_need_responses():
    with pytest.raises(InputError, match="clear of its noise"):
        fit_norms([[visit(n, -200, -200)] for n in range(8)])


def test_an_amplitude_has_its_rank_and_age_moves_only_what_is_usual(tmp_path):
    write_norms(fit_norms([[visit(n, n - 4, n - 4, age=25)] for n in range(9)]), path := tmp_path / "n.json")
    recordings = [recording("click-100", "N", 10 ** (-2.5 / 20), sd=0.002)]
    young, old = (final(recordings, norms=path, age=age) for age in (25, 65))
    assert young.standing[0].percentile == old.standing[0].percentile == 25
    assert (young.standing[0].usual_db, old.standing[0].usual_db) == pytest.approx((0, -7.6))
    assert msgspec.structs.replace(old, standing=young.standing) == young


def test_norms_of_the_first_format_still_hold(tmp_path):
    sound = CONDITIONS[0].sound.label
    offset = {"recording": "ram-efr", "metric": "efr_uv", "db": -8, "error_db": 0.1}
    stored = {"format": 1, "listeners": 12, "gain_sd_db": 2, "own_gain_sd_db": {"efr_uv": 0.7}}
    setting = profiler().amplitudes([recording("ram-efr", "N")])[0].setting.label
    (path := tmp_path / "n.json").write_text(
        json.dumps(stored | {"offsets": [offset | {"setting": setting}]})
    )
    assert sound in setting and 2 < read_norms(path).spreads.gain_db["efr"] < PEOPLE.gain_db["efr"]
    assert final([recording("ram-efr", "N", 0.4, sd=0.005)], norms=path).nearest == "N"


def test_real_young_people_are_seldom_told_of_a_loss(tmp_path):
    people = profile_people.uheal(needs.shared("data"))
    alarms, area, wave_area = profile_people.scores(profile_people.cross_validated(people, tmp_path))
    assert alarms <= 0.05 and area >= wave_area - 0.03
