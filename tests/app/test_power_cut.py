import time

import mne

import stillear
from tests.power import Power
from tests.sessions import click, logged, numbers, setup, start, wait_for


def test_a_power_cut_leaves_a_session_that_opens_and_resumes(tmp_path):
    arguments = setup(tmp_path, click(target=1, cap=200), speed=2)
    out, power = arguments["out"], Power(arguments["out"])
    front = start(arguments, env=power.environment)
    wait_for(lambda: len(logged(out, "epochs")) >= 2)
    time.sleep(2)
    power.fail([front, *front.children(recursive=True)])
    front.communicate()
    power.drop_unsynced()

    assert len(logged(out, "epochs")) >= 2
    (session,) = out.glob("*/*")
    (header,) = session.glob("raw/*.vhdr")
    assert len(mne.io.read_raw_brainvision(header, verbose="error").annotations) >= 20
    result = stillear.resume(session, speed="max")
    assert result.recordings[0].trials + result.recordings[0].rejected == 200
    assert numbers(stillear.analyze(session)) == numbers(result)
