"""The reflex in a whole session, and wherever its result is shown."""

import csv

import pytest

import stillear
from stillear.views.summary import result_text
from tests import sessions

PROTOCOL = """
[[steps]]
name = "reflex"
test = "reflex"
level_db = [55, 85]
rest_ms = 1000
target_db = 0.03
"""
LISTENER = """
[reflex]
present = false
[probe]
drift_db_per_minute = 0.5
[left.reflex]
threshold_db = "75 dB SPL"
"""


def test_a_listeners_reflex_is_found_and_shown_beside_the_profile(tmp_path):
    arguments = sessions.setup(tmp_path, PROTOCOL, virtual={"microphone": True})
    arguments["listener"].write_text(LISTENER)
    result = stillear.run(**arguments, ear="left")
    (reflex,) = result.reflex
    threshold = reflex["threshold_db"]
    assert [each.response for each in result.recordings] == ["absent", "present"]
    assert threshold["low"] < 75 < threshold["high"]
    assert (result.profile, result.thresholds, result.derived) == (None, [], {})
    assert stillear.analyze(result.session).reflex == result.reflex

    shown = f"{threshold['value']:.0f} dB SPL"
    report = next(arguments["out"].glob("*/*/report.html")).read_text(encoding="utf-8")
    assert shown in result_text(result) and shown in report and "descriptive" in report
    stillear.export(result, tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["metric"] == "reflex_threshold_db")
    assert (float(row["value"]), row["unit"]) == (pytest.approx(threshold["value"]), "dB SPL")
