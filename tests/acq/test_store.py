import errno
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from stillear.acq.store import events, raw
from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl
from stillear.dsp.errors import InputError
from stillear.jobs.correct import correct


def info(subject):
    return SessionInfo(
        version="0",
        subject=subject,
        visit="1",
        ear="left",
        started="2026-01-02T03:04:05",
        seed=0,
        simulated=True,
        protocol_name="",
        protocol=None,
        rig_name="",
        rig={},
    )


def test_a_growing_segment_reads_back_exactly_here_and_in_mne(tmp_path):
    samples = np.random.default_rng(0).normal(size=(300, 2)).astype(np.float32)
    writer = raw.SegmentWriter(tmp_path, "eeg", 24414.0625, ["Cz, top", "Trigger"], ["µV", "n/a"])
    writer.append(samples[:100])
    reader = raw.SegmentReader(tmp_path, "eeg", 1, 2, origin=50)
    assert reader.read(0, 51) is None
    assert reader.read(-51, 0) is None
    writer.append(samples[100:])
    np.testing.assert_array_equal(reader.read(-50, 250), samples)
    raw.MarkerWriter(tmp_path).add("eeg", 1, [(0, 1), (299, 120)])
    opened = mne.io.read_raw_brainvision(tmp_path / "eeg-001.vhdr", verbose="error")
    assert opened.ch_names == ["Cz, top", "Trigger"]
    assert opened.info["sfreq"] == pytest.approx(24414.0625, rel=1e-12)
    np.testing.assert_allclose(opened.get_data(0)[0] * 1e6, samples[:, 0], rtol=1e-6)
    assert mne.events_from_annotations(opened, verbose="error")[0].tolist() == [[0, 0, 1], [299, 0, 120]]


def test_a_log_cut_at_any_byte_reads_up_to_the_cut_and_takes_more(tmp_path):
    path = tmp_path / "events.jsonl"
    writer = events.EventWriter(path)
    for text in ("één", "two\nlines"):
        writer.write(events.Note(text=text))
    writer.close()
    whole = path.read_bytes()
    for cut in range(len(whole) + 1):
        path.write_bytes(whole[:cut])
        writer = events.EventWriter(path)
        writer.write(events.Note(text="more"))
        writer.close()
        expected = ["één", "two\nlines"][: whole[:cut].count(b"\n")]
        assert [each.text for each in events.read_events(path)] == [*expected, "more"]


@pytest.mark.parametrize("subject", ["../../x", "/etc", "..", "CON", "<script>", "\x1b[31m", "Zoë 1"])
def test_any_subject_stays_inside_the_output_folder_and_two_runs_never_share_one(subject, tmp_path):
    first, second = (SessionFolder.create(tmp_path, info(subject)) for _ in range(2))
    assert first.path != second.path
    assert first.path.resolve().parents[1] == tmp_path.resolve()
    assert first.info.subject == subject


@pytest.mark.parametrize("session", ["a#b", "a b", "a\n[ports]", "", "é"])
def test_nothing_that_liblsl_could_misread_gets_into_its_configuration(session):
    with pytest.raises(InputError):
        lsl.config_text(Lsl(session=session))


def test_a_cloud_drives_copies_are_no_segments(tmp_path):
    for name in ("eeg-001", "eeg-001 2", "eeg-001 - Copy"):
        (tmp_path / f"{name}.eeg").touch()
        (tmp_path / f"{name}.vhdr").touch()
    assert raw.segment_paths(tmp_path, "eeg") == [tmp_path / "eeg-001.vhdr"]
    writer = raw.SegmentWriter(tmp_path, "eeg", 1000, ["Cz"], ["µV"])
    writer.close()
    assert writer.number == 2


def test_a_file_that_another_program_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    raw.replace_file(tmp_path / "result.json", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
def test_a_drive_without_locks_is_not_taken_for_a_running_session(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    folder = SessionFolder.create(tmp_path, info("S01"))
    with folder.locked(), pytest.raises(InputError, match="being recorded"), folder.locked():
        pass
    monkeypatch.setattr("fcntl.flock", unsupported)
    with folder.locked():
        pass


def test_a_correction_is_not_lost_behind_a_damaged_line(tmp_path):
    folder = SessionFolder.create(tmp_path, info("S01"))
    folder.log.write_bytes(b"damaged\n")
    with pytest.raises(InputError, match=r"Line 1 .* is damaged"):
        correct(folder.path, note="The cable was loose.")
    assert folder.log.read_bytes() == b"damaged\n"
