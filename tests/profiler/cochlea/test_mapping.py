import json
import subprocess
import sys

import numpy as np
import pytest

from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.jobs.mapping import mapping
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea.fit import fit_cochlea
from stillear.profiler.cochlea.mapping import fit_mapping, load_mapping
from stillear.profiler.cochlea.points import read_points
from stillear.views.mapping import mapping_text
from tests.profiler.cochlea.dp_grams import STANDARD, dp_gram

LAB = LevelMapping(normal_db_spl={1000: 4.0, 2000: 2.0, 4000: 6.0}, slope=0.7, spread_db=3, scatter_db=1)


def lab_ear(rng, hearing=None):
    strength = rng.normal(0, LAB.spread_db)
    pairs = (STANDARD[n : n + 2] for n in range(0, len(STANDARD), 2))
    grams = (dp_gram(hearing or {}, pair, rng.normal(strength, LAB.scatter_db), -25, LAB) for pair in pairs)
    return [point for gram in grams for point in gram]


def store(out, subject, recordings, simulated=False):
    info = SessionInfo(
        version="0", subject=subject, visit="1", ear="left", started="2026-01-01T10:00", seed=0,
        simulated=simulated, protocol_name="standard", protocol=None, rig_name="booth", rig={},
    )  # fmt: skip
    SessionFolder.create(out, info).write_result(Result(recordings=recordings))


def test_a_labs_mapping_is_recovered_and_serves_its_fits():
    rng = np.random.default_rng(0)
    ears = [(read_points(lab_ear(rng))[0], {}) for _ in range(40)]
    impaired = [(read_points(lab_ear(rng, {1000: 24}))[0], {1000: 24})] * 10
    fitted, fitted_hz = fit_mapping(ears + impaired)
    assert fitted.ears == 40 and fitted_hz == [1000, 2000, 3000, 4000]
    assert [fitted.normal_db_spl[hz] for hz in LAB.normal_db_spl] == pytest.approx([4, 2, 6], abs=1.2)
    assert fitted.slope == pytest.approx(LAB.slope, abs=0.05)
    assert fitted.spread_db == pytest.approx(LAB.spread_db, abs=0.8)
    assert fitted.scatter_db == pytest.approx(LAB.scatter_db, abs=0.3)
    loss = fit_cochlea(dp_gram({1000: 18}, mapping=LAB), None, fitted).loss_db
    assert [loss[hz] for hz in fitted_hz] == pytest.approx([18] * 4, abs=3.5)


def test_the_command_writes_a_file_that_loads(tmp_path):
    rng, out = np.random.default_rng(1), tmp_path / "lab.toml"
    for subject in "AABCDE":
        store(tmp_path, subject, lab_ear(rng))
    store(tmp_path, "F", [])
    command = [sys.executable, "-m", "stillear", "mapping", tmp_path, "--out", out, "--json"]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert printed["mapping"]["ears"] == 5 and "Left out" in printed["warnings"][0]
    result = mapping([tmp_path], out)
    assert load_mapping(out) == result.mapping
    assert mapping_text(result).count("(assumed)") == 3

    with pytest.raises(InputError, match="Cannot write"):
        mapping([tmp_path], tmp_path / "no" / "lab.toml")
    with pytest.raises(InputError, match="5 or more ears"):
        mapping([tmp_path / "A", tmp_path / "F"], out)
    with pytest.raises(InputError, match="ears given: 0"):
        mapping([tmp_path / "F"], out)
    store(tmp_path, "G", lab_ear(rng), simulated=True)
    with pytest.raises(InputError, match="one kind only"):
        mapping([tmp_path], out)


def test_a_miscalibrated_microphone_gives_no_mapping():
    with pytest.raises(InputError, match="microphone's calibration"):
        fit_mapping([(read_points(dp_gram({}, strength_db=50))[0], {})] * 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [("slope = 0", "Keep it within"), ("format = 2", "Update"), ("[normal_db_spl]\n4k = 90", "-30 to 40")],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_mapping(tmp_path / "lab.toml")
