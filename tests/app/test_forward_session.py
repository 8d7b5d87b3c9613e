"""A session in forward pressure that is interrupted after its check in the ear."""

import json
from pathlib import Path

import stillear
from tests.sessions import setup

PROTOCOL = """
[[steps]]
name = "dp"
test = "dpoae"
f2_hz = 6000
l1_db = "60 dB FPL"
l2_db = "50 dB FPL"
target_db_spl = -10
"""


def test_a_resume_and_an_analysis_keep_the_logged_correction(tmp_path):
    whole = stillear.run(**setup(tmp_path, PROTOCOL, virtual={"microphone": True}))
    log = Path(whole.session, "events.jsonl")
    lines = log.read_text().splitlines(keepends=True)
    (at,) = [n for n, line in enumerate(lines) if json.loads(line)["event"] == "adjust"]
    assert not any("dp-6000-50" in line for line in lines[:at])
    # Another correction in the log shows that the log is followed, and nothing is worked out again.
    changed = json.loads(lines[at]) | {"gains_db": {"dp-6000-50": [[1.0, 2.0]]}}
    log.write_text("".join(lines[:at]) + json.dumps(changed) + "\n")
    resumed = stillear.resume(whole.session, speed="max")
    (point,), (first,) = resumed.recordings, whole.recordings
    assert resumed.complete and point.details["played_db_spl"] == [61, 52]
    heard_db = point.details["measured_l2_db"] - first.details["measured_l2_db"]
    assert abs(heard_db - (52 - first.details["played_db_spl"][1])) < 0.05
    assert stillear.analyze(whole.session).recordings == resumed.recordings
