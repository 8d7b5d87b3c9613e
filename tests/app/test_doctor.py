import pytest

from stillear.jobs.doctor import doctor


def failures(found):
    return {check.name: check.detail for check in found.checks if check.state == "failed"}


def test_without_a_rig_it_only_lists():
    found = doctor()
    assert (found.ok, found.lsl_session, found.electrodes) == (True, "default", [])


def test_the_virtual_rig_is_ready_and_its_listener_quiet():
    found = doctor("virtual")
    assert found.ok
    assert {"rate", "triggers", "units", "electrode"} <= {check.name for check in found.checks}
    assert [each.name for each in found.electrodes] == ["Cz", "A1", "A2"]


@pytest.mark.parametrize(
    ("failure", "check", "words"),
    [
        ("volts", "units", "volts"),
        ("electrode-off", "electrode", "come off"),
        ("no-triggers", "triggers", "cable"),
    ],
)
def test_an_injected_fault_is_named(tmp_path, failure, check, words):
    rig = tmp_path / "rig.toml"
    rig.write_text(f'mains_hz = 50\n[virtual]\nmicrophone = false\n[virtual.faults]\nfailure = "{failure}"\n')
    found = doctor(rig)
    assert not found.ok
    assert list(failures(found)) == [check]
    assert words in failures(found)[check]
