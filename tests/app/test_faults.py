"""Each fault that the virtual rig can inject, and what a session makes of it."""

import pytest

import stillear
from stillear.acq.store.folder import SessionFolder
from tests.sessions import click, efr, logged, numbers, setup

QUIET = {"noise_uv": 0.01}
# The artefact and the polarity difference stay in each epoch, so one wrong label would show in the noise.
PROTOCOL = efr(least=40) + click(least=200)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return stillear.run(**setup(tmp_path_factory.mktemp("clean"), PROTOCOL, QUIET))


def test_clock_drift_and_a_new_latency_each_step_are_allowed_for(clean, tmp_path):
    result = stillear.run(**setup(tmp_path, PROTOCOL, QUIET, {"drift_ppm": 50, "latency_ms": 5}))
    (ram, loud), (true_ram, true_loud) = result.recordings, clean.recordings
    assert ram.metrics["efr_uv"].value == pytest.approx(true_ram.metrics["efr_uv"].value, rel=0.01)
    assert loud.metrics["wave5_ms"].value == pytest.approx(true_loud.metrics["wave5_ms"].value, abs=0.1)
    assert loud.metrics["wave1_ms"].value == pytest.approx(true_loud.metrics["wave1_ms"].value, abs=0.02)
    assert result.timing["drift_ppm"] == pytest.approx(50, abs=2)


@pytest.mark.parametrize("shift_s", [-1, 1])
def test_lost_and_extra_triggers_and_misplaced_markers_mislabel_nothing(shift_s, tmp_path):
    faults = {"lost_triggers": 0.05, "extra_triggers": 0.05, "marker_shift_s": shift_s}
    arguments = setup(tmp_path, click(least=400), QUIET, faults, seed=shift_s + 1)
    result = stillear.run(**arguments)
    assert result.recordings[0].stop == "target"
    assert result.recordings[0].rejected > 5
    assert result.timing["extra_triggers"] > 5
    scheduled = [row for each in logged(arguments["out"], "schedule") for row in each["presentations"]]
    heard = [
        pair
        for each in logged(arguments["out"], "epochs")
        for pair in zip(each["presentations"], each["onsets"]["eeg"], strict=True)
    ]
    for (at, *label), (found_label, onset) in zip(scheduled, heard, strict=False):
        assert label == found_label
        assert onset is None or onset == pytest.approx(at / 48000 * 16384, abs=4)


@pytest.mark.parametrize(
    ("failure", "at_s", "named"),
    [
        ("volts", 0, "volts sent as microvolts"),
        ("flat", 8, "Cz is flat"),
        ("railed", 8, "end of the amplifier's range"),
        ("electrode-off", 8, "Cz has come off"),
        ("no-triggers", 0, "No triggers came"),
        ("no-triggers", 8, "No triggers came in the eeg stream for 3 s"),
    ],
)
def test_a_broken_channel_is_named_and_never_reaches_the_target(failure, at_s, named, tmp_path):
    arguments = setup(tmp_path, click(), {"noise_uv": 2}, {"failure": failure, "failure_at_s": at_s})
    with pytest.raises(stillear.Unfinished, match=named) as caught:
        stillear.run(**arguments)
    result = caught.value.result
    assert named in result.ended
    assert [each.stop for each in result.recordings] == (["fault"] if at_s else [])
    assert sum(each["seconds"] for each in logged(arguments["out"], "schedule")) <= at_s + 3 * (at_s > 0)


def test_a_lead_that_starts_dead_is_named_at_once_and_left_out(tmp_path):
    faults, shown = {"failure": "dead-lead", "failure_for_s": 8}, set()
    protocol = click(target=60) + "period_ms = 30\n"
    arguments = setup(tmp_path, protocol, {"noise_uv": 1.2, "gain": 2, "bursts_per_minute": 0}, faults)
    result = stillear.run(**arguments, watch=lambda snapshot: shown.update(snapshot.warnings))
    (recording,) = result.recordings
    assert (recording.stop, recording.response) == ("target", "present")
    assert 100 < recording.details["rejections"]["dead lead"] < 280
    assert recording.trials > 200
    assert any("dead lead" in each for each in shown)
    assert numbers(stillear.analyze(result.session)) == numbers(result)


def test_with_an_operator_a_fault_pauses_until_it_is_mended(tmp_path):
    faults = {"failure": "electrode-off", "failure_at_s": 8, "failure_for_s": 5}
    pauses = []

    def operator(snapshot):
        if snapshot.state == "paused" and not pauses:
            pauses.append(snapshot.message)
            return stillear.Command("pause")
        return None

    result = stillear.run(**setup(tmp_path, click(), faults=faults), watch=operator)
    assert "Cz has come off" in pauses[0]
    assert result.recordings[0].stop == "target"


@pytest.mark.parametrize(
    ("failure", "named", "segments"),
    [
        ("dropout", "ran out of samples", 1),
        ("gap", "samples were lost", 2),
        ("clock-jump", "time stamps jumped", 2),
        ("stream-dies", "stream has stopped", 2),
    ],
)
def test_a_break_is_named_no_epoch_spans_it_and_the_step_goes_on(failure, named, segments, clean, tmp_path):
    faults = {"failure": failure, "failure_at_s": 12, "failure_for_s": 0.5}
    arguments = setup(tmp_path, efr(least=40), QUIET, faults)
    result = stillear.run(**arguments)
    (ram,) = result.recordings
    assert any(named in each for each in result.warnings)
    assert (ram.stop, ram.rejected) == ("target", 0)
    assert ram.metrics["efr_uv"].value == pytest.approx(clean.recordings[0].metrics["efr_uv"].value, rel=0.01)
    assert len(logged(arguments["out"], "take")) == 2
    assert len(SessionFolder(result.session).segments("eeg")) == segments
    assert numbers(stillear.analyze(result.session)) == numbers(result)


def test_a_deaf_listener_with_electrical_pickup_has_no_efr(tmp_path):
    listener = {"deaf": True, "noise_uv": 0.5}
    result = stillear.run(**setup(tmp_path, efr(target=8), listener, {"pickup_uv_per_pa": 200}))
    assert (result.recordings[0].stop, result.recordings[0].response) == ("target", "absent")


def test_a_modulator_on_a_mains_harmonic_is_warned_of(clean, tmp_path):
    result = stillear.run(**setup(tmp_path, efr(target=100), rig={"mains_hz": 60}))
    assert any("110 Hz" in each for each in result.warnings)
    assert not any("110 Hz" in each for each in clean.warnings)
