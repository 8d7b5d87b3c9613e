"""A session finds its ear's earlier visit."""

import shutil
from pathlib import Path

import pytest

import stillear
from stillear.views.summary import result_text
from tests.sessions import efr, numbers, setup


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("visits"), []
    for visit, profile in ("before", "N"), ("after", "E"):
        arguments = setup(folder, efr(), {"noise_uv": 0.1, "profile": profile, "gain": 2})
        found.append(stillear.run(**arguments, subject="S01", visit=visit, audiogram="none", age=60))
    return arguments, *found


def test_a_later_visit_shows_the_fall_that_one_visit_cannot(visits):
    _, before, after = visits
    assert "change" not in before.profile and after.profile["verdict"] != "loss likely"
    change = after.profile["change"]
    assert (change["against"], change["verdict"]) == ("right before", "fall likely")
    assert change["survival_ratio"]["low"] < 0.27 < change["survival_ratio"]["high"]
    assert "Change since the baseline" in result_text(after) and "Usual for age, sex" in result_text(after)
    assert "fall likely" in Path(after.session, "report.html").read_text("utf-8")
    assert numbers(stillear.analyze(after.session)) == numbers(after)


def test_a_baseline_elsewhere_can_be_named(visits, tmp_path):
    _, before, after = visits
    moved = shutil.copytree(after.session, tmp_path / "S01/moved")
    assert "change" not in stillear.profile_session(moved).profile
    assert (
        stillear.profile_session(moved, baseline=before.session).profile["change"] == after.profile["change"]
    )


def test_a_wrong_baseline_is_refused_before_any_sound(visits, tmp_path):
    arguments, before, after = visits
    with pytest.raises(stillear.InputError, match="is of the right ear"):
        stillear.run(**arguments | {"out": tmp_path}, ear="left", baseline=before.session)
    assert not list(tmp_path.glob("*/*"))
    with pytest.raises(stillear.InputError, match="is not earlier"):
        stillear.profile_session(before.session, baseline=after.session)
